"""What `hin why` shows: a score's instances, or groups of them, as rows that add up to the score."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hin_neo4j.errors import UsageError, listing
from hin_neo4j.methods.common.breakdown import Breakdown, Groups, Instance
from hin_neo4j.results.base import CommandOutput
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.support.listing import Listing
from hin_neo4j.support.rows import as_dict

_NEGLIGIBLE_SHARE = 1e-9  # a smaller remainder is a rounding error
_GROUPING_GAIN = 1.5  # without --by, groups are shown if they cover this many times what the instances do
_INSTANCES_BESIDE_GROUPS = 3


@dataclass(frozen=True)
class ReasonRow:
    """An instance, a group of them or, with no `path`, a part of what remains. All rows add up to the score."""

    share: float
    contribution: float
    kind: str
    path: str | None


@dataclass(frozen=True)
class Reasons(CommandOutput):
    """A score with the reasons for it, and a query that draws them in Neo4j Browser."""

    name: str
    nodes: list[str]
    score: float
    reasons: list[ReasonRow]
    cypher: str
    browser_link: str
    notes: list[str]
    by: str | None = None  #: what the `groups` go by: as asked, or because single instances cover little
    groups: Sequence[ReasonRow] = ()

    @property
    def rows(self) -> list[ReasonRow]:
        return self.reasons

    def listings(self) -> list[Listing]:
        title = f"{self.name} of {' to '.join(self.nodes)}: {self.score:.6g}"
        if not self.by:
            return [_table(title, "path", self.reasons)]
        tables = [_table(f"{title}, by {self.by}", "through", self.groups)]
        instances = [row for row in self.reasons if row.path]
        if instances and self.reasons != self.groups:  # with --by, the reasons are the groups
            tables.append(_table("The heaviest single instances", "path", instances[:_INSTANCES_BESIDE_GROUPS]))
        return tables

    def to_dict(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name != "reasons"}
        return fields | {"groups": [as_dict(row) for row in self.groups]} | super().to_dict()


def _table(title: str, path_heading: str, rows: Sequence[ReasonRow]) -> Listing:
    lines = [(_percent(row.share), row.contribution, row.kind, row.path) for row in rows]
    return Listing(title, ("share", "contribution", "kind", path_heading), lines)


def _percent(share: float) -> str:
    """Format a share with two digits at least: one instance among thousands has a small share, but not 0."""
    decimals = 1 - math.floor(math.log10(100 * share)) if _NEGLIGIBLE_SHARE < share < 0.01 else 1
    return f"{share:.{decimals}%}".rjust(decimals + 5)


def choose_groups(breakdown: Breakdown, by: str | None, top: int) -> tuple[str | None, Groups]:
    """Return what the instances are grouped by, and the `top` heaviest groups.

    Without `by`, they are grouped only where the groups cover much more of the score than the listed instances.
    """
    if by:
        name = _grouping_named(breakdown, by)
        return name, _top_groups(breakdown, name, top)
    listed = _listed_total(breakdown)
    unlisted = next(iter(breakdown.rest.values()), 0)
    if breakdown.middle and listed < unlisted:
        candidates = {name: _top_groups(breakdown, name, top) for name in breakdown.middle}
        best = max(candidates, key=lambda name: sum(candidates[name].values()))
        if sum(candidates[best].values()) > _GROUPING_GAIN * listed:
            return best, candidates[best]
    return None, {}


def _grouping_named(breakdown: Breakdown, text: str) -> str:
    """Return the grouping that has this name, or else the only one whose name starts so."""
    names = breakdown.groupings
    if text in names:
        return text
    matches = [name for name in names if name.casefold().startswith(text.casefold())]
    if len(matches) != 1:
        advice = f"Give one of {listing(names, 12)}." if names else "Leave it out."
        raise UsageError(f"These instances cannot be grouped --by {text}. {advice}")
    return matches[0]


def _top_groups(breakdown: Breakdown, name: str, top: int) -> Groups:
    groups = breakdown.groupings[name](top)
    return dict(sorted(groups.items(), key=lambda group: -group[1])[:top])


def instance_rows(breakdown: Breakdown, names: Mapping[NodeRef, str]) -> list[ReasonRow]:
    """Return a row for each listed instance, and then for each part of the remainder."""
    rows = [
        _row(breakdown, instance.contribution, instance.kind, _format_instance(instance, names))
        for instance in breakdown.instances
    ]
    return rows + _remainder_rows(breakdown, breakdown.rest)


def group_rows(breakdown: Breakdown, by: str, groups: Groups, names: Mapping[NodeRef, str]) -> list[ReasonRow]:
    """Return a row for each group, and then for each part of the remainder."""
    rows = [
        _row(breakdown, amount, by, names[group] if isinstance(group, NodeRef) else group)
        for group, amount in groups.items()
    ]
    rest = dict(breakdown.rest)
    if rest:  # its first part is the instances that no row covers, and groups cover other ones
        rest[next(iter(rest))] += _listed_total(breakdown) - sum(groups.values())
    return rows + _remainder_rows(breakdown, rest)


def _listed_total(breakdown: Breakdown) -> float:
    return sum(instance.contribution for instance in breakdown.instances)


def _remainder_rows(breakdown: Breakdown, rest: Mapping[str, float]) -> list[ReasonRow]:
    negligible = _NEGLIGIBLE_SHARE * breakdown.score
    return [_row(breakdown, amount, kind, None) for kind, amount in rest.items() if amount > negligible]


def _row(breakdown: Breakdown, contribution: float, kind: str, path: str | None) -> ReasonRow:
    return ReasonRow(contribution / breakdown.score, contribution, kind, path)


def _format_instance(instance: Instance, names: Mapping[NodeRef, str]) -> str:
    layers = []
    for layer in instance.layers:
        text = ", ".join(names[node] for node in layer)
        layers.append(text if len(layer) == 1 else f"({text})")
    return " - ".join(layers)
