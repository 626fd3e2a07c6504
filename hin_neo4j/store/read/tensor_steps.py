"""Reads a path, split `--by` some values, as the steps from which a co-ranking's tensor is counted."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.splits import Split
from hin_neo4j.solvers.matrices import Indices, gather_ranges, number_rows
from hin_neo4j.solvers.tensor import TensorStep
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import Numbering
from hin_neo4j.store.read.empty_path import require_instance
from hin_neo4j.store.read.network import Edges, Network
from hin_neo4j.store.read.reader import GraphReader


@dataclass(eq=False)
class Domain:
    """Numbers the values of a relation mode in the order in which they are first seen."""

    label: str | None  # where they are nodes' ids
    numbers: dict[Any, int] = field(default_factory=dict)
    values: list[Any] = field(default_factory=list)
    nodes: Nodes | None = None

    def number(self, value: Any) -> int:
        """Return a value's number, and give it the next one if it is new."""
        # Python takes True for 1, and cannot hash a bytearray.
        key = (isinstance(value, bool), bytes(value) if isinstance(value, bytearray) else value)
        if key not in self.numbers:
            self.numbers[key] = len(self.values)
            self.values.append(value)
        return self.numbers[key]

    def number_cells(self, cells: Sequence[Any]) -> tuple[Indices, Indices]:
        """Return how many distinct values each cell has (none for null, several for a list), and all their numbers."""
        counts: list[int] = []
        numbers: list[int] = []
        for cell in cells:
            values = cell if isinstance(cell, list) else [cell]
            # NaN equals nothing, not even itself, so it counts as no value.
            distinct = dict.fromkeys(self.number(value) for value in values if value is not None and value == value)
            counts.append(len(distinct))
            numbers.extend(distinct)
        return np.array(counts, np.int64), np.array(numbers, np.int64)

    def value(self, number: int) -> Any:
        """Return the value with this number, or its node's name."""
        return self.values[number] if self.nodes is None else self.nodes.name(number)


class StepReader:
    """Reads the tensor steps of paths, and collects the values of each relation mode on the way."""

    def __init__(self, reader: GraphReader, splits: Sequence[Split]) -> None:
        self._reader = reader
        self._splits = splits
        # A mode that is given twice shares one domain.
        identities = [(split.title, split.neighbour) for split in splits]
        shared = {identity: Domain(split.label) for identity, split in zip(identities, splits, strict=True)}
        self._domains = [shared[identity] for identity in identities]
        self._edges_with_values: dict[tuple[Hop, tuple[str | None, ...]], tuple[Edges, list[list[Any]]]] = {}

    def steps(self, path: MetaPath) -> list[TensorStep]:
        """Return a step for each hop, and for each mode at a place. Raise if the path has no instance."""
        path = path.counted()
        steps: list[TensorStep] = []
        read = {}
        for index, hop in enumerate(path.hops):
            edges, step = self._hop_step(hop, index)
            read[hop.forward()] = edges if hop == hop.forward() else edges.reversed()
            if index == 0:
                steps += self._node_steps(path, 0, step.sources)
            steps += [step, *self._node_steps(path, index + 1, step.targets)]
        require_instance(self._reader.schema, path, Network(read, {}))
        return steps

    def domains(self) -> list[Domain]:
        """Return each mode's domain, with names read for the values that are nodes. Call it after `steps`."""
        for domain in set(self._domains):
            if domain.label:
                domain.nodes = self._reader.nodes(domain.label, np.array(domain.values, np.int64))
                # Unlike other names, these are stored with the result.
                self._reader.add_to_digest(f"names of {domain.label}", domain.nodes.ids, domain.nodes.names)
        return self._domains

    def _modes(self, position: int, *, on_relationships: bool) -> list[int]:
        return [
            mode
            for mode, split in enumerate(self._splits)
            if split.on_relationships == on_relationships and position in split.positions
        ]

    def _hop_step(self, hop: Hop, index: int) -> tuple[Edges, TensorStep]:
        """Return a hop's relationships, and a step with an entry for each combination of one's values."""
        modes = self._modes(index, on_relationships=True)
        edges, columns = self._read(hop, tuple(self._splits[mode].key for mode in modes))
        rows = np.arange(len(edges)) if edges.weights is None else np.flatnonzero(edges.weights)
        values: dict[int, Indices] = {}
        for mode, cells in zip(modes, columns, strict=True):
            counts, numbers = self._domains[mode].number_cells(cells)
            values = {known: np.repeat(column, counts[rows]) for known, column in values.items()}
            values[mode] = numbers[gather_ranges((np.cumsum(counts) - counts)[rows], counts[rows])]
            rows = np.repeat(rows, counts[rows])
        weights = np.ones(len(rows)) if edges.weights is None else edges.weights[rows]
        return edges, TensorStep(edges.sources[rows], edges.targets[rows], weights, values)

    def _read(self, hop: Hop, keys: tuple[str | None, ...]) -> tuple[Edges, list[list[Any]]]:
        if not keys:
            return self._reader.edges(hop), []
        if (hop.forward(), keys) not in self._edges_with_values:
            self._edges_with_values[hop.forward(), keys] = self._reader.edges_with(hop.forward(), keys)
        edges, columns = self._edges_with_values[hop.forward(), keys]
        return edges if hop == hop.forward() else edges.reversed(), columns

    def _node_steps(self, path: MetaPath, place: int, visited: Ids) -> list[TensorStep]:
        """Return a step for each mode at this place, which leads from each node to itself once for each value."""
        steps = []
        for mode in self._modes(place, on_relationships=False):
            split = self._splits[mode]
            ids = Numbering([visited]).ids
            if split.neighbour:
                edges = self._reader.edges(split.neighbour)
                edges = edges.take(np.isin(edges.sources, ids))
                distinct = number_rows([edges.sources, edges.targets])[1]  # a neighbour counts once
                ids = edges.sources[distinct]
                cells = edges.targets[distinct].tolist()
            elif split.key:
                cells = self._reader.values(path.places[place].label, ids, split.key)
            else:
                cells = ids.tolist()
            counts, numbers = self._domains[mode].number_cells(cells)
            nodes = np.repeat(ids, counts)
            steps.append(TensorStep(nodes, nodes, np.ones(len(nodes)), {mode: numbers}))
        return steps
