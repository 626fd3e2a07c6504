"""Finds all shortest paths between two nodes, by a bidirectional breadth-first search in bounded memory.

The search never lists instances, of which a few hubs make billions. It returns the links that lie on one.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from hin_neo4j.solvers.matrices import Indices, Mask


class Step(Hashable, Protocol):
    """A kind of link, from the nodes of one group to those of another, such as a hop between two labels."""

    @property
    def source(self) -> Hashable: ...
    @property
    def target(self) -> Hashable: ...
    def reversed(self) -> Self: ...


S = TypeVar("S", bound=Step)
S_contra = TypeVar("S_contra", bound=Step, contravariant=True)


class NodePairs(NamedTuple):
    """Some links, as the node at which each starts and the node at which it ends."""

    sources: Indices
    targets: Indices

    def take(self, selection: Mask) -> "NodePairs":
        """Return the links under this mask."""
        return NodePairs(self.sources[selection], self.targets[selection])


class Adjacency(Protocol[S_contra]):
    """A graph that is read on demand. A node has one number, whatever groups it is in."""

    def cost(self, step: S_contra, nodes: Indices) -> int:
        """Return an upper bound on the number of the step's links from these nodes."""

    def links(self, step: S_contra, nodes: Indices) -> Iterable[NodePairs]:
        """Yield the step's links from these nodes, in pieces of a bounded size."""


Level = dict[S, NodePairs]  # the links from one place of a path to the next, by their step


@dataclass(frozen=True)
class ShortestPaths(Generic[S]):
    """The outcome of a search: a level for each hop of the shortest paths, or no levels if it found none."""

    levels: list[Level[S]]
    ruled_out: int  # no path has this many hops or fewer
    is_disconnected: bool = False  # no path of any length exists
    out_of_room: bool = False  # the search had to stop before `max_length`


def shortest_paths(
    graph: Adjacency[S],
    steps: Sequence[S],
    source: tuple[Hashable, int],
    target: tuple[Hashable, int],
    *,
    max_length: int,
    max_links: int,
) -> ShortestPaths[S]:
    """Return the links on the shortest paths from `source` to `target`.

    Each round moves one end's frontier out by a hop: the one with fewer links to read, so that a hub is expanded only
    if the other end has no cheaper way. The first round whose links reach the other frontier ends the search.

    Args:
        graph: Where the links are read.
        steps: The steps that a path may take, as seen from the source. To go both ways, give the reverses too.
        source: The first node's group and number.
        target: The last node's group and number. It is another node.
        max_length: The most hops in a path.
        max_links: The most links to hold at once, beside the piece that is being read.
    """
    forward = _Side(graph, steps, _Frontier.of(*source))
    backward = _Side(graph, [step.reversed() for step in steps], _Frontier.of(*target))
    for length in range(1, max_length + 1):
        near, far = (forward, backward) if forward.cost <= backward.cost else (backward, forward)
        room = max_links - forward.held - backward.held
        expansion = near.expand(far.frontier.nodes, room, is_last=length == max_length)
        if expansion.meets:
            if not expansion.is_complete:
                return ShortestPaths([], length - 1, out_of_room=True)
            near.levels.append(expansion.level())
            levels = forward.levels + [_reversed(level) for level in reversed(backward.levels)]
            return ShortestPaths(_on_a_path(levels, source[1], target[1]), length - 1)
        if not expansion.has_new_nodes:
            return ShortestPaths([], max_length, is_disconnected=True)
        if length == max_length:
            break
        if not expansion.is_complete:
            return ShortestPaths([], length, out_of_room=True)
        near.advance(expansion.level())
    return ShortestPaths([], max_length)


@dataclass(frozen=True)
class _Frontier:
    """The nodes that a side reached last, sorted, by their group."""

    groups: dict[Hashable, Indices]

    @staticmethod
    def of(group: Hashable, node: int) -> "_Frontier":
        return _Frontier({group: np.array([node], np.int64)})

    @cached_property
    def nodes(self) -> Indices:
        return distinct(self.groups.values())


