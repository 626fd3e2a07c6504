"""`hin schema`: what the graph holds."""

from dataclasses import dataclass
from typing import Any

from hin_neo4j.results.base import Shown
from hin_neo4j.running.commands import task
from hin_neo4j.running.options import ViewOptions
from hin_neo4j.running.session import Session
from hin_neo4j.store.catalogue.overview import LabelRow, Overview, overview
from hin_neo4j.store.catalogue.schema import LiveSchema
from hin_neo4j.support.rows import as_dict


@dataclass(frozen=True)
class SchemaOptions(ViewOptions):
    """Show the labels and relationships, with their counts and letters, and how the graph is read.

    Example: hin schema
    """


class GraphSchema(Overview, Shown):
    @property
    def rows(self) -> list[LabelRow]:
        return self.labels

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"relationships": [as_dict(row) for row in self.relationships], "notes": self.notes}


@task(SchemaOptions)
def schema(session: Session, options: SchemaOptions) -> GraphSchema:
    return GraphSchema(**vars(session.database.read(lambda tx: overview(LiveSchema(tx, options.view, sampling=True)))))
