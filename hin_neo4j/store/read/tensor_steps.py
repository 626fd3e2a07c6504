"""Reading a path, split `--by` some values, as the steps that its tensor is counted from."""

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
    """The values of a split, numbered as they are first seen."""

    label: str | None  # where they are nodes' ids
    numbers: dict[Any, int] = field(default_factory=dict)
    values: list[Any] = field(default_factory=list)
    nodes: Nodes | None = None

    def number(self, value: Any) -> int:
        key = (isinstance(value, bool), bytes(value) if isinstance(value, bytearray) else value)
        if key not in self.numbers:
            self.numbers[key] = len(self.values)
            self.values.append(value)
        return self.numbers[key]

    def spread(self, cells: Sequence[Any]) -> tuple[Indices, Indices]:
        """How many values each cell has (none for null, several for a list), and all of their numbers."""
        lists = [cell if isinstance(cell, list) else [] if cell is None else [cell] for cell in cells]
        # NaN equals nothing, not even itself, so it counts as no value.
        numbers = [dict.fromkeys(self.number(value) for value in values if value == value) for values in lists]
        return np.array(list(map(len, numbers)), np.int64), np.array([n for own in numbers for n in own], np.int64)

    def value(self, number: int) -> Any:
        return self.values[number] if self.nodes is None else self.nodes.name(number)


class StepReader:
    def __init__(self, reader: GraphReader, splits: Sequence[Split]) -> None:
        self._reader = reader
        self._splits = splits
        kinds = [(split.title, split.neighbour) for split in splits]
        shared = {kind: Domain(split.label) for kind, split in zip(kinds, splits, strict=True)}
        self._domains = [shared[kind] for kind in kinds]
        self._valued: dict[tuple[Hop, tuple[str | None, ...]], tuple[Edges, list[list[Any]]]] = {}

    def steps(self, path: MetaPath) -> list[TensorStep]:
        steps: list[TensorStep] = []
        read = {}
        for index, hop in enumerate(path.hops):
            edges, step = self._hop_step(hop, index)
            read[hop.forward()] = edges if hop == hop.forward() else edges.reversed()
            steps += self._node_steps(path, index, step.sources) if not index else []
            steps += [step, *self._node_steps(path, index + 1, step.targets)]
        require_instance(self._reader.schema, path, Network(read, {}))
        return steps

    def domains(self) -> list[Domain]:
        for domain in set(self._domains):
            if domain.label:
                domain.nodes = self._reader.nodes(domain.label, np.array(domain.values, np.int64))
        return self._domains

    def _modes(self, position: int, *, on_relationships: bool) -> list[int]:
        return [
            mode
            for mode, split in enumerate(self._splits)
            if split.on_relationships == on_relationships and position in split.positions
        ]

    def _hop_step(self, hop: Hop, index: int) -> tuple[Edges, TensorStep]:
        modes = self._modes(index, on_relationships=True)
        edges, columns = self._read(hop, tuple(self._splits[mode].key for mode in modes))
        rows = np.arange(len(edges)) if edges.weights is None else np.flatnonzero(edges.weights)
        values: dict[int, Indices] = {}
        for mode, cells in zip(modes, columns, strict=True):
            counts, numbers = self._domains[mode].spread(cells)
            values = {known: np.repeat(column, counts[rows]) for known, column in values.items()}
            values[mode] = numbers[gather_ranges((np.cumsum(counts) - counts)[rows], counts[rows])]
            rows = np.repeat(rows, counts[rows])
        weights = np.ones(len(rows)) if edges.weights is None else edges.weights[rows]
        return edges, TensorStep(edges.sources[rows], edges.targets[rows], weights, values)

    def _read(self, hop: Hop, keys: tuple[str | None, ...]) -> tuple[Edges, list[list[Any]]]:
        if not keys:
            return self._reader.edges(hop), []
        if (hop.forward(), keys) not in self._valued:
            self._valued[hop.forward(), keys] = self._reader.edges_with(hop.forward(), keys)
        edges, columns = self._valued[hop.forward(), keys]
        return edges if hop == hop.forward() else edges.reversed(), columns

    def _node_steps(self, path: MetaPath, place: int, standing: Ids) -> list[TensorStep]:
        steps = []
        for mode in self._modes(place, on_relationships=False):
            split, ids = self._splits[mode], Numbering([standing]).ids
            if split.neighbour:
                edges = self._reader.edges(split.neighbour)
                edges = edges.take(np.isin(edges.sources, ids))
                distinct = number_rows([edges.sources, edges.targets])[1]  # a neighbour counts once
                ids, cells = edges.sources[distinct], edges.targets[distinct].tolist()
            else:
                cells = self._reader.values(path.places[place].label, ids, split.key) if split.key else ids.tolist()
            counts, numbers = self._domains[mode].spread(cells)
            nodes = np.repeat(ids, counts)
            steps.append(TensorStep(nodes, nodes, np.ones(len(nodes)), {mode: numbers}))
        return steps
