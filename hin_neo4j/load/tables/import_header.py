"""What a graph tool's export says about its columns, and how Neo4j's import headers say it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

Part = Literal["nodes", "relationships"]
Role = Literal["id", "label", "type", "start", "end", "ignore"]

# Java's names, which GraphML shares with the import tool.
TYPES = {
    **dict.fromkeys(["byte", "short", "int", "integer", "long"], "integer"),
    **dict.fromkeys(["float", "double"], "float"),
    **dict.fromkeys(["string", "char"], "text"),
    **dict.fromkeys(["datetime", "localdatetime"], "datetime"),
    "boolean": "boolean",
    "date": "date",
}
_KEPT_AS_TEXT = ("time", "localtime", "duration", "point", "vector")
_ROLES: dict[str, Role] = {
    "id": "id",
    "label": "label",
    "type": "type",
    "start_id": "start",
    "end_id": "end",
    "ignore": "ignore",
}
_TITLE = re.compile(
    rf"(?P<name>[^{{(]*|.*(?=:\w+(?:\[\])?$)):\s*(?P<word>{'|'.join([*TYPES, *_KEPT_AS_TEXT, *_ROLES])})"
    r"(?:\((?P<space>[^()]*)\))?(?P<array>\[\])?(?P<options>\{[^{}]*\})?(?:\((?P<late_space>[^()]*)\))?",
    re.IGNORECASE | re.ASCII,
)
_ALSO_VOCABULARY = ("id", "label", "type", "date", "time", "duration", "point")  # as in dc:date and rdfs:label


@dataclass(frozen=True)
class Mark:
    name: str = ""  # of the property, where that is not the column's title
    role: Role | None = None
    type: str | None = None
    separator: str | None = None  # of a list's items
    space: str = ""  # an id is unique, and is looked for, within its space
    guessed: bool = False  # the role holds only where the mapping says nothing else
    default: str = ""  # for a blank label or type
    lost_type: str = ""  # one that a load cannot store, so that the cells stay text


def id_name(others: Collection[str]) -> str:
    """The property for an id that the file leaves unnamed."""
    return "_id" if "id" in others else "id"


def names_ids(text: str) -> bool:
    """Whether this is from an import header."""
    return bool(re.search(r":(START_|END_)?ID\b", text))


def bare_name(title: str) -> str:
    """`born` for `born:int`."""
    match = _parsed(title)
    return (match and match["name"]) or title


def import_marks(header: Sequence[str]) -> dict[int, Mark]:
    """By column. Empty unless the header is surely one for `neo4j-admin database import`."""
    titles = {index: match for index, title in enumerate(header) if (match := _parsed(title))}
    sure = {i for i, m in titles.items() if m["word"] not in _ALSO_VOCABULARY or not m["name"] or m["space"]}
    names = {bare_name(title) for title in header}
    marks = {}
    for index, match in titles.items() if sure else ():
        name, word = match["name"].strip(), match["word"].lower()
        role = _ROLES.get(word)
        if role is None:
            lost = word in _KEPT_AS_TEXT or match["options"]
            marks[index] = Mark(
                name,
                type="text" if lost else TYPES[word],
                separator=";" if match["array"] else None,
                lost_type=word + (match["options"] or "") if lost else "",
            )
        elif index in sure or role == "id":
            name = name or (id_name(names) if role == "id" else "")
            space = match["space"] or match["late_space"] or ""
            marks[index] = Mark(name, role, separator=";" if role == "label" else None, space=space)
    return marks


def _parsed(title: str) -> re.Match[str] | None:
    return _TITLE.fullmatch(title) if ":" in title and len(title) < 500 else None
