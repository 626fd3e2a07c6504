"""What `hin why` was asked, and how a method's `breakdown` finds the nodes that are meant."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.pairs import pairs_matrix
from hin_neo4j.paths.elements import LabelUnion, member_labels
from hin_neo4j.solvers.scorer import Scorer
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.readback import stored
from hin_neo4j.store.records.record import Record


@dataclass(frozen=True)
class WhyQuery:
    """The score that is to be explained: its result, and its node or pair as the user typed them."""

    record: Record  # where a path was given in place of a result, a record that holds nothing
    node: str
    other: str | None  # the second node of a pair; by default, the first node's best target
    top: int  # how many instances to list
    end: str | None  # "source", "target" or "relation", for a node with several scores

    def find_node(self, reader: GraphReader) -> tuple[NodeRef, Any]:
        """Return the node, and the value that the result has stored on it, or None."""
        if self.other is not None:
            raise UsageError(f"{self.record.name} scores single nodes, not pairs. Name one node.")
        labels, end = self.record.kinds, self.end
        has_union = any(isinstance(label, LabelUnion) for label in labels)
        if has_union and end != "source":  # a node that may stand at both ends is taken as a target
            labels = [*labels[1:2], labels[0], *labels[2:]]
        node = reader.finder.find(self.node, labels)
        if has_union and len(labels) > 1 and node.label == self.record.kinds[0]:
            end = end or "source"
        key = self._stored_property(reader.schema.resolved_view.real_label(node.label), end)
        if key is None:
            return node, None
        return node, reader.values(node.label, np.array([node.id]), key)[0]

    def _stored_property(self, label: str, end: str | None) -> str | None:
        layout = self.record.layout
        asked_for = layout.relation_score(1) if end == "relation" else layout.score(end)
        preferred = [asked_for, layout.score(), layout.score("target"), layout.score("source")]
        on_label = {location.name for location in self.record.locations if location.on in member_labels(label)}
        return next((key for key in preferred if key in on_label), None)

    def is_target(self, node: NodeRef, source_label: str, target_label: str) -> bool:
        """Return whether the node's score as a target is meant. Where it could be either, `--end` decides."""
        if self.end == "relation":
            raise UsageError(f"{self.record.name} scores no relations. Leave out --end.")
        if self.end == "source" and node.label == source_label:
            return False
        return node.label == target_label

    def unscored(self, cause: str | None = None) -> UsageError:
        """Return the error to raise for a node that has no score."""
        cause = cause or "no instance of the path ends there"
        return UsageError(f"{self.node} has no score in {self.record.name}: {cause}.")

    def find_pair(self, reader: GraphReader) -> tuple[NodeRef, NodeRef, object]:
        """Return the source, the target, and the score that the result has stored for them, or None."""
        labels = self.record.kinds
        locations = self.record.locations
        source = reader.finder.find(self.node, labels[:1])
        scores = stored.scores_from(reader.tx, locations[0], source.id) if locations else {}
        if self.other is not None:
            target = reader.finder.find(self.other, labels[-1:])
        elif scores:
            target = NodeRef(labels[-1], max(scores, key=lambda id: scores[id]))
        else:
            raise UsageError(f"{self.record.name} lists nothing for {self.node}. Name a second node.")
        return source, target, scores.get(target.id)

    def score_pair(self, scorer: Scorer, row: int, target: NodeRef, target_ids: Ids) -> tuple[int, float]:
        """Return the target's column, and its score from the source in `row`. A score of 0 is refused."""
        columns = locate(np.array([target.id]), target_ids)
        pair = pairs_matrix(np.array([row]), columns, scorer.shape)
        scores = scorer.top(1, [row], only=pair).scores
        if not len(scores):
            message = f"Their score in {self.record.name} is 0: nothing that it follows joins these two nodes."
            if self.record.parameters.get("fill"):
                message += " `hin recommend --fill` lists popular items at that score."
            raise UsageError(message)
        return int(columns[0]), float(scores[0])


def position_of(node: NodeRef, ids: Ids) -> int:
    """Return the node's position among these ids, or -1."""
    return int(locate(np.array([node.id]), ids)[0])
