"""The keys that a mapping may have. docs/loading.md describes each key."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal

from hin_neo4j.errors import UsageError
from hin_neo4j.load.columns import ColumnType
from hin_neo4j.load.tables.table import TableSettings
from hin_neo4j.store.records.layout import OWN_LABELS, OWN_TYPES
from hin_neo4j.support.declared import Declared, Option


def check_name(name: str, what: str) -> None:
    """Raise `UsageError` if a label, type or property cannot have this name. `what` says which it is."""
    if not name.strip() or "\0" in name:
        raise UsageError(f"`{what}` must be a name, not {name!r}.")
    if name in OWN_LABELS | OWN_TYPES:
        raise UsageError(f"{name} is reserved for stored results. Choose another {what}.")


@dataclass(frozen=True)
class FromColumn(Declared):
    """A setting that takes the label or the type from a column of each row."""

    column: str
    split: str | None = None


@dataclass(frozen=True, kw_only=True)
class Entry(TableSettings):
    """The keys that [[nodes]] and [[relationships]] share. They name columns as the file does, before `rename`."""

    properties: Sequence[str] | None = None
    rename: Mapping[str, str] = field(default_factory=dict)
    types: Mapping[str, ColumnType] = field(default_factory=dict)
    split: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, Sequence[str | int]] = field(default_factory=dict)
    short_rows: bool = False
    repeats: Literal["stop", "first"] = "stop"

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.rename.values():
            check_name(name, "rename")


@dataclass(frozen=True, kw_only=True)
class NodeEntry(Entry):
    """A [[nodes]] entry. Where `label` or `key` is None, the file must give it, as graph tools' exports do."""

    label: Sequence[str] | FromColumn | None = None
    key: str | None = None
    ignore_case: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for label in self.label if isinstance(self.label, Sequence) else ():
            check_name(label, "label")
        if self.key is not None:
            check_name(self.key, "key")


@dataclass(frozen=True)
class RelationshipEnd(Declared):
    """The `from` or `to` of a relationship. `key` is the property of the node that `column` holds."""

    label: str | FromColumn | None = None
    column: str | None = None
    split: str | None = None
    key: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.label, str):
            check_name(self.label, "label")
        if self.key is not None:
            check_name(self.key, "key")
            if self.label is None:
                raise UsageError("`key` needs a `label`.")


@dataclass(frozen=True, kw_only=True)
class RelationshipEntry(Entry):
    """A [[relationships]] entry. `key` lists the columns that tell parallel relationships apart."""

    type: str | FromColumn | None = None
    start: Annotated[RelationshipEnd, Option(name="from")] = field(default_factory=RelationshipEnd)
    end: Annotated[RelationshipEnd, Option(name="to")] = field(default_factory=RelationshipEnd)
    key: Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.type, str):
            check_name(self.type, "type")


@dataclass(frozen=True)
class ThenEntry(Declared):
    """A [[then]] entry: Cypher to run once the files are loaded."""

    cypher: str


@dataclass(frozen=True)
class GraphMapping(Declared):
    """A whole mapping, as its TOML file has it."""

    nodes: Sequence[NodeEntry] = ()
    relationships: Sequence[RelationshipEntry] = ()
    then: Sequence[ThenEntry] = ()
    skip_bad_rows: bool = False
