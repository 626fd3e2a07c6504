"""Chooses the properties that name a label's nodes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, combinations, pairwise

from hin_neo4j.paths.elements import HAS, Comparison, Condition, Not, Value, joined
from hin_neo4j.store.schema.property_samples import PropertyStats, Sample

_USUAL_NAMES = ("name", "title", "displayname", "fullname", "label", "username", "term", "text", "word")
_FIRST_AND_LAST = (("firstname", "givenname", "forename"), ("lastname", "familyname", "surname"))
_DESCRIPTION = re.compile("description|summary|comment|abstract|content|body|notes?$")
_LONGEST_NAME = 60  # characters on average. Other text than a name or a title is a description past this
_MOST_WORDS = 12


@dataclass(frozen=True)
class Naming:
    """Holds the properties that name and identify the nodes of one label."""

    shown: tuple[str, ...]  # the properties whose values, with spaces between them, are a node's name
    keys: tuple[str, ...]  # each is unique by a constraint
    stable: str | None  # scripts may name nodes by this one: see `stable_name_property`
    from_display: bool  # whether --display chose `shown`
    lists: frozenset[str]  # the properties that hold lists

    @staticmethod
    def of_union(namings: Sequence["Naming"]) -> "Naming":
        """Return all the properties that name the nodes of several labels. Each node goes by its own label's."""
        shown = tuple(dict.fromkeys(key for naming in namings for key in naming.shown))
        keys = tuple(dict.fromkeys(key for naming in namings for key in naming.keys))
        lists = frozenset(key for naming in namings for key in naming.lists)
        return Naming(shown, keys, stable=None, from_display=False, lists=lists)

    @property
    def names(self) -> list[tuple[str, ...]]:
        """Return the ways to name a node, in the order in which they are tried."""
        stable = (self.stable,) if self.stable else ()
        ways = [self.shown, stable] if self.from_display else [stable, self.shown]
        return [way for way in dict.fromkeys(ways) if way]

    def test(self, keys: Sequence[str], operator: str, value: Value) -> Condition:
        """Return the condition that compares the name made of these properties with a value."""
        if len(keys) == 1 and keys[0] not in self.lists:
            return Comparison(keys[0], operator, value)
        names = value if isinstance(value, tuple) else (value,)
        if operator in ("=", "<>", "IN") and names:
            equal = joined("OR", (equality for name in names for equality in self._equalities(keys, name)))
            return Not(equal) if operator == "<>" else equal
        if operator == "CONTAINS":
            tested = keys
        elif operator == "ENDS WITH":
            tested = keys[-1:]
        else:
            tested = keys[:1]
        return joined("OR", (Comparison(key, operator, value) for key in tested))

    def _equalities(self, keys: Sequence[str], value: Value) -> Iterator[Condition]:
        """Yield a condition for each way to divide the words of a name among its properties."""
        words = value.split(" ") if isinstance(value, str) else []
        if len(keys) == 1 or not len(keys) <= len(words) <= _MOST_WORDS:
            yield Comparison(keys[0], HAS if keys[0] in self.lists else "=", value)
            return
        for cuts in combinations(range(1, len(words)), len(keys) - 1):
            parts = (" ".join(words[start:end]) for start, end in pairwise([0, *cuts, len(words)]))
            yield joined("AND", (Comparison(key, "=", part) for key, part in zip(keys, parts, strict=True)))


def _normalised(key: str) -> str:
    return key.casefold().replace("_", "").replace(" ", "")


def _local_name(key: str) -> str:
    """Drop an RDF prefix: `rdfs__label` and `foaf:name` are a label and a name."""
    unprefixed = re.split("(?<=.)(?:__|:)(?=.)", key)[-1]
    return _normalised(unprefixed).replace("preflabel", "label")


def best_name(sample: Sample, keys: Sequence[str]) -> tuple[str, ...]:
    """Return the properties that make the most readable name: one, a first and a last name, or none.

    Real names come first, then one of the unique `keys`, then any short text that tells nodes apart. A
    description comes last.
    """
    most = max((stats.count for stats in sample.values()), default=0)
    common = {key: stats for key, stats in sorted(sample.items()) if 2 * stats.count >= most}
    word = {key: _local_name(key) for key in common}

    def tells_apart(stats: PropertyStats) -> bool:
        return 2 * stats.distinct > stats.count or stats.count < 4

    def is_description(key: str) -> bool:
        return bool(_DESCRIPTION.search(word[key])) or common[key].length > _LONGEST_NAME

    def called(*names: str) -> list[str]:
        return [key for name in names for key in common if word[key] == name]

    first, last = (called(*names) for names in _FIRST_AND_LAST)
    if first and last and not called("name", "displayname", "fullname"):
        return first[0], last[0]
    distinctive = [key for key, stats in common.items() if tells_apart(stats)]
    short = sorted((key for key in distinctive if not is_description(key)), key=lambda key: -common[key].distinct)
    by_preference = (
        called("name"),
        [key for key in called(*_USUAL_NAMES) if key in distinctive and (word[key] != "text" or key in short)],
        [key for key in distinctive if word[key].endswith(("name", "title"))],
        [key for key in keys if key in common and common[key].has_text],
        keys,
        [key for key in short if word[key].endswith(("id", "key", "code", "number")) and common[key].distinct == most],
        [key for key in short if common[key].has_text],
    )
    best = next(chain.from_iterable(by_preference), stable_name_property(sample, keys))
    return (best,) if best else ()


def stable_name_property(sample: Sample, keys: Sequence[str]) -> str | None:
    """Return the property that names nodes, judged mainly by the properties' own names.

    Scripts rely on this rule to name nodes, so it must never change.
    """
    plain = {_normalised(key): key for key in sorted(sample)}
    usual = [plain[name] for name in _USUAL_NAMES if name in plain]
    named = [key for name, key in plain.items() if name.endswith(("name", "title"))]
    texts = [key for key in plain.values() if sample[key].has_plain_text]
    return next(iter([*usual, *named, *keys, *texts, *plain.values()]), None)
