"""Where each shape of result is stored. No other module spells out the name of a stored property.

To add a shape, add it to `ResultShape`, say in `result_shape` which records have it, and list its node properties
in `Layout.node_property_role` and `Layout.possible_properties`.
A role is optional: a record has the ones that its locations list.
"""

from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal

from hin_neo4j.errors import UsageError

OWN_LABELS = frozenset({"HinResult", "HinPath", "HinRequest", "HinSample"})
OWN_TYPES = frozenset({"HIN_PATH"})
MAX_NAME = 200
MAX_RELATION_MODES = 6  # of a co-ranking: how often --by may be given
PAIR_SCORE_PROPERTY = "score"  # on the relationships that a result creates

LocationKind = Literal["node_property", "relationship", "relationship_property"]


class ResultShape(Enum):
    """What a result stores in the graph."""

    NODE_SCORES = auto()  # a score on each node at a path's ends
    CO_RANKING = auto()  # node scores, and a :HinPath node for each relation
    PAIRS = auto()  # a new relationship for each pair, with a score and a rank
    RELATIONSHIP_SCORES = auto()  # a score on relationships that the user has already
    CLUSTERS = auto()  # on each node a cluster number, a score within the cluster and a membership vector
    PREDICTED_VALUES = auto()  # on each node a value, and the confidence in it


class ValueRole(Enum):
    """What the values at one of a result's locations mean."""

    SCORE = auto()
    PAIR_SCORE = auto()
    CLUSTER = auto()
    CLUSTER_SCORE = auto()
    MEMBERSHIP = auto()
    PREDICTED_VALUE = auto()
    CONFIDENCE = auto()


def result_shape(command: str | None, location_kinds: Collection[LocationKind]) -> ResultShape:
    """Return the shape of a result that `command` made, and that is stored at locations of these kinds.

    Format 1 does not store the shape. The command decides first, because an incomplete record also lists the
    locations of the result that it is replacing.
    """
    match command:
        case "cluster":
            return ResultShape.CLUSTERS
        case "corank":
            return ResultShape.CO_RANKING
        case "predict":
            return ResultShape.PAIRS if "relationship" in location_kinds else ResultShape.PREDICTED_VALUES
        case "similar" | "recommend":
            return ResultShape.RELATIONSHIP_SCORES if "relationship_property" in location_kinds else ResultShape.PAIRS
        case _:
            return ResultShape.NODE_SCORES


@dataclass(frozen=True)
class Layout:
    """The names of the node properties under which the result `name` stores its values."""

    name: str

    def score(self, end: str | None = None) -> str:
        """Return the property of a ranking's scores. `end` is "source" or "target" where the two ends overlap."""
        return f"{self.name}_{end}" if end else self.name

    def relation_score(self, mode: int) -> str:
        """Return the property of a co-ranking's relation mode (from 1) whose nodes hold another score already."""
        return f"{self.name}_relation{mode if mode > 1 else ''}"

    @property
    def cluster(self) -> str:
        """The property of a node's cluster number."""
        return self.name

    @property
    def cluster_score(self) -> str:
        """The property of a node's score within its cluster."""
        return f"{self.name}_score"

    @property
    def membership(self) -> str:
        """The property of a node's membership vector, which has a share for each cluster."""
        return f"{self.name}_membership"

    @property
    def predicted_value(self) -> str:
        """The property of the value that is predicted for a node."""
        return self.name

    @property
    def confidence(self) -> str:
        """The property of the confidence in a predicted value."""
        return f"{self.name}_confidence"

    def possible_properties(self) -> set[str]:
        """Return every property that a result of this name may set on the user's data, whatever its shape."""
        scores = {self.score(end) for end in (None, "source", "target")}
        relation_scores = {self.relation_score(mode) for mode in range(1, MAX_RELATION_MODES + 1)}
        clusters = {self.cluster, self.cluster_score, self.membership}
        return scores | relation_scores | clusters | {self.predicted_value, self.confidence}

    def node_property_role(self, shape: ResultShape, key: str) -> ValueRole | None:
        """Return what the node property `key` holds in a result of this shape, or None if the shape has no such."""
        match shape:
            case ResultShape.NODE_SCORES | ResultShape.CO_RANKING:
                return ValueRole.SCORE
            case ResultShape.CLUSTERS:
                roles = {
                    self.cluster: ValueRole.CLUSTER,
                    self.cluster_score: ValueRole.CLUSTER_SCORE,
                    self.membership: ValueRole.MEMBERSHIP,
                }
                return roles.get(key)
            case ResultShape.PREDICTED_VALUES:
                roles = {self.predicted_value: ValueRole.PREDICTED_VALUE, self.confidence: ValueRole.CONFIDENCE}
                return roles.get(key)
            case ResultShape.PAIRS | ResultShape.RELATIONSHIP_SCORES:
                return None

    def unindexed_beside(self, key: str) -> list[str]:
        """Return the node properties that are stored with the indexed property `key`, but hold lists and no index.

        Once a record has been deleted, its indexes are the only trace of where the result was stored.
        """
        return [self.membership] if key == self.cluster_score else []


def check_name(name: str) -> None:
    """Raise a UsageError unless `name` can name a stored result."""
    if not isinstance(name, str) or not name.strip() or any(map(_is_nul_or_surrogate, name)):
        raise UsageError(f"{name!r} cannot name a result. Give a name such as influence.")
    if len(name) > MAX_NAME:
        raise UsageError(f"A result's name has at most {MAX_NAME} characters, not {len(name):,}.")
    if name in OWN_TYPES:
        raise UsageError(f"The name {name} is reserved. Choose another.")


def _is_nul_or_surrogate(character: str) -> bool:
    return character == "\0" or "\ud800" <= character <= "\udfff"
