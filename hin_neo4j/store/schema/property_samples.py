"""The properties of the first few nodes of a label, or relationships of a type."""

from dataclasses import dataclass

from hin_neo4j.paths.elements import Place, Relation
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.schema.resolved_view import ResolvedView
from hin_neo4j.store.schema.view_cypher import ViewFormatter

SAMPLE = 200

# From rows of `name` and `x`. An RDF import keeps a name in a list, whose first item then counts.
_DESCRIBED = (
    "UNWIND keys(x) AS key WITH name, key, x[key] AS value "
    "WITH name, key, value, value IS :: LIST<ANY> AS listed, CASE WHEN value IS :: STRING THEN value "
    "WHEN value IS :: LIST<STRING> THEN head(value) END AS text "
    "RETURN name, key, count(*), count(DISTINCT coalesce(left(text, 200), toStringOrNull(value))), "
    "max(text IS NOT NULL), max(listed), coalesce(avg(size(text)), 0), max(value IS :: STRING)"
)


@dataclass(frozen=True)
class Seen:
    """One property, in a sample."""

    count: int
    distinct: int
    has_text: bool
    has_lists: bool
    length: float  # of its text, on average
    has_plain_text: bool


Sample = dict[str, Seen]


class Samples:
    def __init__(self, tx: Transaction, resolved_view: ResolvedView) -> None:
        self._tx = tx
        self._view = resolved_view
        self._known: dict[str | tuple[str, ...], Sample] = {}  # by a label, or by types

    def of(self, owner: Place | Relation) -> Sample:
        name = owner.label if isinstance(owner, Place) else owner.types
        if name not in self._known:
            formatter = ViewFormatter(self._view)
            query = f"MATCH {formatter.every(owner)} WITH '' AS name, x LIMIT {SAMPLE} {_DESCRIBED}"
            self._known[name] = {key: Seen(*seen) for _, key, *seen in self._tx.rows(query, formatter.parameters)}
        return self._known[name]

    def take_all(self, labels: list[str], types: list[str]) -> None:
        """In one scan of the nodes and one of the relationships, for a small graph that has many of these."""
        formatter, first = ViewFormatter(self._view), f"WITH name, collect(x)[..{SAMPLE}] AS some UNWIND some AS x"
        of_nodes = f"MATCH (x) UNWIND {formatter.labels_of('x')} AS name {first} {_DESCRIBED}"
        of_links = (
            f"MATCH ()-[x]->() WHERE size(keys(x)) > 0 WITH x, {formatter.type_of('x')} AS name {first} {_DESCRIBED}"
        )
        self._known.update({label: {} for label in labels})
        self._known.update({(type,): {} for type in types})
        for query in (of_nodes, of_links):
            for name, key, *seen in self._tx.rows(query, formatter.parameters):
                self._known.setdefault(name if query is of_nodes else (name,), {})[key] = Seen(*seen)
