"""The entry point of `hin schema`, which shows what the graph holds."""

from typing import Any

from hin_neo4j.explore.options import SchemaOptions
from hin_neo4j.results.base import CommandOutput
from hin_neo4j.running.session import Session
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.overview import LabelRow, Overview, overview
from hin_neo4j.support.rows import as_dict


class GraphSchema(Overview, CommandOutput):
    """The graph's labels, which are the rows, and its relationships, each with its count."""

    @property
    def rows(self) -> list[LabelRow]:
        return self.labels

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"relationships": [as_dict(row) for row in self.relationships], "notes": self.notes}


def schema(session: Session, options: SchemaOptions) -> GraphSchema:
    """Return the labels and relationships as the view reads them. A large graph may be sampled."""
    found = session.database.read(lambda tx: overview(LiveSchema(tx, options.view, sampling=True)))
    return GraphSchema(**vars(found))
