"""The paths that are tried when the user names none: for a link, for a property, and between two nodes."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, islice, pairwise

from hin_neo4j.paths.elements import Direction, Place, all_of
from hin_neo4j.paths.model import Hop, MetaPath

Hops = tuple[Hop, ...]
Stretch = tuple[int, int]  # its first and last place

MOST_FOR_LINKS = 120
MOST_FOR_CLASSES = 40
MOST_FOR_PAIRS = 1000
_FEW_FOR_PAIRS = 100  # with no more paths than this, those of four hops are tried too
_POOL = 5000  # paths of one length that are weighed against each other


@dataclass(frozen=True)
class CandidatePaths:
    """Paths, the shortest first. Each has its stretches that return to the label at one of its ends."""

    paths: dict[Hops, tuple[Stretch, ...]]
    left_out: int

    @property
    def hops(self) -> list[Hop]:
        return list(dict.fromkeys(hop for path in self.paths for hop in path))


def backwards(hops: Hops) -> Hops:
    return tuple(hop.reversed() for hop in hops[::-1])


def either_way(hop: Hop) -> Hop:
    """Nothing tells whether a type within one label means its direction, so it is followed both ways at once."""
    within = hop.source == hop.target
    return replace(hop, relation=replace(hop.relation, direction=Direction.BOTH)) if within else hop


def as_path(hops: Hops) -> MetaPath:
    """Where two hops meet, the conditions of both hold."""
    joined = [
        replace(hop, target=Place(hop.target.label, all_of([hop.target.where, following.source.where])))
        for hop, following in pairwise(hops)
    ]
    return MetaPath.of(*joined, hops[-1])


def for_links(subject: Hops, sizes: Mapping[Hop, int]) -> CandidatePaths:
    """Two or three moves, each a hop or the subject. Also any path that is up to two hops longer than the subject."""
    source, target = subject[0].source.label, subject[-1].target.label
    hops: dict[Hops, int] = {
        (hop if hop.forward() in {own.forward() for own in subject} else either_way(hop),): n
        for hop, n in sizes.items()
    }
    plain, moves = _Moves(hops), _Moves({subject: max(sizes.values(), default=0) + 1} | hops)
    families = [(moves, 2), (moves, 3), *((plain, length) for length in range(4, len(subject) + 3))]
    paths: dict[Hops, tuple[Stretch, ...]] = {}
    unseen = 0
    for own, length in families:
        walks = own.best(source, target, length)
        unseen += own.count(source, target, length) - len(walks)
        for walk in walks:
            places = [0, *accumulate(map(len, walk))]
            stretches = [(0, places[2])] * (walk[1][-1].target.label == source)
            stretches += [(places[-3], places[-1])] * (length <= 3 and walk[-2][0].source.label == target)
            paths.setdefault(sum(walk, ()), tuple(dict.fromkeys(stretches)))
    paths.pop(subject, None)  # it is 0 for every pair that is not linked already
    return CandidatePaths(dict(islice(paths.items(), MOST_FOR_LINKS)), unseen + max(len(paths) - MOST_FOR_LINKS, 0))


def for_classes(label: str, sizes: Mapping[Hop, int]) -> CandidatePaths:
    """All that return in one or two hops, and then those of three or four that equal their reverse."""
    moves = _Moves({(hop,): size for hop, size in sizes.items()})
    paths = [sum(walk, ()) for length in (1, 2) for walk in moves.best(label, label, length)]
    loops = [either_way(hop) for hop in sizes if hop.source == hop.target]
    halves = {length: [sum(walk, ()) for walk in moves.best(label, None, length)] for length in (1, 2)}
    paths += [(*out, loop, *backwards(out)) for out in halves[1] for loop in loops if loop.source == out[-1].target]
    paths += [(*out, *backwards(out)) for out in halves[2]]
    return CandidatePaths(dict.fromkeys(paths[:MOST_FOR_CLASSES], ()), max(len(paths) - MOST_FOR_CLASSES, 0))


def for_pairs(source: str, target: str, sizes: Mapping[Hop, int], max_length: int) -> CandidatePaths:
    """Up to three hops; and four, where the schema is small or nothing shorter fits."""
    moves = _Moves({(either_way(hop),): size for hop, size in sizes.items()})
    counts = [moves.count(source, target, length) for length in range(1, min(max_length, 4) + 1)]
    if sum(counts) > _FEW_FOR_PAIRS and any(counts[:3]):
        del counts[3:]
    walks = (walk for length in range(1, len(counts) + 1) for walk in moves.best(source, target, length))
    paths = [sum(walk, ()) for walk in islice(walks, MOST_FOR_PAIRS)]
    return CandidatePaths(dict.fromkeys(paths, ()), sum(counts) - len(paths))


class _Moves:
    """Stretches of hops that may be taken in either direction, with their numbers of relationships."""

    def __init__(self, sizes: Mapping[Hops, int]) -> None:
        self._sizes = {way: size for move, size in sizes.items() for way in (move, backwards(move))}
        self._leaving: dict[str, list[Hops]] = defaultdict(list)
        for move in sorted(self._sizes, key=lambda move: -self._sizes[move]):
            self._leaving[move[0].source.label].append(move)

    def count(self, source: str, target: str, length: int) -> int:
        return self._ways_to([target], length)[-1][source]

    def best(self, source: str, target: str | None, length: int) -> list[tuple[Hops, ...]]:
        """Those over the most relationships first, as judged by their thinnest moves."""
        ways = self._ways_to([target] if target else self._leaving, length)
        pool = islice(self._walks(source, ways[:-1]), _POOL)
        return sorted(pool, key=lambda walk: [-size for size in sorted(self._sizes[move] for move in walk)])

    def _ways_to(self, targets: Iterable[str], length: int) -> list[Counter[str]]:
        """For 0 moves and more, how many walks lead from each label to a target."""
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
            if ways[-1][move[-1].target.label]:
                yield from ((move, *rest) for rest in self._walks(move[-1].target.label, ways[:-1]))
