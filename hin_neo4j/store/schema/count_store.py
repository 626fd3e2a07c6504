"""Reads Neo4j's count store, which has the sizes of labels, of types, and of a type at one label, without a scan."""

from collections.abc import Iterable

from hin_neo4j.solvers.blocks import batches
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction

_PER_QUERY = 40  # planning time grows faster than a UNION's length


def nodes(label: str | None = None) -> str:
    """Return the pattern for the nodes of a label, or for all nodes."""
    return f"(:{quote(label)})" if label else "()"


def relationships(type: str | None = None, source: str | None = None, target: str | None = None) -> str:
    """Return the pattern for these relationships. The count store covers only those with at most one label."""
    specifier = f":{quote(type)}" if type else ""
    return f"{nodes(source)}-[{specifier}]->{nodes(target)}"


class CountStore:
    """Gives the count of a pattern from `nodes` or `relationships`, and caches it in `known`."""

    def __init__(self, tx: Transaction) -> None:
        self._tx = tx
        self.known: dict[str, int] = {}

    def __getitem__(self, pattern: str) -> int:
        self.fetch([pattern])
        return self.known[pattern]

    def fetch(self, patterns: Iterable[str]) -> None:
        """Cache the counts of these patterns, in as few queries as is quick."""
        wanted = [pattern for pattern in dict.fromkeys(patterns) if pattern not in self.known]
        for part in batches(len(wanted), _PER_QUERY):
            batch = wanted[part]
            query = " UNION ALL ".join(
                f"MATCH {pattern} WITH count(*) AS count RETURN {number} AS number, count"
                for number, pattern in enumerate(batch)
            )
            self.known |= {batch[number]: count for number, count in self._tx.rows(query)}
