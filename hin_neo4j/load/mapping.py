"""Read a mapping, and find the files that it names."""

import glob
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from hin_neo4j.errors import UsageError
from hin_neo4j.load.bad_rows import holds_skipped_rows
from hin_neo4j.load.mapping_keys import Entry, GraphMapping, NodeEntry, RelationshipEntry, ThenEntry
from hin_neo4j.load.tables.formats import is_xml
from hin_neo4j.support.text import read_toml

E = TypeVar("E", bound=Entry)

_GRAPH_SUFFIXES = (".graphml", ".graphmlz", ".xml", ".csv", ".tsv", ".json", ".jsonl", ".ndjson", ".gz", ".zip")


@dataclass(frozen=True)
class LocatedMapping:
    """A mapping whose files have been found. Each entry has become a list, with a copy for each of its files."""

    nodes: Sequence[Sequence[NodeEntry]]
    relationships: Sequence[Sequence[RelationshipEntry]]
    then: Sequence[ThenEntry] = ()
    skip_bad_rows: bool = False

    @property
    def inputs(self) -> list[Path]:
        """Return every file that the load will read."""
        entries = [entry for group in (*self.nodes, *self.relationships) for entry in group]
        return [file for entry in entries for file in (entry.file, entry.header) if isinstance(file, Path)]


def read_mapping(file: Path, data: Path | None = None) -> LocatedMapping:
    """Return the mapping in a TOML file, or the one that a file with a whole graph implies.

    The files that it names are looked for in `data` first, and then beside the mapping.
    """
    if file.suffix.lower() in _GRAPH_SUFFIXES or (file.is_file() and is_xml(file)):
        graph = data / file if data and (data / file).is_file() else file
        return LocatedMapping([[NodeEntry(graph)]], [[RelationshipEntry(graph)]])
    content = read_toml(file)
    try:
        mapping = GraphMapping.from_mapping(content)
    except UsageError as error:
        raise UsageError(f"{file}: {error}") from error
    if not (mapping.nodes or mapping.relationships or mapping.then):
        raise UsageError(f"{file} has no [[nodes]] and no [[relationships]].")
    folders = [folder for folder in (data, file.parent) if folder is not None]

    def find(name: Path, *excluded: Path) -> list[Path]:
        if found := _files(name, folders, excluded):
            return found
        raise UsageError(
            f"{file} names the file {name}, which is not in {' or '.join(map(str, folders))}. "
            "Put it there, or name its folder with --data."
        )

    def located(entry: E) -> list[E]:
        if not isinstance(entry.header, Path):
            return [replace(entry, file=one) for one in find(entry.file, file)]
        header = find(entry.header)[0]
        return [replace(entry, file=one, header=header) for one in find(entry.file, file, header)]

    nodes, relationships = list(map(located, mapping.nodes)), list(map(located, mapping.relationships))
    return LocatedMapping(nodes, relationships, mapping.then, mapping.skip_bad_rows)


def _files(name: Path, folders: Sequence[Path], excluded: Sequence[Path]) -> list[Path]:
    """Return the file of this name, or else those that it matches as a pattern, in the first folder with any."""
    try:
        spellings = (name.expanduser(), Path(str(name).replace("\\", "/")))
        places = [(folder, spelling) for folder in folders for spelling in spellings]
        for folder, spelling in places:
            if (folder / spelling).is_file():
                return [folder / spelling]
        for folder, pattern in places:
            # Path.glob takes no absolute pattern, and matches hidden files.
            matches = [folder / one for one in glob.glob(str(pattern), root_dir=folder, recursive=True)]  # noqa: PTH207
            filled = [one for one in matches if one.is_file() and one.stat().st_size]
            if found := [one for one in filled if not (holds_skipped_rows(one) or any(map(one.samefile, excluded)))]:
                return sorted(found, key=_natural_order)
    except (OSError, RuntimeError, ValueError):  # no file can have such a name
        pass
    return []


def _natural_order(file: Path) -> str:
    """Return a sort key that puts part-2 before part-10."""
    return re.sub(r"[0-9]+", lambda number: number[0].zfill(20), str(file))
