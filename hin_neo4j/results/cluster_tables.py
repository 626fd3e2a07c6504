"""The tables that show clusters, in the terminal and in the report."""

from collections.abc import Mapping

from hin_neo4j.errors import counted
from hin_neo4j.support.listing import Listing, shortened

NamesByCluster = Mapping[tuple[int, str], list[str]]  # by cluster and label
SizesByCluster = Mapping[int, Mapping[str, int]]  # by cluster, and then by label

CLUSTERS_SHOWN = 20  # in a table of the largest

_MIN_SHARE_OF_NEW_NAMES = 0.25  # above this, a table shows the distinctive nodes beside the leaders


def table_for_each_cluster(
    sizes: SizesByCluster, leaders: NamesByCluster, distinctive: NamesByCluster | None = None
) -> list[Listing]:
    """Return a table for each cluster, with a line for each label: its size there, and its leaders.

    A second line names the label's distinctive nodes, if enough of them are not among the leaders.
    """
    listings = []
    for cluster, sizes_by_label in sizes.items():
        lines: list[tuple[str, int | None, str]] = []
        for label, size in sizes_by_label.items():
            leading = leaders.get((cluster, label), [])
            lines.append((label, size, _joined(leading)))
            telling = (distinctive or {}).get((cluster, label), [])
            if len(set(telling) - set(leading)) > _MIN_SHARE_OF_NEW_NAMES * len(telling):
                lines.append(("  distinctive", None, _joined(telling)))
        title = f"Cluster {cluster}: {sum(sizes_by_label.values()):,} nodes"
        listings.append(Listing(title, ("label", "nodes", "leaders"), lines))
    return listings


def table_of_largest(sizes: SizesByCluster, leaders: NamesByCluster, count: int, modularity: float | None) -> Listing:
    """Return one table of the clusters in `sizes`, which are the largest of `count`, with a line for each label."""
    title = counted(count, "cluster")
    if modularity is not None:
        title += f", with a modularity of {modularity:.3f}"
    if len(sizes) < count:
        title += f". The {len(sizes)} largest"
    lines = [
        (str(cluster), label, size, _joined(leaders[cluster, label]))  # as text, a number gets no comma
        for cluster, sizes_by_label in sizes.items()
        for label, size in sizes_by_label.items()
        if size
    ]
    return Listing(title, ("cluster", "label", "nodes", "leaders"), lines)


def _joined(names: list[str]) -> str:
    return "; ".join(shortened(name, 50) for name in names)
