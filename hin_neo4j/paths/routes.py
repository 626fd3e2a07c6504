"""Generates the candidate paths that are tried when the user names none.

There is a generator for predicting a property, and one for connecting two nodes.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise

from hin_neo4j.paths.elements import Direction, Place, all_of
from hin_neo4j.paths.model import Hop, MetaPath

Hops = tuple[Hop, ...]

MOST_FOR_CLASSES = 40
MOST_FOR_PAIRS = 1000
_FEW_FOR_PAIRS = 100  # with no more paths than this, those of four hops are tried too
_POOL = 5000  # paths of one length that are ranked


@dataclass(frozen=True)
class CandidatePaths:
    """Holds the candidate paths, the shortest first, and the number that were left out."""

    paths: list[Hops]
    left_out: int

    @property
    def hops(self) -> list[Hop]:
        """Return the distinct hops of all the paths."""
        return list(dict.fromkeys(hop for path in self.paths for hop in path))


def backwards(hops: Hops) -> Hops:
    """Return the same hops from their end to their start."""
    return tuple(hop.reversed() for hop in hops[::-1])


def either_way(hop: Hop) -> Hop:
    """Return a hop within one label as undirected, and any other hop as it is.

    Nothing tells whether the direction of such a type means anything, so it is followed both ways at once.
    """
    if hop.source != hop.target:
        return hop
    return replace(hop, relation=replace(hop.relation, direction=Direction.BOTH))


def as_path(hops: Hops) -> MetaPath:
    """Return the hops as one path. Where two hops meet, the conditions of both hold."""
    joined = [
        replace(hop, target=Place(hop.target.label, all_of([hop.target.where, following.source.where])))
        for hop, following in pairwise(hops)
    ]
    return MetaPath.of(*joined, hops[-1])


def _flatten(walk: Sequence[Hops]) -> Hops:
    return tuple(hop for move in walk for hop in move)


def for_classes(label: str, sizes: Mapping[Hop, int]) -> CandidatePaths:
    """Return the candidate paths for predicting a property of a label's nodes.

    They are all that return to the label in one or two hops, and then the symmetric ones of three or four.
    """
    moves = _Moves({(hop,): size for hop, size in sizes.items()})
    paths = [_flatten(walk) for length in (1, 2) for walk in moves.best(label, label, length)]
    loops = [either_way(hop) for hop in sizes if hop.source == hop.target]
    for half in map(_flatten, moves.best(label, None, 1)):
        paths += [(*half, loop, *backwards(half)) for loop in loops if loop.source == half[-1].target]
    for half in map(_flatten, moves.best(label, None, 2)):
        paths.append((*half, *backwards(half)))
    best = paths[:MOST_FOR_CLASSES]
    return CandidatePaths(list(dict.fromkeys(best)), left_out=len(paths) - len(best))


def for_pairs(
    source: str, target: str, sizes: Mapping[Hop, int], max_length: int, *, directed: bool = False
) -> CandidatePaths:
    """Return the short candidate paths between a `source` node and a `target` node.

    They have up to three hops; or four, where the schema is small or nothing shorter fits. If `directed`, they follow
    each hop only along its arrow.
    """
    moves = _moves_for_pairs(sizes, directed)
    counts = [moves.count(source, target, length) for length in range(1, min(max_length, 4) + 1)]
    if sum(counts) > _FEW_FOR_PAIRS and any(counts[:3]):
        del counts[3:]
    walks = (walk for length in range(1, len(counts) + 1) for walk in moves.best(source, target, length))
    paths = [_flatten(walk) for walk in islice(walks, MOST_FOR_PAIRS)]
    return CandidatePaths(list(dict.fromkeys(paths)), sum(counts) - len(paths))


def hops_for_pairs(sizes: Mapping[Hop, int], *, directed: bool) -> list[Hop]:
    """Return every hop that a path between two nodes may take, in each direction that is allowed."""
    return [hop for (hop,) in _moves_for_pairs(sizes, directed).all]


def count_for_pairs(source: str, target: str, sizes: Mapping[Hop, int], max_length: int, *, directed: bool) -> int:
    """Count all paths of up to `max_length` hops that the schema allows between a `source` and a `target` node."""
    moves = _moves_for_pairs(sizes, directed)
    return sum(moves.count(source, target, length) for length in range(1, max_length + 1))


def _moves_for_pairs(sizes: Mapping[Hop, int], directed: bool) -> "_Moves":
    if directed:
        return _Moves({(hop,): size for hop, size in sizes.items()}, reversible=False)
    return _Moves({(either_way(hop),): size for hop, size in sizes.items()})


class _Moves:
    """Finds walks through the schema. A move is one or more hops. If `reversible`, it may be taken backwards too."""

    def __init__(self, sizes: Mapping[Hops, int], *, reversible: bool = True) -> None:
        self._sizes: dict[Hops, int] = {}
        for move, size in sizes.items():
            self._sizes[move] = size
            if reversible:
                self._sizes[backwards(move)] = size
        self.all = list(self._sizes)
        self._leaving: dict[str, list[Hops]] = defaultdict(list)
        for move in sorted(self._sizes, key=lambda move: -self._sizes[move]):
            self._leaving[move[0].source.label].append(move)

    def count(self, source: str, target: str, length: int) -> int:
        """Count the walks of `length` moves from one label to another."""
        return self._ways_to([target], length)[-1][source]

    def best(self, source: str, target: str | None, length: int) -> list[tuple[Hops, ...]]:
        """Return walks of `length` moves, ranked by the relationships of their smallest moves. None is any target."""
        ways = self._ways_to([target] if target else self._leaving, length)
        pool = islice(self._walks(source, ways[:-1]), _POOL)
        return sorted(pool, key=lambda walk: sorted(self._sizes[move] for move in walk), reverse=True)

    def _ways_to(self, targets: Iterable[str], length: int) -> list[Counter[str]]:
        """Count the walks from each label to a target, for each number of moves from 0 to `length`."""
        ways = [Counter(list(targets))]
        for _ in range(length):
            ways.append(Counter[str]())
            for move in self._sizes:
                ways[-1][move[0].source.label] += ways[-2][move[-1].target.label]
        return ways

    def _walks(self, label: str, ways: Sequence[Counter[str]]) -> Iterator[tuple[Hops, ...]]:
        if not ways:
            yield ()
            return
        for move in self._leaving.get(label, ()):
            reached = move[-1].target.label
            if ways[-1][reached]:
                for rest in self._walks(reached, ways[:-1]):
                    yield (move, *rest)
