"""Samples the properties of the first few nodes of a label, or relationships of a type."""

from dataclasses import dataclass

from hin_neo4j.paths.elements import Place, Relation
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.schema.resolved_view import ResolvedView
from hin_neo4j.store.schema.view_cypher import ViewFormatter

_SAMPLE_SIZE = 200

# Turns rows of `name` and `x` into `name`, a key, and the fields of its `PropertyStats`.
# An RDF import keeps a name in a list, whose first item then counts.
_STATISTICS = (
    "UNWIND keys(x) AS key WITH name, key, x[key] AS value "
    "WITH name, key, value, value IS :: LIST<ANY> AS listed, CASE WHEN value IS :: STRING THEN value "
    "WHEN value IS :: LIST<STRING> THEN head(value) END AS text "
    "RETURN name, key, count(*), count(DISTINCT coalesce(left(text, 200), toStringOrNull(value))), "
    "max(text IS NOT NULL), max(listed), coalesce(avg(size(text)), 0), max(value IS :: STRING)"
)


@dataclass(frozen=True)
class PropertyStats:
    """Summarises one property's values in a sample."""

    count: int
    distinct: int
    has_text: bool  # also as the first item of a list
    has_lists: bool
    length: float  # of its text, on average
    has_plain_text: bool


Sample = dict[str, PropertyStats]  # by property


class PropertySamples:
    """Reads and caches a sample for each label or group of types."""

    def __init__(self, tx: Transaction, resolved_view: ResolvedView) -> None:
        self._tx = tx
        self._view = resolved_view
        self._cache: dict[str | tuple[str, ...], Sample] = {}  # by a label, or by types

    def of(self, owner: Place | Relation) -> Sample:
        """Return the sample of a place's label or a relation's types. Their conditions do not count."""
        name = owner.label if isinstance(owner, Place) else owner.types
        if name not in self._cache:
            formatter = ViewFormatter(self._view)
            query = f"MATCH {formatter.every(owner)} WITH '' AS name, x LIMIT {_SAMPLE_SIZE} {_STATISTICS}"
            self._cache[name] = {
                key: PropertyStats(*stats) for _, key, *stats in self._tx.rows(query, formatter.parameters)
            }
        return self._cache[name]

    def take_all(self, labels: list[str], types: list[str]) -> None:
        """Sample everything in one scan of the nodes and one of the relationships.

        This is quicker for a small graph that has many labels and types.
        """
        formatter = ViewFormatter(self._view)
        first_few = f"WITH name, collect(x)[..{_SAMPLE_SIZE}] AS some UNWIND some AS x"
        of_nodes = (
            f"MATCH {formatter.any_node('x')} UNWIND {formatter.labels_of('x')} AS name {first_few} {_STATISTICS}"
        )
        of_relationships = (
            f"MATCH {formatter.any_relationship('', 'x', '')} WHERE size(keys(x)) > 0 "
            f"WITH x, {formatter.type_of('x')} AS name {first_few} {_STATISTICS}"
        )
        self._cache.update({label: {} for label in labels})
        self._cache.update({(type,): {} for type in types})
        for label, key, *stats in self._tx.rows(of_nodes, formatter.parameters):
            self._cache.setdefault(label, {})[key] = PropertyStats(*stats)
        for type, key, *stats in self._tx.rows(of_relationships, formatter.parameters):
            self._cache.setdefault((type,), {})[key] = PropertyStats(*stats)
