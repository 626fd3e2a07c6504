"""Lists the paths that a schema offers between two labels, for `hin paths`."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from itertools import islice
from typing import NamedTuple, TypeVar

from hin_neo4j.paths.elements import Direction, Place, Relation
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.schema import Schema

State = TypeVar("State")

_POOL_PER_PATH = 10  # for each path that is wanted, this many of one length are ranked
_DETOUR_COST = 2  # in hops: the penalty for following a hop again


class _Rank(NamedTuple):
    """Sorts the more useful path first."""

    cost: int  # its length, and a penalty for each detour
    is_asymmetric: bool
    negated_sizes: list[int]  # of its hops, the smallest hop first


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
    """Yield the paths from `source` to `target`, the most useful first.

    A useful path is short, has no detours, is symmetric, and runs over many relationships. Paths multiply with
    their length, so they are generated lazily.

    `sizes` counts the relationships by source, target and type. `through` has the labels allowed inside a path.
    `step` returns what a walk has reached after one more hop, or None at a dead end.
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
                    for rest in walks(other, length - 1, reached):
                        yield ((hop, size), *rest)

    pool_size = _POOL_PER_PATH * max(top, 20)
    waiting: list[tuple[_Rank, MetaPath]] = []
    for length in range(1, max_length + 1):
        for walk in islice(walks(source, length, None), pool_size):
            path = MetaPath.of(*(hop for hop, _ in walk))
            waiting.append((_rank(path, [size for _, size in walk]), path))
        waiting.sort(key=lambda entry: entry[0])
        # A path with detours waits, since a longer path may still cost less.
        ready = len(waiting) if length == max_length else sum(rank.cost <= length for rank, _ in waiting)
        yield from (path for _, path in waiting[:ready])
        del waiting[:ready]
        nearer = arriving_in[-1]
        arriving_in.append({label for label in through if any(other in nearer for other, *_ in leaving[label])})


def _rank(path: MetaPath, hop_sizes: list[int]) -> _Rank:
    cost = len(hop_sizes) + _DETOUR_COST * _detours(path)
    return _Rank(cost, not path.is_symmetric, [-size for size in sorted(hop_sizes)])


def _detours(path: MetaPath) -> int:
    """Count the hops that are followed again. Coming back the way that the path went out is no detour."""
    hops = path.hops
    mirrored = 0
    while mirrored < len(hops) // 2 and hops[mirrored] == hops[-1 - mirrored].reversed():
        mirrored += 1
    followed = [hop.forward() for hop in hops[: len(hops) - mirrored]]
    return len(followed) - len(set(followed))


def ways_between(sizes: Iterable[tuple[str, str, str]]) -> Counter[frozenset[str]]:
    """Count the relations that join each two labels. One within a label counts twice, once for each direction."""
    ways: Counter[frozenset[str]] = Counter()
    for start, end, _ in sizes:
        ways[frozenset([start, end])] += 2 if start == end else 1
    return ways


def short_spellings(path: MetaPath, schema: Schema, ways: Mapping[frozenset[str], int]) -> tuple[str | None, str]:
    """Format an unconstrained path in letters (`APA`) and in labels (`Author-Paper-Author`).

    The letters are None if they would not be read back as this path. Where several `ways` join two of its labels,
    both forms would be ambiguous, so the second is the full pattern.
    """
    if any(ways[frozenset([hop.source.label, hop.target.label])] > 1 for hop in path.hops):
        return None, str(path)
    letters = [schema.letters[place.label] for place in path.places]
    word = "".join(letters)
    labels = "-".join(format_name(place.label) for place in path.places)
    if schema.labels_for(word):
        return None, labels
    # A word is split into labels at its capitals.
    capitalised = all(letter.isalnum() and letter[0].isupper() for letter in letters)
    one_capital_each = sum(map(str.isupper, word)) == len(letters)
    return (word if capitalised and one_capital_each else None), labels
