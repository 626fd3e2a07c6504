"""What the steps of one load share while its files are read."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from hin_neo4j.load.problems import Problems
from hin_neo4j.load.staging.entries import EntryReader, EntryRow, Source
from hin_neo4j.load.staging.plan import Plan
from hin_neo4j.load.staging.scratch import Staging

MAX_KEY = 2_000  # characters: an index entry holds about 8 kB


@dataclass
class Intake:
    plan: Plan
    staging: Staging
    problems: Problems
    readers: list[EntryReader] = field(default_factory=list)  # a staged row names its own by number
    notes: list[str] = field(default_factory=list)
    tallies: Counter[str] = field(default_factory=Counter)
    id_spaces: set[str] = field(default_factory=set)  # those of the exports' ids; "" where they name none
    # A node's row that gave way is left out whole: it adds no relationships either.
    left_out: set[tuple[Source, int]] = field(default_factory=set)

    def rows(self, reader: EntryReader) -> tuple[int, Iterator[EntryRow]]:
        """The reader's number, and its sound rows."""
        self.readers.append(reader)
        return len(self.readers) - 1, reader.rows(self.problems)

    def fits_index(self, reader: EntryReader, row: EntryRow, keys: Sequence[str]) -> bool:
        if max(map(len, keys), default=0) <= MAX_KEY:
            return True
        cause = f"a key is over the limit of {MAX_KEY:,} characters"
        self.problems.add("keys that are too long", reader.table, row.line, cause)
        return False

    def all_notes(self) -> list[str]:
        notes = [note for reader in self.readers for note in reader.notes] + self.notes
        return list(dict.fromkeys(notes + [f"{what}: {count:,}." for what, count in self.tallies.items()]))
