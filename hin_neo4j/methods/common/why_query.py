"""What `hin why` was asked, and the nodes that it means."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.pairs import pairs_matrix
from hin_neo4j.solvers.scorer import Scorer
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.readback import stored
from hin_neo4j.store.records.record import Record


@dataclass(frozen=True)
class WhyQuery:
    record: Record  # for a path that was given, one that holds nothing
    node: str
    other: str | None  # of a pair; by default, the first node's best
    top: int
    end: str | None

    def find_node(self, reader: GraphReader) -> tuple[NodeRef, Any]:
        """The node, and its stored score."""
        if self.other is not None:
            raise UsageError(f"{self.record.name} scores single nodes, not pairs. Name one node.")
        found = reader.finder.find(self.node, self.record.kinds)
        held = [
            one.name for one in self.record.locations if one.on == reader.schema.resolved_view.real_label(found.label)
        ]
        wanted = (f"{self.record.name}{suffix}" for suffix in (f"_{self.end}", "", "_target", "_source"))
        key = next((name for name in wanted if name in held), None)
        return found, key and reader.values(found.label, np.array([found.id]), key)[0]

    def is_target(self, found: NodeRef, source_label: str, target_label: str) -> bool:
        if self.end == "relation":
            raise UsageError(f"{self.record.name} scores no relations. Leave out --end.")
        return found.label == target_label and not (self.end == "source" and found.label == source_label)

    def unscored(self, cause: str | None = None) -> UsageError:
        cause = cause or "no instance of the path ends there"
        return UsageError(f"{self.node} has no score in {self.record.name}: {cause}.")

    def find_pair(self, reader: GraphReader) -> tuple[NodeRef, NodeRef, object]:
        """The two nodes, and their stored score."""
        labels, locations = self.record.kinds, self.record.locations
        source = reader.finder.find(self.node, labels[:1])
        scores = stored.scores_from(reader.tx, locations[0], source.id) if locations else {}
        if self.other is not None:
            target = reader.finder.find(self.other, labels[-1:])
        elif scores:
            target = NodeRef(labels[-1], max(scores, key=scores.__getitem__))
        else:
            raise UsageError(f"{self.record.name} lists nothing for {self.node}. Name a second node.")
        return source, target, scores.get(target.id)

    def scored(self, scorer: Scorer, row: int, target: NodeRef, targets: Ids) -> tuple[int, float]:
        """The target's column, and its score as the graph stands now."""
        column = locate(np.array([target.id]), targets)
        scores = scorer.top(1, [row], only=pairs_matrix(np.array([row]), column, scorer.shape)).scores
        if not len(scores):
            filled = " --fill lists popular items at that score." * bool(
                self.record.properties["parameters"].get("fill")
            )
            raise UsageError(
                f"Their score in {self.record.name} is 0: nothing that it follows joins these two nodes.{filled}"
            )
        return int(column[0]), float(scores[0])
