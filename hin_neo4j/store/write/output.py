"""What a result asks to have stored, whatever method made it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.paths.elements import Relation
from hin_neo4j.solvers.matrices import positions_in_runs
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.records.record import Location


@dataclass(frozen=True)
class NodeValues:
    """A property on nodes: a number or a class each or, from a matrix's rows, a list each."""

    nodes: Nodes
    property: str
    values: NDArray[Any]


@dataclass(frozen=True)
class Pairs:
    """Scores between nodes, grouped by source and best first. The indices point into the two `Nodes`."""

    sources: Nodes
    targets: Nodes
    source_index: Ids
    target_index: Ids
    scores: NDArray[np.float64]
    onto: Relation | None = None  # existing relationships that take the scores, in place of new ones

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def ranks(self) -> Ids:
        return positions_in_runs(self.source_index) + 1

    def take(self, selection: NDArray[np.bool_]) -> "Pairs":
        return replace(
            self,
            source_index=self.source_index[selection],
            target_index=self.target_index[selection],
            scores=self.scores[selection],
        )


@dataclass(frozen=True)
class Output:
    name: str
    metadata: dict[str, Any] = field(default_factory=dict)  # for the record
    node_values: Sequence[NodeValues] = ()
    pairs: Pairs | None = None
    relations: Sequence[dict[str, Any]] = ()  # the properties of each :HinPath

    @property
    def size(self) -> int:
        return sum(len(part.nodes) for part in self.node_values) + len(self.pairs or ()) + len(self.relations)

    @property
    def locations(self) -> list[Location]:
        locations = [Location("node_property", part.property, part.nodes.label) for part in self.node_values]
        if self.pairs is not None and self.pairs.onto:
            locations.append(Location("relationship_property", self.name, self.pairs.onto.types[0]))
        elif self.pairs is not None:
            locations.append(Location("relationship", self.name, self.pairs.sources.label))
        return locations

    @property
    def node_sets(self) -> list[Nodes]:
        ends = [] if self.pairs is None else [self.pairs.sources, self.pairs.targets]
        return list({id(nodes): nodes for nodes in [*(part.nodes for part in self.node_values), *ends]}.values())

    @property
    def described(self) -> dict[str, Any]:
        return self.metadata | {"labels": list(dict.fromkeys(nodes.label for nodes in self.node_sets))}

    def is_finite(self) -> bool:
        arrays = [part.values for part in self.node_values if part.values.dtype != object]
        arrays.append(np.array([r["score"] for r in self.relations]))
        return all(np.isfinite(a).all() for a in arrays + ([] if self.pairs is None else [self.pairs.scores]))

    def without_the_gone(self, tx: Transaction) -> tuple["Output", Ids]:
        """What is left for nodes that are still themselves, and the ids of the others."""
        there = {id(nodes): nodes.still_exist(tx) for nodes in self.node_sets}
        gone = [nodes.ids[~there[id(nodes)]] for nodes in self.node_sets]
        node_values = [
            NodeValues(part.nodes.take(kept), part.property, part.values[kept])
            for part in self.node_values
            for kept in [there[id(part.nodes)]]
        ]
        if (pairs := self.pairs) is not None:
            pairs = pairs.take(
                there[id(pairs.sources)][pairs.source_index] & there[id(pairs.targets)][pairs.target_index]
            )
        return replace(self, node_values=node_values, pairs=pairs), np.concatenate([np.empty(0, np.int64), *gone])
