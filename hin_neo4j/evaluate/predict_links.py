"""The peers of link prediction. Each one's settings are chosen on links hidden within its training graph."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.methods.predict.links import LinkTask
from hin_neo4j.solvers.defaults import PATHRANK_TRANS
from hin_neo4j.solvers.layers import Steps
from hin_neo4j.solvers.links import list_length
from hin_neo4j.solvers.links.ease import Block, Ease
from hin_neo4j.solvers.links.examples import ENOUGH_LINKS
from hin_neo4j.solvers.links.features import DAMPINGS, Chains, Walk, pushed
from hin_neo4j.solvers.links.scoring import by_popularity, ranks
from hin_neo4j.solvers.links.subject import Split, Subject, splits
from hin_neo4j.solvers.matrices import Indices, Vector, top_indices
from hin_neo4j.solvers.pathrank import Guide, guide_factors, pathrank
from hin_neo4j.support import progress

Scores = Callable[[Indices], Block]
Trying = Callable[[Subject], Callable[[Indices], Iterator[Block]]]  # several settings, on one graph
Guides = Sequence[tuple[Steps, Sequence[tuple[int, int, int]]]]  # each with its prunings

_PENALTIES = (10, 30, 100, 300, 1000)
_TUNING_SOURCES = 300
_PEERS = 50


@dataclass(frozen=True)
class Peer:
    name: str
    setting: str
    scores: Scores


def sampled(split: Split, most: int, random: np.random.Generator) -> tuple[Indices, Indices]:
    """The hidden links of at most that many sources."""
    chosen = np.sort(random.permutation(np.flatnonzero(np.diff(split.hidden.indptr)))[:most])
    rows, targets = split.hidden[chosen].nonzero()
    return chosen[rows], targets.astype(np.int64)


def link_peers(task: LinkTask, subject: Subject, seed: int) -> Iterator[Peer]:
    """`subject` is the training graph's."""
    yield Peer("popularity", "", partial(by_popularity, subject))

    returns = {task.path_graph.steps(hops): stretches for hops, stretches in task.offer.paths.items()}
    walks = [Walk(steps, damping) for damping, steps in product(DAMPINGS, sorted(returns))]
    order = [walks[at] for at in top_indices(_recalls(partial(_walking, walks), subject, seed))]
    path, form = task.described(order[0])
    yield Peer("best single path", f"{form}: {path}", _alone(_walking(order[:1], subject)))

    penalty = _PENALTIES[_recalls(partial(_easing, _PENALTIES), subject, seed).argmax()]
    yield Peer("ease", f"λ = {penalty}", _alone(_easing([penalty], subject)))

    best, *following = list(dict.fromkeys(walk.steps for walk in order))[:2]
    forms: list[Guides] = [[(best, [])], *([(best, [(*stretch, _PEERS)])] for stretch in returns[best][:1])]
    forms += [[*forms[-1], (steps, [])] for steps in following]
    settings = list(product(forms, (0, PATHRANK_TRANS)))
    guides, trans = settings[_recalls(partial(_ranking, settings), subject, seed).argmax()]
    named = "; ".join(f"{task.path_graph.path(steps)}{f' ({_PEERS} peers)' * bool(cut)}" for steps, cut in guides)
    yield Peer("pathrank", f"trans {trans:g}: {named}", _alone(_ranking([(guides, trans)], subject)))


def _alone(scores: Callable[[Indices], Iterator[Block]]) -> Scores:
    return lambda rows: next(scores(rows))


def _recalls(trying: Trying, subject: Subject, seed: int) -> Vector:
    random = np.random.default_rng([seed, 3])
    found: list[Block] = []
    with progress.step("Choosing a peer's settings"):
        for split in splits(subject, random):
            if split.hidden.nnz:
                found.append(ranks(trying(split.rest), subject, *sampled(split, _TUNING_SOURCES, random)))
            if sum(part.shape[1] for part in found) >= ENOUGH_LINKS:
                break
    return np.asarray((np.hstack(found) <= list_length(subject)).mean(axis=1))


def _walking(walks: Sequence[Walk], subject: Subject) -> Callable[[Indices], Iterator[Block]]:
    made = Chains(subject)
    chains = [made.of(walk, np.empty(0, np.int64)) for walk in walks]
    return lambda rows: (one.toarray() if isinstance(one, csr_array) else one for one in pushed(chains, rows))


def _easing(penalties: Sequence[float], subject: Subject) -> Callable[[Indices], Iterator[Block]]:
    models = [Ease(subject.links, penalty, subject.budget) for penalty in penalties]
    return lambda rows: (model.scores(subject.links[rows]) for model in models)


def _ranking(settings: Sequence[tuple[Guides, float]], subject: Subject) -> Callable[[Indices], Iterator[Block]]:
    graph, size = subject.graph, sum(subject.graph.sizes.values())
    firsts = dict(zip(graph.sizes, np.cumsum([0, *graph.sizes.values()]).tolist(), strict=False))
    sources, targets = (firsts[end] + np.arange(graph.sizes[end]) for end in (subject.groups[0], subject.groups[-1]))
    whole = csr_array((size, size))
    for layer in graph.layers:
        at = firsts[layer.source] + layer.rows, firsts[layer.target] + layer.columns
        whole = whole + csr_array((layer.weights, at), shape=whole.shape)
    queries = csr_array((np.ones(len(sources)), (np.arange(len(sources)), sources)), shape=(len(sources), size))

    def guide(steps: Steps, prunings: Sequence[tuple[int, int, int]]) -> Guide:
        factors = guide_factors([graph.matrix(step) for step in steps], prunings, subject.budget)
        return Guide(list(factors.values()), sources, targets)

    scorers = [
        pathrank(
            whole + whole.T, [guide(*one) for one in guides], queries, targets=targets, trans=trans, tolerance=1e-4
        )
        for guides, trans in settings
    ]
    return lambda rows: (scorer.dense_rows(rows)[0] for scorer in scorers)
