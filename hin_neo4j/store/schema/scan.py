"""Scans the schema: which labels occur together on a node, and which types join them.

The server plans each new query text, so thousands of small counts take minutes where one scan takes a second. A
small graph is therefore scanned. A large one is sampled type by type, and the count store mostly proves that the
sample missed nothing.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from hin_neo4j.paths.elements import Place
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.schema.count_store import CountStore, nodes, relationships
from hin_neo4j.store.schema.in_memory_schema import InMemorySchema, Labels
from hin_neo4j.store.schema.resolved_view import ResolvedView
from hin_neo4j.store.schema.view_cypher import ViewFormatter
from hin_neo4j.support import progress

SMALL = 200_000  # nodes or relationships that are read whole, within a small heap
SCANNED = 500_000  # up to this many are scanned even with `sampling`
FEW_TYPES = 20  # with more, one pass over the graph is quicker than a query for each
SAMPLE = 2000  # nodes of a label, or relationships of a type


class LinkCount(NamedTuple):
    """Counts the relationships of one type between nodes with exactly these two sets of labels."""

    start: Labels
    type: str
    end: Labels
    relationships: int


class SchemaScan:
    """Finds and caches a graph's label sets, and the relationships between them.

    With `sampling`, nothing large is scanned, and `sampled` tells whether that cost any certainty.
    """

    def __init__(
        self, tx: Transaction, resolved_view: ResolvedView, counts: CountStore, labels: Collection[str], sampling: bool
    ) -> None:
        self._tx = tx
        self._view = resolved_view
        self._counts = counts
        self._labels = labels  # the real ones
        # The count store, which confirms a sample, knows nothing of --where.
        self._sampling = sampling and not resolved_view.filter
        self._links: dict[str, list[LinkCount]] = {}
        self.sampled = False
        self.label_sizes: dict[str, int] = {}  # within the view, once the nodes have been scanned

    @cached_property
    def label_sets(self) -> list[Labels]:
        """Return the distinct sets of labels that nodes have, property kinds included."""
        total = self._counts[nodes()]
        if self._sampling and total > SCANNED:
            return self._sample_label_sets(total)
        return self._scan_label_sets()

    def _scan_label_sets(self) -> list[Labels]:
        formatter = ViewFormatter(self._view)
        if self._can_seek(self._labels):
            places = (Place(label, self._view.filter.on_nodes(label)) for label in self._labels)
            patterns = [formatter.real_place(place, "n") for place in places]
        else:
            patterns = [formatter.any_node("n")]
        returned = f"RETURN {formatter.labels_of('n')} AS labels, count(*) AS count"
        with progress.step("Counting labels"):
            query = " UNION ALL ".join(f"MATCH {pattern} {returned}" for pattern in patterns)
            # A set of labels comes once for each label that was sought, each time with its whole count.
            set_sizes = {frozenset(labels): count for labels, count in self._tx.rows(query, formatter.parameters)}
        # The scan gives each label's size too, which saves asking the count store.
        sizes = Counter[str]()
        for labels, count in set_sizes.items():
            sizes.update(dict.fromkeys(labels, count))
        self.label_sizes = {label: sizes[label] for label in self._labels}
        if not self._view.filter:
            self._counts.known |= {nodes(label): size for label, size in self.label_sizes.items()}
        return list(set_sizes)

    def _can_seek(self, names: Collection[str]) -> bool:
        """Return whether to ask for these labels or types one by one, so that indexes can answer for `--where`."""
        return 0 < len(names) <= FEW_TYPES and any(clause.label for clause in self._view.filter.clauses)

    def _sample_label_sets(self, total: int) -> list[Labels]:
        formatter = ViewFormatter(self._view)
        labels_of_node = formatter.labels_of("n")
        found = {frozenset([name, kind.owner]) for name, kind in self._view.labels.items()}
        with progress.step("Sampling labels", len(self._labels)) as advance:
            for label in self._labels:
                query = f"MATCH (n:{quote(label)}) WITH n LIMIT {SAMPLE} RETURN DISTINCT {labels_of_node}"
                found.update(map(frozenset, self._tx.column(query, formatter.parameters)))
                advance(1)
        self._counts.fetch(map(nodes, self._labels))
        # The sample is certain only if every node has exactly one label.
        labelled = sum(self._counts[nodes(label)] for label in self._labels)
        self.sampled |= labelled != total or any(len(labels) > 1 for labels in found)
        return list(found)

    @property
    def is_small(self) -> bool:
        """Return whether the graph is small enough to be read whole."""
        self._counts.fetch([nodes(), relationships()])
        return max(self._counts[nodes()], self._counts[relationships()]) <= SMALL

    @cached_property
    def in_memory(self) -> InMemorySchema:
        """Return the whole graph's schema in memory. Ask only if the graph `is_small`."""
        return InMemorySchema(self._tx, ViewFormatter(self._view))

    def links(self, types: Sequence[str]) -> list[LinkCount]:
        """Return the counts for these real types. Each count's own type is as the view reads it."""
        uncached = [type for type in types if type not in self._links]
        if len(uncached) > FEW_TYPES and self.is_small:
            self._cache_links(uncached, map(LinkCount._make, self.in_memory.links()))
        elif uncached and self._view.filter:
            with progress.step("Counting relationships"):
                for group in [[type] for type in uncached] if self._can_seek(uncached) else [uncached]:
                    self._cache_links(group, self._count(group))
        elif uncached:
            self._read_by_type(uncached)
        return [link for type in types for link in self._links[type]]

    def _read_by_type(self, types: Sequence[str]) -> None:
        self._counts.fetch(map(relationships, types))
        samples = {}
        with progress.step("Sampling relationship types", len(types)) as advance:
            for type in types:
                samples[type] = self._count([type], SAMPLE)
                advance(1)
        for type in types:
            if (links := self._exact_links(type, samples[type])) is not None:
                self._links[type] = links
        unproven = [type for type in types if type not in self._links]
        if self._sampling and sum(self._counts[relationships(type)] for type in unproven) > SCANNED:
            self._links |= {type: self._estimated_links(type, samples[type]) for type in unproven}
            self.sampled = True
        elif unproven:
            with progress.step("Counting relationships"):
                self._cache_links(unproven, self._count(unproven))

    def _cache_links(self, types: Sequence[str], links: Iterable[LinkCount]) -> None:
        by_type: dict[str, list[LinkCount]] = defaultdict(list)
        for link in links:
            by_type[self._view.real_type(link.type)].append(link)
        self._links |= {type: by_type[type] for type in types}

    def _count(self, types: Sequence[str], limit: int | None = None) -> list[LinkCount]:
        formatter = ViewFormatter(self._view)
        # Among many types, one pass over all relationships is planned and run faster than a union of scans.
        if len(types) <= FEW_TYPES:
            pattern = formatter.any_relationship("a", "r", "b", types)
        else:
            pattern = f"{formatter.any_relationship('a', 'r', 'b')} WHERE type(r) IN $types"
        limited = f"WITH a, r, b LIMIT {limit}" if limit else ""
        query = (
            f"MATCH {pattern} {limited} "
            f"WITH {formatter.labels_of('a')} AS a, {formatter.type_of('r')} AS type, {formatter.labels_of('b')} AS b, "
            "count(*) AS count RETURN type, collect(a), collect(b), collect(count)"
        )
        return [
            LinkCount(frozenset(start), type, frozenset(end), count)
            for type, *columns in self._tx.stream(query, formatter.parameters | {"types": list(types)})
            for start, end, count in zip(*columns, strict=True)
        ]

    def _exact_links(self, type: str, sample: list[LinkCount]) -> list[LinkCount] | None:
        """Return a type's exact counts if the sample is complete, or the count store proves it missed no labels."""
        total = self._counts[relationships(type)]
        if sum(link.relationships for link in sample) >= total:
            return sample
        exclusive = self._exclusive_labels
        starts = {link.start for link in sample}
        ends = {link.end for link in sample}
        # The count store takes one real label at one end. So it needs a label that stands for each label set,
        # and one of the two ends must be the same throughout.
        if not starts | ends <= exclusive.keys() or min(len(starts), len(ends)) > 1:
            return None
        if any(kind.owner == type for kind in self._view.types.values()):
            return None
        leaving = {start: relationships(type, exclusive[start]) for start in starts}
        entering = {end: relationships(type, None, exclusive[end]) for end in ends}
        self._counts.fetch([*leaving.values(), *entering.values()])
        for patterns in (leaving.values(), entering.values()):
            if sum(self._counts[pattern] for pattern in patterns) != total:
                return None
        return [
            LinkCount(start, type, end, min(self._counts[leaving[start]], self._counts[entering[end]]))
            for start, end in {(link.start, link.end) for link in sample}
        ]

    @cached_property
    def _exclusive_labels(self) -> dict[Labels, str]:
        """Map a label set to a real label that occurs in no other set, and so counts exactly its nodes."""
        uses = Counter(label for labels in self.label_sets for label in labels)
        exclusive = {}
        for labels in self.label_sets:
            if candidates := [label for label in labels if uses[label] == 1 and label in self._labels]:
                exclusive[labels] = max(candidates)
        return exclusive

    def _estimated_links(self, type: str, sample: list[LinkCount]) -> list[LinkCount]:
        scale = self._counts[relationships(type)] / sum(link.relationships for link in sample)
        return [link._replace(relationships=round(link.relationships * scale)) for link in sample]
