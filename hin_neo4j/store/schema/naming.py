"""Which properties name a label's nodes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

from hin_neo4j.paths.elements import HAS, Comparison, Condition, Not, Value, joined
from hin_neo4j.store.schema.property_samples import Sample, Seen

_USUAL = ("name", "title", "displayname", "fullname", "label", "username", "term", "text", "word")
_FIRST_AND_LAST = (("firstname", "givenname", "forename"), ("lastname", "familyname", "surname"))
_DESCRIPTION = re.compile("description|summary|comment|abstract|content|body|notes?$")
_LONGEST_NAME = 60  # characters on average. Other text than a name or a title is a description past this
_MOST_WORDS = 12


@dataclass(frozen=True)
class Naming:
    shown: tuple[str, ...]  # the properties whose values, with spaces between them, are a node's name
    keys: tuple[str, ...]  # each is unique by a constraint
    also: str | None  # scripts may name nodes by this one: see `first_choice`
    is_given: bool  # by --display
    lists: frozenset[str]

    @property
    def names(self) -> list[tuple[str, ...]]:
        """The ways to name a node, in the order in which they are tried."""
        ways = [self.shown, (self.also,) if self.also else ()]
        return [way for way in dict.fromkeys(ways if self.is_given else ways[::-1]) if way]

    def test(self, keys: Sequence[str], operator: str, value: Value) -> Condition:
        """A test of the name that these properties make."""
        if len(keys) == 1 and keys[0] not in self.lists:
            return Comparison(keys[0], operator, value)
        if operator in ("=", "<>", "IN") and (values := value if isinstance(value, tuple) else (value,)):
            equal = joined("OR", (way for one in values for way in self._spellings(keys, one)))
            return Not(equal) if operator == "<>" else equal
        tested = keys if operator == "CONTAINS" else keys[-1:] if operator == "ENDS WITH" else keys[:1]
        return joined("OR", (Comparison(key, operator, value) for key in tested))

    def _spellings(self, keys: Sequence[str], value: Value) -> Iterator[Condition]:
        """Each way to share the words of a name among its properties."""
        words = value.split(" ") if isinstance(value, str) else []
        if len(keys) == 1 or not len(keys) <= len(words) <= _MOST_WORDS:
            yield Comparison(keys[0], HAS if keys[0] in self.lists else "=", value)
            return
        for cuts in combinations(range(1, len(words)), len(keys) - 1):
            parts = (" ".join(words[start:end]) for start, end in pairwise([0, *cuts, len(words)]))
            yield joined("AND", (Comparison(key, "=", part) for key, part in zip(keys, parts, strict=True)))


def _plain(key: str) -> str:
    return key.casefold().replace("_", "").replace(" ", "")


def best_name(sample: Sample, keys: Sequence[str]) -> tuple[str, ...]:
    """Real names, then a key, then any short text that tells nodes apart. A description comes last."""
    most = max((seen.count for seen in sample.values()), default=0)
    common = {key: seen for key, seen in sorted(sample.items()) if 2 * seen.count >= most}
    # `rdfs__label` and `foaf:name` are a label and a name.
    word = {key: _plain(re.split("(?<=.)(?:__|:)(?=.)", key)[-1]).replace("preflabel", "label") for key in common}

    def tells_apart(seen: Seen) -> bool:
        return 2 * seen.distinct > seen.count or seen.count < 4

    def is_description(key: str) -> bool:
        return bool(_DESCRIPTION.search(word[key])) or common[key].length > _LONGEST_NAME

    def called(*names: str) -> list[str]:
        return [key for name in names for key in common if word[key] == name]

    first, last = (called(*names) for names in _FIRST_AND_LAST)
    if first and last and not called("name", "displayname", "fullname"):
        return first[0], last[0]
    telling = [key for key, seen in common.items() if tells_apart(seen)]
    short = sorted((key for key in telling if not is_description(key)), key=lambda key: -common[key].distinct)
    choices = (
        called("name"),
        [key for key in called(*_USUAL) if key in telling and (word[key] != "text" or key in short)],
        [key for key in telling if word[key].endswith(("name", "title"))],
        [key for key in keys if key in common and common[key].has_text],
        keys,
        [key for key in short if word[key].endswith(("id", "key", "code", "number")) and common[key].distinct == most],
        [key for key in short if common[key].has_text],
    )
    return tuple(filter(None, [next((key for choice in choices for key in choice), first_choice(sample, keys))]))


def first_choice(sample: Sample, keys: Sequence[str]) -> str | None:
    """By the properties' own names alone. Programs rely on this rule to name nodes, so it must never change."""
    plain = {_plain(key): key for key in sorted(sample)}
    usual = [plain[name] for name in _USUAL if name in plain]
    named = [key for name, key in plain.items() if name.endswith(("name", "title"))]
    texts = [key for key in plain.values() if sample[key].has_plain_text]
    return next(iter([*usual, *named, *keys, *texts, *plain.values()]), None)
