"""One kind of write, for many nodes or relationships, as parallel lists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.store.cypher import batches
from hin_neo4j.store.database import Transaction
from hin_neo4j.store.ids import Ids
from hin_neo4j.store.nodes import Nodes, still_there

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

    def __len__(self) -> int:
        return len(next(iter({**self.ids, **self.values}.values())))

    def apply(self, tx: Transaction, rows: Ids) -> int:
        """Write these rows. Gives how many found their node or relationship."""
        query = f"UNWIND range(0, $count - 1) AS i {self.statement} RETURN count(*)"
        written = 0
        for part in batches(len(rows), _ROWS_PER_STATEMENT):
            at = rows[part]
            lists = {name: tx.ids.decode(ids[at]) for name, ids in self.ids.items()}
            lists |= {name: values[at].tolist() for name, values in self.values.items()}
            written += tx.value(query, {"count": len(at), **lists, **self.constants})
        return written

    def confirmed(self, tx: Transaction, rows: Ids) -> tuple[Ids, list[int]]:
        """The rows whose nodes are still themselves in this transaction, and the ids of the other nodes."""
        gone: list[int] = []
        for nodes, positions in self.ends:
            distinct, inverse = np.unique(positions[rows], return_inverse=True)
            there = still_there(tx, nodes.take(distinct))
            gone += nodes.ids[distinct[~there]].tolist()
            rows = rows[there[inverse]]
        return rows, gone
