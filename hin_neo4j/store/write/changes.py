"""One kind of write, for many nodes or relationships, as parallel lists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.solvers.blocks import batches
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes

# The order of applying them. Creations come last, so that a removal or change, which finds its
# mark by id, never meets something of ours that has just taken over that id.
VERBS = ("removed", "changed", "created")
_ROWS_PER_STATEMENT = 50_000


@dataclass(frozen=True)
class Change:
    verb: Literal["removed", "changed", "created"]
    statement: str  # runs for each `i`, with the lists as parameters
    ids: Mapping[str, Ids]
    values: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    ends: Sequence[tuple[Nodes, Ids]] = ()  # of a creation: each row's nodes, as positions in a set
    constants: Mapping[str, Any] = field(default_factory=dict)
    starts: Ids | None = None  # each row's node `a`, which is sought once for a run of rows

    def __len__(self) -> int:
        return len(next(iter({**self.ids, **self.values}.values())))

    def apply(self, tx: Transaction, rows: Ids) -> int:
        """Write these rows. Gives how many found their node or relationship."""
        written = 0
        for part in batches(len(rows), _ROWS_PER_STATEMENT):
            at = rows[part]
            each_row, counting = self._each_row(tx, at)
            lists = {name: tx.ids.decode(ids[at]) for name, ids in self.ids.items()}
            lists |= {name: values[at].tolist() for name, values in self.values.items()}
            written += tx.value(f"{each_row} {self.statement} RETURN count(*)", {**counting, **lists, **self.constants})
        return written

    def _each_row(self, tx: Transaction, rows: Ids) -> tuple[str, dict[str, Any]]:
        """The clauses that give each `i`, and their parameters."""
        if self.starts is None:
            return "UNWIND range(0, $count - 1) AS i", {"count": len(rows)}
        firsts = np.flatnonzero(np.diff(self.starts[rows], prepend=-1))
        return (
            f"UNWIND range(0, size($starts) - 1) AS run MATCH (a) WHERE {tx.ids.function}(a) = $starts[run] "
            "UNWIND range($firsts[run], $firsts[run + 1] - 1) AS i",
            {"starts": tx.ids.decode(self.starts[rows[firsts]]), "firsts": [*firsts.tolist(), len(rows)]},
        )

    def confirmed(self, tx: Transaction, rows: Ids) -> tuple[Ids, list[int]]:
        """The rows whose nodes are still themselves in this transaction, and the ids of the other nodes."""
        gone: list[int] = []
        for nodes, positions in self.ends:
            distinct, inverse = np.unique(positions[rows], return_inverse=True)
            there = nodes.take(distinct).still_exist(tx)
            gone += nodes.ids[distinct[~there]].tolist()
            rows = rows[there[inverse]]
        return rows, gone