class _Expansion(Generic[S]):
    """Collects one round's links, up to `room` of them.

    Once a link meets the other side, only those that do so matter. So a round whose other links overflow goes on
    without them, and can still end the search.
    """

    def __init__(self, room: int) -> None:
        self.meets = False
        self.has_new_nodes = False
        self._room = room
        self._size = 0
        self._pieces: dict[S, list[NodePairs]] = defaultdict(list)

    @property
    def is_complete(self) -> bool:
        return self._size <= self._room

    def add(self, step: S, links: NodePairs) -> None:
        self._size += len(links.sources)
        if not self.is_complete:
            self._pieces.clear()
        elif len(links.sources):
            self._pieces[step].append(links)

    def add_meeting(self, step: S, links: NodePairs) -> None:
        if not self.meets:
            self.meets = True
            self._size = 0
            self._pieces.clear()
        self.add(step, links)

    def level(self) -> Level[S]:
        return {
            step: NodePairs(*map(np.concatenate, zip(*pieces, strict=True))) for step, pieces in self._pieces.items()
        }


class _Side(Generic[S]):
    """The breadth-first search from one end."""

    def __init__(self, graph: Adjacency[S], steps: Sequence[S], start: _Frontier) -> None:
        self._graph = graph
        self._steps = steps
        self._seen = start.nodes
        self._known_costs: dict[S, int] | None = None
        self.frontier = start
        self.levels: list[Level[S]] = []

    @property
    def held(self) -> int:
        return sum(len(links.sources) for level in self.levels for links in level.values())

    @property
    def cost(self) -> int:
        return sum(self._costs().values())

    def _costs(self) -> dict[S, int]:
        if self._known_costs is None:
            groups = self.frontier.groups
            leaving = [step for step in self._steps if step.source in groups]
            self._known_costs = {step: self._graph.cost(step, groups[step.source]) for step in leaving}
        return self._known_costs

    def expand(self, goal: Indices, room: int, *, is_last: bool) -> _Expansion[S]:
        """Read the frontier's links. Keep those that reach `goal` or, if none does, those that reach a new node."""
        expansion = _Expansion[S](room)
        for step, links in self._links():
            meeting = _is_among(links.targets, goal)
            if meeting.any():
                expansion.add_meeting(step, links.take(meeting))
                if not expansion.is_complete:
                    break
            elif not expansion.meets:
                is_new = ~_is_among(links.targets, self._seen)
                expansion.has_new_nodes |= bool(is_new.any())
                if not is_last:
                    expansion.add(step, links.take(is_new))
        return expansion

    def _links(self) -> Iterator[tuple[S, NodePairs]]:
        for step, cost in self._costs().items():
            if cost:
                for links in self._graph.links(step, self.frontier.groups[step.source]):
                    yield step, links

    def advance(self, level: Level[S]) -> None:
        """Make the nodes that these links reach the frontier."""
        reached: dict[Hashable, list[Indices]] = defaultdict(list)
        for step, links in level.items():
            reached[step.target].append(links.targets)
        self.frontier = _Frontier({group: distinct(nodes) for group, nodes in reached.items()})
        self._seen = distinct([self._seen, self.frontier.nodes])
        self._known_costs = None
        self.levels.append(level)


def distinct(arrays: Iterable[Indices]) -> Indices:
    """Return the sorted, distinct nodes of one or more arrays."""
    return np.unique(np.concatenate(list(arrays)))


def _is_among(nodes: Indices, ordered: Indices) -> Mask:
    """Return `np.isin`, by a binary search in `ordered`, which is not sorted anew for each piece."""
    positions = np.minimum(ordered.searchsorted(nodes), len(ordered) - 1)
    found: Mask = ordered[positions] == nodes
    return found


def _reversed(level: Level[S]) -> Level[S]:
    return {step.reversed(): NodePairs(links.targets, links.sources) for step, links in level.items()}


def _on_a_path(levels: list[Level[S]], source: int, target: int) -> list[Level[S]]:
    """Drop the links that `source` does not reach, and then those that do not lead on to `target`."""
    from_source = _reachable(levels, source)
    from_target = _reachable([_reversed(level) for level in reversed(from_source)], target)
    return [_reversed(level) for level in reversed(from_target)]


def _reachable(levels: Iterable[Level[S]], start: int) -> list[Level[S]]:
    reached = np.array([start], np.int64)
    kept = []
    for level in levels:
        onward = {step: links.take(_is_among(links.sources, reached)) for step, links in level.items()}
        kept.append({step: links for step, links in onward.items() if len(links.sources)})
        reached = distinct(links.targets for links in onward.values())
    return kept
