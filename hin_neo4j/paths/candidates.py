"""The paths that a schema offers between two labels."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from itertools import islice
from typing import TypeVar

from hin_neo4j.paths.elements import Direction, Place, Relation
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.schema import Schema

State = TypeVar("State")

_POOL = 10  # for each path that is wanted, so many of one length are weighed against each other
_DETOUR = 2  # in hops: what following a hop again costs a path


def paths_between(
    sizes: Mapping[tuple[str, str, str], int],
    source: str,
    target: str,
    through: Collection[str],
    *,
    max_length: int,
    top: int,
    step: Callable[[State | None, Hop], State | None],
) -> Iterator[MetaPath]:
    """The most useful first: short, without detours, symmetric, and over many relationships.

    `sizes` counts the relationships by source, target and type. `through` has the labels that may stand inside a
    path. `step` gives what a walk has reached after one more hop, or None at a dead end. Lazy, since paths
    multiply with their length.
    """
    leaving: dict[str, list[tuple[str, str, Direction, int]]] = defaultdict(list)
    for (start, end, type), size in sorted(sizes.items(), key=lambda item: -item[1]):
        leaving[start].append((end, type, Direction.OUT, size))
        leaving[end].append((start, type, Direction.IN, size))
    arriving_in = [{target}]  # [k]: the labels from which exactly k hops reach the target

    def walks(label: str, length: int, state: State | None) -> Iterator[tuple[tuple[Hop, int], ...]]:
        if not length:
            yield ()
            return
        for other, type, direction, size in leaving[label]:
            if other in arriving_in[length - 1]:
                hop = Hop(Place(label), Relation((type,), direction), Place(other))
                if (reached := step(state, hop)) is not None:
                    yield from (((hop, size), *rest) for rest in walks(other, length - 1, reached))

    waiting: list[tuple[tuple[int, bool, list[int]], MetaPath]] = []
    for length in range(1, max_length + 1):
        for walk in islice(walks(source, length, None), _POOL * max(top, 20)):
            path, thinnest_first = MetaPath.of(*(hop for hop, _ in walk)), sorted(size for _, size in walk)
            cost = length + _DETOUR * _detours(path)
            waiting.append(((cost, not path.is_symmetric, [-size for size in thinnest_first]), path))
        waiting.sort(key=lambda one: one[0])
        ready = len(waiting) if length == max_length else sum(order[0] <= length for order, _ in waiting)
        yield from (path for _, path in waiting[:ready])
        del waiting[:ready]
        arriving_in.append({label for label in through if any(way[0] in arriving_in[-1] for way in leaving[label])})


def _detours(path: MetaPath) -> int:
    """How often a hop is followed again. Coming back the way that the path went out is no detour."""
    hops, mirrored = path.hops, 0
    while mirrored < len(hops) // 2 and hops[mirrored] == hops[-1 - mirrored].reversed():
        mirrored += 1
    followed = [hop.forward() for hop in hops[: len(hops) - mirrored]]
    return len(followed) - len(set(followed))


def ways_between(sizes: Iterable[tuple[str, str, str]]) -> Counter[frozenset[str]]:
    """How many relations join each two labels. One within a label can be followed in two directions."""
    return Counter(frozenset([start, end]) for start, end, _ in sizes for _ in range(1 + (start == end)))


def short_spellings(path: MetaPath, schema: Schema, ways: Mapping[frozenset[str], int]) -> tuple[str | None, str]:
    """An unconstrained path in letters and in labels; as a pattern where several `ways` join two labels."""
    if any(ways[frozenset([hop.source.label, hop.target.label])] > 1 for hop in path.hops):
        return None, str(path)
    letters = [schema.letters[place.label] for place in path.places]
    word = "".join(letters)
    readable = not schema.labels_for(word) and all(s.isalnum() and s[0].isupper() for s in letters)
    readable = readable and sum(map(str.isupper, word)) == len(letters)
    return word if readable else None, "-".join(format_name(place.label) for place in path.places)
