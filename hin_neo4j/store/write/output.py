"""What a result asks to have stored, whatever method made it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.paths.elements import Direction, Relation
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import NO_IDS
from hin_neo4j.store.records.record import Location, Record


@dataclass(frozen=True)
class NodeValues:
    """One property to store on nodes. Each node gets a number, a class or, if `values` is a matrix, a list."""

    nodes: Nodes
    property: str
    values: NDArray[Any]


@dataclass(frozen=True)
class Pairs:
    """Scores between nodes, grouped by source and best first. The indices point into `sources` and `targets`."""

    sources: Nodes
    targets: Nodes
    source_index: Ids
    target_index: Ids
    scores: NDArray[np.float64]
    onto: Relation | None = None  # existing relationships that take the scores, in place of new ones

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def source_ids(self) -> Ids:
        """The node id of each pair's source."""
        return self.sources.ids[self.source_index]

    @property
    def target_ids(self) -> Ids:
        """The node id of each pair's target."""
        return self.targets.ids[self.target_index]

    @property
    def ranks(self) -> Ids:
        """Each pair's rank among the pairs of its source, from 1."""
        from hin_neo4j.solvers.matrices import positions_in_runs  # it loads SciPy, which a drop does not need

        return positions_in_runs(self.source_index) + 1

    @property
    def starts_at_source(self) -> bool:
        """Whether the relationships that hold the scores point from source to target."""
        return self.onto is None or self.onto.direction is Direction.OUT

    def location(self, name: str) -> Location:
        """Return where the result `name` stores these pairs."""
        if self.onto:
            return Location("relationship_property", name, self.onto.types[0])
        return Location("relationship", name, self.sources.label)

    def take(self, selection: NDArray[np.bool_]) -> "Pairs":
        """Return the pairs under this mask."""
        return replace(
            self,
            source_index=self.source_index[selection],
            target_index=self.target_index[selection],
            scores=self.scores[selection],
        )


@dataclass(frozen=True)
class Output:
    """Everything that one write stores under a result's name."""

    name: str
    metadata: dict[str, Any] = field(default_factory=dict)  # for the record
    node_values: Sequence[NodeValues] = ()
    pairs: Pairs | None = None
    relations: Sequence[dict[str, Any]] = ()  # the properties of each :HinPath
    tolerance: float = 0.0  # a stored score stays while it is within this share of its new value
    replacing: Record | None = None  # if given, nothing is written unless this is still the stored record

    @property
    def size(self) -> int:
        """The number of node values, pairs and :HinPath nodes."""
        return sum(len(part.nodes) for part in self.node_values) + len(self.pairs or ()) + len(self.relations)

    @property
    def locations(self) -> list[Location]:
        """Where the values go: first the node properties, then the pairs."""
        locations = [Location("node_property", part.property, part.nodes.label) for part in self.node_values]
        if self.pairs is not None:
            locations.append(self.pairs.location(self.name))
        return locations

    @property
    def node_sets(self) -> list[Nodes]:
        """The sets of nodes that get values or are the ends of pairs, each object once."""
        node_sets = [part.nodes for part in self.node_values]
        if self.pairs is not None:
            node_sets += [self.pairs.sources, self.pairs.targets]
        return list({id(nodes): nodes for nodes in node_sets}.values())

    @property
    def described(self) -> dict[str, Any]:
        """The record's fields that describe the run: the metadata, the labels that were scored, and any tolerance."""
        labels = list(dict.fromkeys(nodes.label for nodes in self.node_sets)) or self.metadata.get("labels", [])
        return self.metadata | {"labels": labels, "write_tolerance": self.tolerance or None}

    def is_finite(self) -> bool:
        """Return whether no number is NaN or infinite."""
        arrays = [part.values for part in self.node_values if part.values.dtype != object]
        arrays.append(np.array([relation["score"] for relation in self.relations]))
        if self.pairs is not None:
            arrays.append(self.pairs.scores)
        return all(np.isfinite(array).all() for array in arrays)

    def without_missing_nodes(self, tx: Transaction) -> tuple["Output", Ids]:
        """Return the output for the nodes that still exist, and the ids of the others.

        A node is also missing if its id has passed to another node since it was read.
        """
        exists = {id(nodes): nodes.still_exist(tx) for nodes in self.node_sets}
        missing = [nodes.ids[~exists[id(nodes)]] for nodes in self.node_sets]
        node_values = []
        for part in self.node_values:
            mask = exists[id(part.nodes)]
            node_values.append(NodeValues(part.nodes.take(mask), part.property, part.values[mask]))
        pairs = self.pairs
        if pairs is not None:
            source_exists = exists[id(pairs.sources)][pairs.source_index]
            target_exists = exists[id(pairs.targets)][pairs.target_index]
            pairs = pairs.take(source_exists & target_exists)
        return replace(self, node_values=node_values, pairs=pairs), np.concatenate([NO_IDS, *missing])
