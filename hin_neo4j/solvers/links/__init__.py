"""Link prediction with learned weights on paths, after Lao and Cohen's PRA and Himmelstein's Rephetio.

    z(s, t) = β0 log(1 + degree(t)) + Σ_j β_j log(1 + f_j(s, t) / m_j),    every β_j ≥ 0

Links are hidden (`subject`), the candidates f_j are computed without them (`features`, `examples`), and a few
are chosen that rank the hidden links above the other targets (`fitting`). m_j is f_j's mean positive value.
A first model, made without a fifth of the hidden links, is tested on those. The last one learns from all.

z orders a source's targets. It is no probability, since an absent link is only unknown.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.solvers.links.ease import Block
from hin_neo4j.solvers.links.examples import RIVALS, Examples, eligible_targets, gather
from hin_neo4j.solvers.links.features import Feature
from hin_neo4j.solvers.links.fitting import Fit, Fitter
from hin_neo4j.solvers.links.scoring import LinkScorer, Model, Term, by_popularity, ranks
from hin_neo4j.solvers.links.subject import FOLDS, Subject, splits
from hin_neo4j.solvers.matrices import Mask
from hin_neo4j.solvers.trial import HoldoutScore
from hin_neo4j.support import progress

FEWEST_LINKS = 20
_BOUND = 0.5  # q, where the targets are many


@dataclass(frozen=True)
class Learnt:
    model: Model  # its terms in the order of their shares
    shares: list[float]  # of what the terms add to the hidden links' scores
    trial: HoldoutScore
    links: int  # that it learnt from
    short_of_memory: bool


def learn_links(subject: Subject, features: Sequence[Feature], seed: int = 0) -> Learnt:
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):  # or the last digits would follow the number of cores
        examples = gather(subject, splits(subject, _random(seed, 0)), features, _random(seed, 1))
        count, sources = (len(examples.sources), len(np.unique(examples.sources))) if examples else (0, 0)
        if examples is None or count < FEWEST_LINKS or sources < FOLDS:
            remedy = " Raise --max-memory." if examples and examples.short_of_memory else ""
            raise UsageError(
                f"There is too little to learn from. That takes {FEWEST_LINKS} links of {FOLDS} sources that can be "
                f"hidden and looked for among unlinked targets, and there are {counted(count, 'such link')} of "
                f"{counted(sources, 'source')}.{remedy}"
            )
        q = _BOUND if eligible_targets(subject).sum() > RIVALS else 0
        tested = _set_aside(subject, examples, _random(seed, 2))
        first = Fitter(examples, ~tested, q).select()
        trial = _trial(subject, _model(first, examples, features)[0], examples, tested, seed)
        last = Fitter(examples, np.ones_like(tested), q).select(first)
    return Learnt(*_model(last, examples, features), trial, count, examples.short_of_memory)


def list_length(subject: Subject) -> int:
    """The k of recall@k: 10, or less where that would be most of the targets."""
    return int(np.clip(eligible_targets(subject).sum() // 6, 1, 10))


def _random(seed: int, purpose: int) -> np.random.Generator:
    return np.random.default_rng([seed, purpose])


def _set_aside(subject: Subject, examples: Examples, random: np.random.Generator) -> Mask:
    """The links of a fifth of the sources. A pair within one group goes with its mirror image."""
    owners = examples.sources
    if subject.within_one_group:
        owners = np.minimum(owners, examples.targets) * subject.links.shape[1] + np.maximum(owners, examples.targets)
    distinct, owner = np.unique(owners, return_inverse=True)
    return np.asarray(random.permutation(len(distinct))[owner] % FOLDS == 0)


def _model(fit: Fit, examples: Examples, features: Sequence[Feature]) -> tuple[Model, list[float]]:
    added = fit.weights[1:] * examples.of_links[fit.rows[1:]].mean(axis=1)
    order = np.argsort(-added, kind="stable").tolist()
    terms = [
        Term(features[row - 1], float(weight), float(examples.scales[row - 1]))
        for row, weight in zip(fit.rows[1:], fit.weights[1:], strict=True)
    ]
    return Model(float(fit.weights[0]), [terms[at] for at in order]), (added[order] / added.sum()).tolist()


def _trial(subject: Subject, model: Model, examples: Examples, tested: Mask, seed: int) -> HoldoutScore:
    """Against all targets, on the graphs that the links were hidden from. Those are made again, to save memory."""

    def ranked(rest: Subject, links: Mask) -> Block:
        sources, targets = examples.sources[links], examples.targets[links]
        scorer = LinkScorer(model, rest, np.unique(sources))
        return ranks(lambda rows: (scorer.scores(rows), by_popularity(rest, rows)), subject, sources, targets)

    with progress.step("Testing"):
        again = enumerate(islice(splits(subject, _random(seed, 0)), examples.splits.max() + 1))
        parts = [ranked(one.rest, links) for at, one in again if (links := tested & (examples.splits == at)).any()]
    k = list_length(subject)
    ours, popular = np.hstack(parts) <= k
    return HoldoutScore.of(f"recall@{k}", ours, popular)
