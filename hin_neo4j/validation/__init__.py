"""Splits, metrics, significance and baselines, for `evaluate` and for the test that `predict` runs on itself.

splits.py         which items to hold out: random, grouped or stratified folds, or each source's latest
link_splits.py    those choices applied to a link problem's matrices, for `predict`
history.py        those choices applied to relationships as they were read, for `evaluate recommend`
ranks.py          where a held-out link ranks among its negatives
metrics.py        how well a ranking, a similarity or a clustering agrees with the truth
significance.py   whether a lead over a baseline is more than luck, and confidence intervals
baselines/        the methods that ours are compared with
"""
