"""How a label's keys are matched with each other, and in which type they are stored."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any

from hin_neo4j.load.cells import BadCell, Cell, TypedCell, spell, type_name
from hin_neo4j.load.columns import FileColumn
from hin_neo4j.load.literals import parse_literal
from hin_neo4j.load.readings import canonical_key, integer_key, plain_spaces

_NUMBER_TYPES = {"integer", "float", "decimal"}
_PADDED_INTEGER = re.compile(r"([+-]?[0-9]{1,40})(?:\.0*)?")


class KeyRules:
    """The rules for one label's keys.

    Keys pass through a load as text, so that a number in one file can name the text of another. A key's `spelling`
    is how a file writes it. Spellings that mean the same node have one `canonical` form, and `stored` is the value
    that the graph holds. `example` is any key that the graph has already: the others follow its type.
    """

    def __init__(self, example: Any) -> None:
        self.type = None if example is None else type_name(example)  # None until `settle_type` has run
        self.ignore_case = False
        self.odd_spellings: set[str] = set()  # those with no-break spaces and the like, which the graph may have
        self._is_in_graph = example is not None
        self._is_literal = False  # `12.0` is not `12`
        self._ignores_zeros = False  # `007` is `7`
        self._declared_types: set[str] = set()
        self._header_options: Mapping[str, str] = {}
        self._exceptions: dict[str, Any] = {}  # keys that the graph holds otherwise than `stored` would write them

    def declare(self, column: FileColumn) -> None:
        """Take note of a column whose cells become keys."""
        if column.fixed_type == "text":
            self.type = "text"
            self._is_literal = True
        self._declared_types |= {column.stated_type} if column.stated_type else column.cell_types
        self._header_options = column.header_options
        self._ignores_zeros |= column.stated_type == "integer" and self.type in (None, "integer")

    def notice(self, cell: Cell, spelling: str) -> None:
        """Keep `1.0` apart from `1` once a file has declared such a key as text."""
        is_declared_text = isinstance(cell, TypedCell) and isinstance(cell.value, str)
        if is_declared_text and self.type in (None, "text") and canonical_key(spelling) != spelling:
            self._is_literal = True

    def canonical(self, spelling: str) -> str:
        """Return the form that all spellings of one key share."""
        key = plain_spaces(spelling)
        if self._is_in_graph and key != spelling:
            self.odd_spellings.add(spelling)
        if self._ignores_zeros:
            key = without_zeros(key)
        if not self._is_literal:
            key = canonical_key(key)
        return key.casefold() if self.ignore_case else key

    def stored(self, spelling: str) -> Any:
        """Return the key as the graph holds it. One that does not fit the label's type stays text."""
        key = plain_spaces(spelling)
        if key in self._exceptions:
            return self._exceptions[key]
        value = self._parse(key, self.type or "text")
        return key if value is None else value

    def spelling_of_stored(self, key: Any) -> str:
        """Return a spelling for a key of the graph, and make `stored` turn it back into that very key."""
        spelling = plain_spaces(spell(key))
        if self.stored(spelling) != key:
            self._exceptions[spelling] = key
        return spelling

    def settle_type(self, label: str, spellings: Callable[[], Iterable[str]], count: int) -> str | None:
        """Choose the type, unless the graph or the mapping has. Return a note if it may come as a surprise."""
        if self.type is not None:
            return None
        declared = self._declared_types - {"untyped"}

        def misfits(type: str) -> list[str]:
            return list(islice((key for key in spellings() if self._parse(key, type) is None), 2))

        # Tools that lack integers save ids as floats, so whole numbers of any type become integers.
        words = misfits("integer") if declared <= _NUMBER_TYPES else None
        only_type = next(iter(declared)) if len(declared) == 1 else "text"
        if words == []:
            self.type = "integer"
        elif only_type != "text" and not misfits(only_type):
            self.type = only_type
        else:
            self.type = "text"

        if self.type == "text" and words and len(words) == 1 and count > 2:
            return (
                f"The {label} key {words[0]!r:.60} is the only one that is not a whole number, so all are "
                "stored as text. Check whether its row belongs in the file."
            )
        if self.type == "text" and declared - {"text"}:
            types = " and ".join(sorted(declared))
            return f"The {label} keys are given as {types}, and are stored as text so that they have one type."
        return None

    def _parse(self, key: str, type: str) -> Any:
        if type == "text":
            return key
        if type == "integer":
            return integer_key(without_zeros(key) if self._ignores_zeros else key)
        with suppress(BadCell):
            value = parse_literal(key, type, self._header_options)
            if type != "float" or value == value:  # NaN equals nothing, so it cannot be a key
                return value
        return None


def without_zeros(key: str) -> str:
    """Return `007` as `7`, for ids that are declared as integers. Any other text is returned as it is."""
    match = _PADDED_INTEGER.fullmatch(key)
    return str(int(match[1])) if match else key
