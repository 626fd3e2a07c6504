"""Reads Neo4j's count store, which has the sizes of labels, of types, and of a type at one label, without a scan."""

from collections.abc import Iterable, Sequence

from hin_neo4j.solvers.blocks import batches
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction

_PER_QUERY = 40  # planning time grows faster than a UNION's length
_MOST_EXPECTED = 24


def nodes(label: str | None = None) -> str:
    """Return the pattern for the nodes of a label, or for all nodes."""
    return f"(:{quote(label)})" if label else "()"


def relationships(type: str | None = None, source: str | None = None, target: str | None = None) -> str:
    """Return the pattern for these relationships. The count store covers only those with at most one label."""
    specifier = f":{quote(type)}" if type else ""
    return f"{nodes(source)}-[{specifier}]->{nodes(target)}"


def leaving(label: str) -> str:
    """Return the pattern for all relationships that start at a label."""
    return relationships(None, label)


def entering(label: str) -> str:
    """Return the pattern for all relationships that end at a label."""
    return relationships(None, None, label)


class CountStore:
    """Gives the count of a pattern from `nodes` or `relationships`, and caches it in `known`."""

    def __init__(self, tx: Transaction) -> None:
        self._tx = tx
        self.known: dict[str, int] = {}
        self._expected: tuple[Sequence[str], Sequence[str]] = (), ()  # labels and types

    def expect(self, labels: Sequence[str], types: Sequence[str]) -> None:
        """Have the first query bring the totals of all these labels and types too, if they are few.

        That spares several round trips, and every command then sends the same query, which is planned once.
        """
        if 3 * len(labels) + len(types) <= _MOST_EXPECTED:
            self._expected = labels, types

    def __getitem__(self, pattern: str) -> int:
        self.fetch([pattern])
        return self.known[pattern]

    def fetch(self, patterns: Iterable[str]) -> None:
        """Cache the counts of these patterns, in as few queries as is quick."""
        wanted = [pattern for pattern in patterns if pattern not in self.known]
        if wanted:
            labels, types = self._expected
            totals = [*map(nodes, labels), *map(relationships, types)]
            totals += [pattern for label in labels for pattern in (leaving(label), entering(label))]
            wanted = [pattern for pattern in dict.fromkeys([*totals, *wanted]) if pattern not in self.known]
        for part in batches(len(wanted), _PER_QUERY):
            batch = wanted[part]
            query = " UNION ALL ".join(
                f"MATCH {pattern} WITH count(*) AS count RETURN {number} AS number, count"
                for number, pattern in enumerate(batch)
            )
            self.known |= {batch[number]: count for number, count in self._tx.rows(query)}
