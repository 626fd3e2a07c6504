"""MAPPING.toml. docs/loading.md describes each key."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Literal, TypeVar

from hin_neo4j.errors import UsageError
from hin_neo4j.load.columns import ColumnType
from hin_neo4j.load.tables.table import TableSettings
from hin_neo4j.store.catalogue.records import OWN_LABELS, OWN_TYPES
from hin_neo4j.support.declared import Declared, Option
from hin_neo4j.support.text import read_toml


def check_name(name: str, what: str) -> None:
    if not name.strip() or "\0" in name:
        raise UsageError(f"`{what}` must be a name, not {name!r}.")
    if name in OWN_LABELS | OWN_TYPES:
        raise UsageError(f"{name} is reserved for stored results. Choose another {what}.")


@dataclass(frozen=True, kw_only=True)
class Entry(TableSettings):
    """What [[nodes]] and [[relationships]] share. Every name here is a column's, before `rename`."""

    properties: Sequence[str] | None = None
    rename: Mapping[str, str] = field(default_factory=dict)
    types: Mapping[str, ColumnType] = field(default_factory=dict)
    split: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str | int] = field(default_factory=dict)
    repeats: Literal["stop", "first"] = "stop"

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.rename.values():
            check_name(name, "rename")


@dataclass(frozen=True, kw_only=True)
class NodeEntry(Entry):
    label: str
    key: str
    ignore_case: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_name(self.label, "label")
        check_name(self.key, "key")

    @property
    def key_property(self) -> str:
        return self.rename.get(self.key, self.key)


@dataclass(frozen=True)
class End(Declared):
    label: str
    column: str
    split: str | None = None
    key: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_name(self.label, "label")


@dataclass(frozen=True, kw_only=True)
class RelationshipEntry(Entry):
    type: str
    start: Annotated[End, Option(name="from")]
    end: Annotated[End, Option(name="to")]
    key: Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_name(self.type, "type")


@dataclass(frozen=True)
class Statement(Declared):
    cypher: str


@dataclass(frozen=True)
class GraphMapping(Declared):
    nodes: Sequence[NodeEntry] = ()
    relationships: Sequence[RelationshipEntry] = ()
    then: Sequence[Statement] = ()
    skip_bad_rows: bool = False


E = TypeVar("E", bound=Entry)


def read_mapping(file: Path, data: Path | None = None) -> GraphMapping:
    """With each entry's file looked up in `data` first, and then beside the mapping."""
    content = read_toml(file)
    try:
        mapping = GraphMapping.from_mapping(content)
    except UsageError as error:
        raise UsageError(f"{file}: {error}") from None
    if not (mapping.nodes or mapping.relationships or mapping.then):
        raise UsageError(f"{file} has no [[nodes]] and no [[relationships]].")
    folders = [folder for folder in (data, file.parent) if folder is not None]

    def located(entry: E) -> E:
        spellings = (entry.file.expanduser(), Path(str(entry.file).replace("\\", "/")))
        found = next((f / name for f in folders for name in spellings if (f / name).is_file()), None)
        if found is None:
            raise UsageError(
                f"{file} names the file {entry.file}, which is not in {' or '.join(map(str, folders))}. "
                "Put it there, or name its folder with --data."
            )
        return replace(entry, file=found)

    return replace(
        mapping,
        nodes=tuple(map(located, mapping.nodes)),
        relationships=tuple(map(located, mapping.relationships)),
    )
