"""Read the header format of `neo4j-admin database import`, as in `id:ID(Person),born:int,:LABEL`."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from hin_neo4j.errors import UsageError
from hin_neo4j.load.literals import DECLARED_TYPES, parse_map, parse_zone
from hin_neo4j.load.tables.table import ColumnHint, ColumnRole

_ROLES: dict[str, ColumnRole] = {
    "id": "id",
    "label": "label",
    "+label": "label",
    "type": "type",
    "start_id": "start",
    "end_id": "end",
    "ignore": "ignore",
}
_REMOVALS = ("action", "-label", "-property")  # these ask an incremental import to delete something
_WORDS = "|".join(map(re.escape, [*DECLARED_TYPES, *_ROLES, *_REMOVALS]))
_TITLE = re.compile(
    rf"(?P<name>[^{{(]*?|.*(?=:\w+(?:\[\])?$)):\s*(?P<word>{_WORDS})"
    r"(?:\((?P<space>[^()]*)\))?(?P<array>\[\])?(?P<options>\{[^{}]*\})?(?P<late_array>\[\])?"
    r"(?:\((?P<late_space>[^()]*)\))?",
    re.IGNORECASE | re.ASCII,
)
_TYPE_AFTER_END = re.compile(r"(:(?:START|END)_ID(?:\([^()]*\))?):\w+$")  # the import tool passes over that type
_UNTYPED_WITH_OPTIONS = re.compile(r"([^{}:]+)(\{\s*identifier\s*:[^{}]*\})", re.IGNORECASE)
# RDF vocabularies use these words too, as in dc:date and rdfs:label, so alone they prove no import header.
_ALSO_VOCABULARY = ("id", "label", "type", "date", "time", "duration", "point", "action")
_OPTIONS = {
    "id": {"label", "id-type"},
    "start_id": {"label", "id-type"},
    "end_id": {"label", "id-type"},
    "time": {"timezone"},
    "datetime": {"timezone"},
    "point": {"crs", "srid"},
    "vector": {"coordinatetype", "dimensions"},
}


def id_property(other_names: Collection[str]) -> str:
    """Return the property in which to store an id that the file leaves unnamed."""
    return "_id" if "id" in other_names else "id"


def is_id_title(title: str) -> bool:
    """Return whether a title marks an id, as only those of an import header do."""
    return bool(re.search(r":(START_|END_)?ID\b", title))


def bare_name(title: str) -> str:
    """Return a title without its type, as `born` for `born:int`."""
    match = _parse_title(title)
    return (match and match["name"]) or title


def import_hints(header: Sequence[str], file: Path) -> dict[int, ColumnHint]:
    """Return what the titles declare, by column. That is nothing unless this is surely an import header."""
    matches = {column: match for column, title in enumerate(header) if (match := _parse_title(title))}
    certain = {column for column, match in matches.items() if _proves_import_header(match)}
    if any(map(is_id_title, header)):
        _refuse_unknown_titles([title for column, title in enumerate(header) if column not in matches], file)
    if not certain:
        return {}
    names = set(map(bare_name, header))
    hints = {}
    for column, match in matches.items():
        word = match["word"].lower()
        if word in DECLARED_TYPES or word == "id" or column in certain:
            hints[column] = _hint(match, names, f"{file}, column `{header[column]}`")
    return hints


def _parse_title(title: str) -> re.Match[str] | None:
    if ":" not in title or len(title) >= 500:
        return None
    if untyped := _UNTYPED_WITH_OPTIONS.fullmatch(title):
        title = f"{untyped[1]}:string{untyped[2]}"
    return _TITLE.fullmatch(_TYPE_AFTER_END.sub(r"\1", title))


def _proves_import_header(match: re.Match[str]) -> bool:
    return bool(match["word"] not in _ALSO_VOCABULARY or not match["name"] or match["space"])


def _refuse_unknown_titles(titles: Sequence[str], file: Path) -> None:
    for title in titles:
        if ":" in title and title.count("{") > title.count("}"):
            raise UsageError(f"{file}, column `{title:.80}`: its options have a comma, so put the title in quotes.")
        if title.startswith(":"):
            raise UsageError(f"{file}, column `{title:.80}`: import headers have no such field. Rename or remove it.")


def _hint(match: re.Match[str], other_names: Collection[str], place: str) -> ColumnHint:
    name = match["name"].strip()
    word = match["word"].lower()
    if word in _REMOVALS:
        raise UsageError(
            f"{place}: a load only adds and updates, so it cannot follow this column. "
            f"Apply the file with neo4j-admin, or call the column `:IGNORE` to load every row without it."
        )
    id_space = match["space"] or match["late_space"] or ""
    options = parse_map(match["options"] or "")
    if id_space.startswith("label:"):  # Neo4j's manual also writes this option in round brackets
        options |= parse_map(id_space)
        id_space = ""
    if word != "ignore":
        _check_options(options, word, place)

    role = _ROLES.get(word)
    if role is None:
        is_array = bool(match["array"] or match["late_array"])
        type = "bytes" if word == "byte" and is_array else DECLARED_TYPES[word]
        return ColumnHint(name, type=type, separator=";" if is_array else None, options=tuple(options.items()))
    if role == "id":
        name = name or id_property(other_names)
    id_type = DECLARED_TYPES.get(options.get("id-type", "").lower())
    separator = ";" if role == "label" else None
    return ColumnHint(name, role, id_type, separator, tuple(options.items()), id_space)


def _check_options(options: dict[str, str], word: str, place: str) -> None:
    if unknown := sorted(options.keys() - _OPTIONS.get(word, set()) - {"identifier"}):
        raise UsageError(f"{place}: the option `{unknown[0]:.80}` is not known for {word}. Remove it from the header.")
    if DECLARED_TYPES.get(options.get("id-type", "string").lower()) not in ("integer", "float", "text"):
        raise UsageError(f"{place}: `id-type` must be string or a type of number, such as long.")
    try:
        parse_zone(options.get("timezone", "Z"))
    except (ValueError, KeyError, OSError) as error:
        raise UsageError(f"{place}: there is no time zone {options['timezone']!r:.80}.") from error
