"""Finding the paths that join hidden links, after Lao, Mitchell and Cohen (2011).

It walks from both ends of each link until the two sides meet. A path's evidence is

    Σ_links √p

where p is the chance that a walk along the path leads from the link's source to its target. A walk that passes
either of the two on its way does not count, since a shorter path says the same. The root lets a path that joins many
links beat one that joins a few for certain. The cost follows the links' neighbourhoods, and not the number of paths
that the schema offers.

A move is one step, or all the steps of the predicted path. A path has up to three moves, or it has single steps only
and is at most two longer than the predicted one.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.layers import AGAINST, ALONG, EITHER_WAY, LayeredGraph, LayerStep, Steps
from hin_neo4j.solvers.links.problem import HiddenLinks, LinkProblem, reversed_steps
from hin_neo4j.solvers.matrices import (
    Indices,
    Mask,
    Vector,
    gather_ranges,
    number_rows,
    per_entry,
    positions_in_runs,
    top_indices,
)

SEARCHED_LINKS = 100
MAX_PATHS = 40
MAX_MOVES = 3
_MAX_WALKS = 20_000  # from one end of one link; past this, the neighbours of hubs are sampled
_BYTES_PER_ENTRY = 48  # while they are sorted
_DENSE_TERMS = 1_000_000
_MAX_JOINS = 5000  # paths that count for one link


class _Walks(NamedTuple):
    """Walks of equal length from one node, an entry each."""

    paths: Indices  # the numbers of a walk's moves, as the digits of one number
    ends: Indices
    chances: Vector

    def avoiding(self, nodes: tuple[int, int]) -> "_Walks":
        """Return the walks that end at neither of these nodes."""
        return self.take((self.ends != nodes[0]) & (self.ends != nodes[1]))

    def take(self, kept: Mask) -> "_Walks":
        """Return only these walks."""
        return _Walks(self.paths[kept], self.ends[kept], self.chances[kept])


class Joins(NamedTuple):
    """Holds the paths that join two nodes, and the chance that a walk along each does."""

    codes: Indices  # a column for each path: its number of moves, and the number of each of its halves
    chances: Vector


def find_paths(samples: Sequence[HiddenLinks], random: np.random.Generator) -> list[Steps]:
    """Return the paths with the most evidence from these links, the best first."""
    joins: list[Joins] = []
    for sample in samples:
        search = PathSearch(sample.training, random)
        links = random.permutation(len(sample.sources))[: SEARCHED_LINKS - len(joins)]
        joins += [search.between(sample.sources[link], sample.targets[link]) for link in links]
        if len(joins) == SEARCHED_LINKS:
            break
    codes = np.hstack([found.codes for found in joins])
    path_of_entry, entry_of_path = number_rows(list(codes))
    evidence = np.bincount(path_of_entry, np.sqrt(np.concatenate([found.chances for found in joins])))

    best: dict[Steps, None] = {}  # different moves may make the same steps
    for entry in entry_of_path[np.argsort(-evidence, kind="stable")]:
        if steps := search.decode(codes[:, entry]):
            best[steps] = None
        if len(best) == MAX_PATHS:
            break
    return list(_with_undirected_forms(list(best), samples[0].training.graph))


def _with_undirected_forms(paths: list[Steps], graph: LayeredGraph) -> Iterator[Steps]:
    """Yield the paths. Before some that differ only in directions within a group, yield one that goes either way there.

    A type such as RESEMBLES is often stored once, in a direction that means nothing.
    """
    families: dict[Hashable, list[Steps]] = defaultdict(list)
    for steps in paths:
        families[tuple(step.layer for step in steps), tuple(graph.groups(steps))].append(steps)
    for steps in paths:
        family = families[tuple(step.layer for step in steps), tuple(graph.groups(steps))]
        if len(family) > 1 and steps == family[0]:
            places = zip(*family, strict=True)
            yield tuple(same[0] if len(set(same)) == 1 else LayerStep(same[0].layer, EITHER_WAY) for same in places)
        yield steps


class PathSearch:
    """Finds the paths between two nodes of a problem's graph, whose nodes it numbers group after group."""

    def __init__(self, problem: LinkProblem, random: np.random.Generator) -> None:
        self._problem = problem
        self._random = random
        graph = problem.graph
        self._offsets = graph.offsets
        matrices = _move_matrices(problem)
        self._moves = list(matrices)
        problem.budget.require(_BYTES_PER_ENTRY * sum(matrix.nnz for matrix in matrices.values()), "Looking for paths")

        columns = zip(*(self._entries(number, *move) for number, move in enumerate(matrices.items())), strict=True)
        starts, neighbours, numbers, outward, inward = map(np.concatenate, columns)
        order = np.argsort(starts, kind="stable")
        self._degrees = np.bincount(starts, minlength=sum(graph.sizes.values()))
        self._first_entries = np.cumsum(self._degrees) - self._degrees
        self._is_marked = np.zeros(len(self._degrees), np.bool_)  # scratch space, for a set of nodes
        self._neighbours = neighbours[order]
        self._move_numbers = numbers[order]
        self._outward = outward[order]  # the chance of taking this entry, among those of its move
        self._inward = inward[order]  # the chance of taking it from its other end

    def between(self, source: int, target: int) -> Joins:
        """Return the likeliest paths that join the two nodes."""
        groups = self._problem.groups
        longest = len(self._problem.steps) + 2
        pair = self._offsets[groups[0]] + source, self._offsets[groups[-1]] + target
        from_source = self._walks(pair[0], (longest + 1) // 2, self._outward, pair)
        from_target = self._walks(pair[1], longest // 2, self._inward, pair)
        by_length = []
        for length in range(1, longest + 1):
            ahead, back = _halves(length)
            leading = from_source[ahead].avoiding(pair) if back else from_source[ahead]
            by_length.append(_meetings(*self._that_meet(leading, from_target[back]), length))
        chances = np.concatenate([joins.chances for joins in by_length])
        likeliest = top_indices(chances, _MAX_JOINS)
        return Joins(np.hstack([joins.codes for joins in by_length])[:, likeliest], chances[likeliest])

    def decode(self, code: Indices) -> Steps | None:
        """Return the path that a column of `Joins.codes` stands for, or None if it is no candidate."""
        length, first_half, second_half = code.tolist()
        ahead, back = _halves(length)
        returning = [reversed_steps(move) for move in reversed(self._moves_of(second_half, back))]
        steps: Steps = sum([*self._moves_of(first_half, ahead), *returning], ())
        is_too_long = length > MAX_MOVES and len(steps) > length
        return None if is_too_long or steps == self._problem.steps else steps  # that is 0 for every unlinked pair

    def _entries(self, number: int, move: Steps, matrix: csr_array) -> tuple[np.ndarray, ...]:
        """Return a move's entries as their starts, their ends, the move's number, and the chances from either end."""
        groups = self._problem.graph.groups(move)
        starts = per_entry(matrix, np.arange(matrix.shape[0], dtype=np.int32))
        return (
            starts + self._offsets[groups[0]],
            matrix.indices + self._offsets[groups[-1]],
            np.full(matrix.nnz, number, np.int32),
            (matrix.data / matrix.sum(axis=1)[starts]).astype(np.float32),
            (matrix.data / matrix.sum(axis=0)[matrix.indices]).astype(np.float32),
        )

    def _walks(self, node: int, length: int, entry_chances: np.ndarray, pair: tuple[int, int]) -> list[_Walks]:
        """Return the walks from a node, for each number of moves from 0 to `length`. None goes on from the pair."""
        found = [_Walks(np.zeros(1, np.int64), np.array([node]), np.ones(1))]
        for done in range(length):
            last = found[-1].avoiding(pair) if done else found[-1]
            walks, entries, sampling_weights = self._next_entries(last.ends)
            paths = last.paths[walks] * len(self._moves) + self._move_numbers[entries]
            chances = last.chances[walks] * entry_chances[entries] * sampling_weights
            found.append(_Walks(paths, self._neighbours[entries], chances))
        return found

    def _that_meet(self, first: _Walks, second: _Walks) -> tuple[_Walks, _Walks]:
        """Return the walks of each side that end where one of the other side does."""

        def ending_with(walks: _Walks, others: _Walks) -> _Walks:
            self._is_marked[others.ends] = True
            kept = self._is_marked[walks.ends]
            self._is_marked[others.ends] = False
            return walks.take(kept)

        first = ending_with(first, second)
        return first, ending_with(second, first)

    def _next_entries(self, nodes: Indices) -> tuple[Indices, Indices, Vector | float]:
        """Return the entries that leave these nodes, each with its node's position and its sampling weight."""
        degrees, first_entries = self._degrees[nodes], self._first_entries[nodes]
        if degrees.sum() <= _MAX_WALKS:
            return np.repeat(np.arange(len(nodes)), degrees), gather_ranges(first_entries, degrees), 1.0
        counts = np.minimum(degrees, max(_MAX_WALKS // len(nodes), 1))
        positions = np.repeat(np.arange(len(nodes)), counts)
        strides = degrees[positions] / counts[positions]  # evenly spaced, so that each move gets its share
        offsets = (positions_in_runs(positions) + self._random.random(len(nodes))[positions]) * strides
        return positions, first_entries[positions] + offsets.astype(np.int64), strides

    def _moves_of(self, path: int, length: int) -> list[Steps]:
        base = len(self._moves)
        return [self._moves[path // base**place % base] for place in reversed(range(length))]


def _move_matrices(problem: LinkProblem) -> Mapping[Steps, csr_array]:
    """Return each move with its matrix. The reverse of every move is among them."""
    graph = problem.graph
    undirected = {step.layer for step in problem.steps if step.way == EITHER_WAY}
    matrices: dict[Steps, csr_array] = {}
    for layer in range(len(graph.layers)):
        for way in (EITHER_WAY,) if layer in undirected else (ALONG, AGAINST):
            step = LayerStep(layer, way)
            matrices[step,] = graph.matrix(step)
    if len(problem.steps) > 1:
        matrices[problem.steps] = problem.links
        matrices[reversed_steps(problem.steps)] = csr_array(problem.links.T)
    return matrices


def _halves(length: int) -> tuple[int, int]:
    """Return how many of a path's moves are walked from its source, and how many from its target."""
    return (length + 1) // 2, length // 2


def _meetings(from_source: _Walks, from_target: _Walks, length: int) -> Joins:
    """Return the paths that these halves make. Each half must end where one of the other side does."""
    if not len(from_source.ends):
        return Joins(np.empty((3, 0), np.int64), np.empty(0))

    # Each side is a matrix of chances, with a row for each half of a path and a column for each common node.
    common, first_columns = np.unique(from_source.ends, return_inverse=True)
    second_columns = np.searchsorted(common, from_target.ends)
    first_halves, first_rows = np.unique(from_source.paths, return_inverse=True)
    second_halves, second_rows = np.unique(from_target.paths, return_inverse=True)
    is_small = len(first_halves) * len(second_halves) * len(common) <= _DENSE_TERMS

    def matrix(walks: _Walks, rows: Indices, columns: Indices, height: int) -> Any:
        if is_small:  # then making a sparse matrix would take longer than the whole product
            return np.bincount(rows * len(common) + columns, walks.chances, height * len(common)).reshape(height, -1)
        return csr_array((walks.chances, (rows, columns)), shape=(height, len(common)))

    first = matrix(from_source, first_rows, first_columns, len(first_halves))
    joined = first @ matrix(from_target, second_rows, second_columns, len(second_halves)).T
    rows, columns = joined.nonzero()
    codes = np.array([np.full(len(rows), length), first_halves[rows], second_halves[columns]])
    return Joins(codes, joined[rows, columns] if is_small else joined.data[joined.data != 0])
