"""One write statement for many nodes or relationships, with its parameters as parallel lists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.solvers.blocks import batches
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes

# The order in which changes are applied. Creations come last, so that a removal or an update, which finds its
# node or relationship by id, never meets something of ours that has just taken over that id.
VERBS = ("removed", "changed", "created")
_ROWS_PER_STATEMENT = 50_000


@dataclass(frozen=True)
class Change:
    """A Cypher statement that removes, changes or creates one value for each of its rows."""

    verb: Literal["removed", "changed", "created"]
    statement: str  # runs for each row `i`, with `ids`, `values` and `constants` as its parameters
    ids: Mapping[str, Ids]
    values: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    required_nodes: Sequence[tuple[Nodes, Ids]] = ()  # of a creation: each row's nodes, as positions in a set
    constants: Mapping[str, Any] = field(default_factory=dict)
    starts: Ids | None = None  # each row's node `a`, which is looked up once for consecutive rows that share it

    def __len__(self) -> int:
        columns = [*self.ids.values(), *self.values.values()]
        return len(columns[0])

    def apply(self, tx: Transaction, rows: Ids) -> int:
        """Write these rows, and return how many of them found their node or relationship."""
        written = 0
        for part in batches(len(rows), _ROWS_PER_STATEMENT):
            batch = rows[part]
            loop, parameters = self._loop_over(tx, batch)
            parameters |= {name: tx.ids.decode(ids[batch]) for name, ids in self.ids.items()}
            parameters |= {name: values[batch].tolist() for name, values in self.values.items()}
            parameters |= self.constants
            written += tx.value(f"{loop} {self.statement} RETURN count(*)", parameters)
        return written

    def _loop_over(self, tx: Transaction, rows: Ids) -> tuple[str, dict[str, Any]]:
        """Return the clauses that bind `i` to each row in turn, and their parameters."""
        if self.starts is None:
            return "UNWIND range(0, $count - 1) AS i", {"count": len(rows)}
        first_of_each_start = np.flatnonzero(np.diff(self.starts[rows], prepend=-1))
        clauses = (
            f"UNWIND range(0, size($starts) - 1) AS run MATCH (a) WHERE {tx.ids.function}(a) = $starts[run] "
            "UNWIND range($firsts[run], $firsts[run + 1] - 1) AS i"
        )
        starts = tx.ids.decode(self.starts[rows[first_of_each_start]])
        return clauses, {"starts": starts, "firsts": [*first_of_each_start.tolist(), len(rows)]}

    def rows_with_existing_nodes(self, tx: Transaction, rows: Ids) -> tuple[Ids, list[int]]:
        """Return the rows whose nodes still exist in this transaction, and the ids of the missing nodes."""
        missing: list[int] = []
        for nodes, positions in self.required_nodes:
            distinct, inverse = np.unique(positions[rows], return_inverse=True)
            exists = nodes.take(distinct).still_exist(tx)
            missing += nodes.ids[distinct[~exists]].tolist()
            rows = rows[exists[inverse]]
        return rows, missing
