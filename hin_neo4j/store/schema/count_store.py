"""Neo4j's count store: the sizes of labels and types, and of a type at one label, without a scan."""

from collections.abc import Iterable

from hin_neo4j.solvers.blocks import batches
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction

_PER_QUERY = 40  # planning time grows faster than a UNION's length


def nodes(label: str | None = None) -> str:
    return f"(:{quote(label)})" if label else "()"


def relationships(type: str | None = None, source: str | None = None, target: str | None = None) -> str:
    """The store has a count for these with at most one label."""
    return f"{nodes(source)}-[{f':{quote(type)}' if type else ''}]->{nodes(target)}"


class CountStore:
    """By pattern. Asks when first needed, and remembers."""

    def __init__(self, tx: Transaction) -> None:
        self._tx = tx
        self.known: dict[str, int] = {}

    def __getitem__(self, pattern: str) -> int:
        self.fetch([pattern])
        return self.known[pattern]

    def fetch(self, patterns: Iterable[str]) -> None:
        wanted = [pattern for pattern in dict.fromkeys(patterns) if pattern not in self.known]
        for part in batches(len(wanted), _PER_QUERY):
            query = " UNION ALL ".join(
                f"MATCH {pattern} WITH count(*) AS count RETURN {number} AS number, count"
                for number, pattern in enumerate(wanted[part])
            )
            self.known |= {wanted[part][number]: count for number, count in self._tx.rows(query)}
