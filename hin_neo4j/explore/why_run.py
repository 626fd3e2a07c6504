"""The run behind `hin why`, which reads what must agree with the graph in the graph's own transaction."""

from collections.abc import Callable, Collection
from typing import TypeVar

from hin_neo4j.explore.names import read_names
from hin_neo4j.running.options import ReadingOptions
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.records.record import Record, read_record
from hin_neo4j.store.schema.resolved_view import ResolvedView

T = TypeVar("T")


class RecordChangedError(Exception):
    """The result was rewritten or dropped after its record was read."""


class WhyRun(Run):
    """A run that checks its result's record, and names some nodes, in the transaction that reads the graph."""

    def __init__(
        self,
        session: Session,
        command: str,
        options: ReadingOptions,
        record: Record | None,
        to_name: Collection[NodeRef],
    ) -> None:
        """`record` is the one that `options` came from, or None if no stored result is explained."""
        super().__init__(session, command, options)
        self._expected_record = record
        self._to_name = to_name
        self.names: dict[NodeRef, str] = {}
        self.resolved_view: ResolvedView | None = None

    def read(self, work: Callable[[GraphReader], T], *, every_weight_used: bool = True) -> T:
        """Read as any run does, and fill in `names`. Raise `RecordChangedError` if the record is no longer the same."""

        def check_read_and_name(reader: GraphReader) -> T:
            expected = self._expected_record
            # By `repr`, since a stored NaN would not equal itself.
            if expected and repr(read_record(reader.tx, expected.name)) != repr(expected):
                raise RecordChangedError
            found = work(reader)
            self.names = read_names(reader.schema, self._to_name)
            self.resolved_view = reader.schema.resolved_view
            return found

        return super().read(check_read_and_name, every_weight_used=every_weight_used)
