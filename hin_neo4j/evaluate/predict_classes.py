"""The peers of property prediction. They see only the training classes, and choose their settings among those."""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.methods.predict.classes import ClassTask
from hin_neo4j.paths.routes import as_path
from hin_neo4j.solvers.classes import UNKNOWN, classify, dealt
from hin_neo4j.solvers.layers import AGAINST, ALONG, LayeredGraph, LayerStep
from hin_neo4j.solvers.links.ease import Block
from hin_neo4j.solvers.matrices import Indices
from hin_neo4j.support.memory import Budget

_FOLDS = 5


def class_peers(task: ClassTask, classes: Indices, seed: int, budget: Budget) -> Iterator[tuple[str, str, Indices]]:
    """Each one's name, its setting, and a class for every node."""
    paths, known, count = task.paths(), np.flatnonzero(classes >= 0), int(classes.max()) + 1
    commonest = int(np.bincount(classes[known]).argmax())

    def winners(votes: Block) -> Indices:
        return np.where(votes.any(axis=1), votes.argmax(axis=1), commonest)

    def along(hops: Sequence[csr_array], seen: Indices) -> Indices:
        return winners(reduce(lambda state, hop: hop @ state, hops[::-1], _one_hot(seen, count)))

    def hits(hops: Sequence[csr_array], hidden: Indices) -> int:
        seen = classes.copy()
        seen[hidden] = UNKNOWN
        return int(np.count_nonzero(along(hops, seen)[hidden] == classes[hidden]))

    yield "no rounds", "", classify(paths, classes, seed=seed, rounds=0, budget=budget).chances.argmax(axis=1)
    yield "commonest class", "", np.full(len(classes), commonest)
    folds = dealt(classes[known], _FOLDS, np.random.default_rng(seed))
    best = int(np.argmax([sum(hits(hops, known[folds == fold]) for fold in range(_FOLDS)) for hops in paths]))
    yield "best single path", str(as_path(list(task.offer.paths)[best])), along(paths[best], classes)
    yield "gnetmine", "λ = 0.2, α = 0.1", winners(gnetmine(task.path_graph.graph, task.kind, _one_hot(classes, count)))


def gnetmine(graph: LayeredGraph, group: str, known: Block, link: float = 0.2, alpha: float = 0.1) -> Block:
    """GNetMine (Ji et al. 2010): F_i ← (λ Σ_j S_ij F_j + α Y_i) / (λ n_i + α), over a group's n_i ways out."""
    steps = [LayerStep(layer, way) for layer in range(len(graph.layers)) for way in (ALONG, AGAINST)]
    leaving = {own: [step for step in steps if graph.ends(step)[0] == own] for own in graph.sizes}
    start = {own: known if own == group else np.zeros((size, known.shape[1])) for own, size in graph.sizes.items()}
    state = start
    for _ in range(100):
        state = {
            own: sum((link * (graph.damped(s, 0.5) @ state[graph.ends(s)[1]]) for s in ways), alpha * start[own])
            / (link * len(ways) + alpha)
            for own, ways in leaving.items()
        }
    return state[group]


def _one_hot(classes: Indices, count: int) -> Block:
    return np.asarray(classes[:, None] == np.arange(count), np.float64)
