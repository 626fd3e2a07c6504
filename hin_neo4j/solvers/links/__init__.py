"""Link prediction with learned weights on paths, after Lao and Cohen's PRA and Himmelstein's Rephetio.

    z(s, t) = β0 log(1 + degree(t)) + Σ_j β_j log(1 + f_j(s, t) / m_j),    every β_j ≥ 0

Each f_j is a feature, and m_j is its mean positive value, or a hundredth of that for one hop. The score z orders a
source's targets. It is no probability, since an absent link is only unknown.

    problem.py        the links to predict, and a split of them into a training graph and hidden links
    search.py         the paths that join the hidden links
    features.py       the features f_j along those paths (`ease.py` and `ridge.py` have two more)
    builder.py        each feature as a chain of factors, some of them cut by `pruning.py`
    products.py       the values of such chains, for a block of sources
    training_set.py   the features of hidden links and of negatives, computed without those links
    fitting.py        weights that rank the hidden links above the negatives
    scoring.py        the fitted model, and its scores

The splits come from `validation.link_splits`, and `methods.predict.links.learn` puts the steps together.
"""
