"""Where each kind of result is stored. No other module spells out the name of a stored property."""

from dataclasses import dataclass

from hin_neo4j.errors import UsageError

OWN_LABELS = frozenset({"HinResult", "HinPath", "HinRequest", "HinSample"})
OWN_TYPES = frozenset({"HIN_PATH"})
MAX_NAME = 200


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


def check_name(name: str) -> None:
    if not isinstance(name, str) or not name.strip() or any(c == "\0" or "\ud800" <= c <= "\udfff" for c in name):
        raise UsageError(f"{name!r} cannot name a result. Give a name such as influence.")
    if len(name) > MAX_NAME:
        raise UsageError(f"A result's name has at most {MAX_NAME} characters, not {len(name):,}.")
    if name in OWN_TYPES:
        raise UsageError(f"The name {name} is reserved. Choose another.")
