"""What the steps of one load share while its files are read."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from hin_neo4j.load.bad_rows import BadRow, BadRowLog
from hin_neo4j.load.cells import as_list, type_name
from hin_neo4j.load.staging.entries import EntryReader, EntryRow, RowSource
from hin_neo4j.load.staging.plan import LabelPlan, LoadPlan, RelationshipPlan
from hin_neo4j.load.staging.scratch import ScratchDatabase

MAX_KEY = 2_000  # characters: an index entry holds about 8 kB

PropertyOwner = LabelPlan | RelationshipPlan


@dataclass
class LoadContext:
    """The plan, the staged rows, the bad rows and the notes of one load."""

    plan: LoadPlan
    scratch: ScratchDatabase
    bad_rows: BadRowLog
    readers: list[EntryReader] = field(default_factory=list)  # a staged row names its own by position
    notes: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)  # each becomes a note
    closing_notes: list[str] = field(default_factory=list)
    id_spaces: set[str] = field(default_factory=set)  # those of the exports' ids; "" where they name none
    integer_id_spaces: set[str] = field(default_factory=set)
    # The lines of node rows that gave way to an earlier row. They add no relationships either.
    left_out: set[tuple[RowSource, int]] = field(default_factory=set)
    # The labels and properties, other than keys, for which the scratch database has the graph's values too.
    lookup_properties: set[tuple[int, str]] = field(default_factory=set)
    # The types that the files declare for what the graph has already, by reader, owner and property.
    declared_types: dict[tuple[int, PropertyOwner, str], set[str]] = field(default_factory=lambda: defaultdict(set))

    def start_reading(self, reader: EntryReader) -> tuple[int, Iterator[EntryRow]]:
        """Return the number that this reader gets, and its sound rows."""
        self.readers.append(reader)
        return len(self.readers) - 1, reader.rows(self.bad_rows)

    def note_declared_types(self, reader_number: int, owner: PropertyOwner, row: EntryRow) -> None:
        """Keep the types of a row's declared values, to compare them with those in the graph."""
        for name in self.readers[reader_number].declared_properties:
            if name in row.properties:
                first_items = as_list(row.properties[name])[:1]
                self.declared_types[reader_number, owner, name].update(map(type_name, first_items))

    def all_notes(self) -> list[str]:
        """Return every note so far, each once."""
        notes = [note for reader in self.readers for note in reader.notes] + self.notes
        notes += [f"{what}: {count:,}." for what, count in self.counts.items()]
        return list(dict.fromkeys(notes + self.closing_notes))


def check_key_lengths(spellings: Sequence[str]) -> None:
    """Raise `BadRow` if a key is too long for Neo4j's index."""
    for spelling in spellings:
        if len(spelling) > MAX_KEY:
            raise BadRow("keys that are too long", f"a key is over the limit of {MAX_KEY:,} characters")
