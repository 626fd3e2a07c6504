"""Which labels go together on a node, and which types join them.

Each new query text costs the server a planning, so thousands of small counts take minutes where one scan
takes a second. A small graph is therefore scanned. A large one is asked type by type, and the count store
mostly proves that the first few relationships tell the whole story.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.schema.count_store import CountStore, nodes, relationships
from hin_neo4j.store.schema.in_memory_schema import InMemorySchema, Labels
from hin_neo4j.store.schema.resolved_view import ResolvedView
from hin_neo4j.store.schema.view_cypher import ViewFormatter
from hin_neo4j.support import progress

SMALL = 200_000  # nodes or relationships that are read whole, within a small heap
SCANNED = 500_000  # and those that are scanned without a second thought
FEW_TYPES = 20
SAMPLE = 2000


class LinkCount(NamedTuple):
    start: Labels
    type: str
    end: Labels
    relationships: int


class SchemaScan:
    def __init__(
        self, tx: Transaction, resolved_view: ResolvedView, counts: CountStore, labels: Collection[str], sampling: bool
    ) -> None:
        """With `sampling`, nothing large is scanned, and `sampled` tells whether that cost any certainty."""
        self._tx, self._view, self._counts, self._labels, self._sampling = tx, resolved_view, counts, labels, sampling
        self._links: dict[str, list[LinkCount]] = {}
        self.sampled = False

    @cached_property
    def label_sets(self) -> list[Labels]:
        formatter, sizes = ViewFormatter(self._view), Counter[str]()
        labels, total = formatter.labels_of("n"), self._counts[nodes()]
        if not self._sampling or total <= SCANNED:
            with progress.step("Counting labels"):
                rows = self._tx.rows(f"MATCH (n) RETURN {labels}, count(*)", formatter.parameters)
            for own, count in rows:
                sizes.update(dict.fromkeys(own, count))
            self._counts.known |= {nodes(label): sizes[label] for label in self._labels}
            return list({frozenset(own) for own, _ in rows})
        found = {frozenset([name, sort.owner]) for name, sort in self._view.labels.items()}
        with progress.step("Sampling labels", len(self._labels)) as advance:
            for label in self._labels:
                query = f"MATCH (n:{quote(label)}) WITH n LIMIT {SAMPLE} RETURN DISTINCT {labels}"
                found.update(map(frozenset, self._tx.column(query, formatter.parameters)))
                advance(1)
        self._counts.fetch(map(nodes, self._labels))
        self.sampled |= any(len(own) > 1 for own in found) or total != sum(
            self._counts[nodes(one)] for one in self._labels
        )
        return list(found)

    @property
    def is_small(self) -> bool:
        self._counts.fetch([nodes(), relationships()])
        return max(self._counts[nodes()], self._counts[relationships()]) <= SMALL

    @cached_property
    def whole(self) -> InMemorySchema:
        """Only if the graph `is_small`."""
        return InMemorySchema(self._tx, ViewFormatter(self._view))

    def links(self, types: Sequence[str]) -> list[LinkCount]:
        """Of these real types. Each link's type is as the view reads it."""
        open_types = [type for type in types if type not in self._links]
        if len(open_types) > FEW_TYPES and self.is_small:
            self._keep(open_types, map(LinkCount._make, self.whole.links()))
        elif open_types:
            self._ask(open_types)
        return [link for type in types for link in self._links[type]]

    def _ask(self, types: Sequence[str]) -> None:
        self._counts.fetch(map(relationships, types))
        samples = {}
        with progress.step("Sampling relationship types", len(types)) as advance:
            for type in types:
                samples[type] = self._count([type], SAMPLE)
                advance(1)
        self._links |= {type: links for type in types if (links := self._proven(type, samples[type])) is not None}
        unproven = [type for type in types if type not in self._links]
        if self._sampling and sum(self._counts[relationships(type)] for type in unproven) > SCANNED:
            self._links |= {type: self._estimated(type, samples[type]) for type in unproven}
            self.sampled = True
        elif unproven:
            with progress.step("Counting relationships"):
                self._keep(unproven, self._count(unproven))

    def _keep(self, types: Sequence[str], links: Iterable[LinkCount]) -> None:
        by_type: dict[str, list[LinkCount]] = defaultdict(list)
        for link in links:
            by_type[self._view.real_type(link.type)].append(link)
        self._links |= {type: by_type[type] for type in types}

    def _count(self, types: Sequence[str], limit: int | None = None) -> list[LinkCount]:
        formatter = ViewFormatter(self._view)
        # Among many types, one pass over all relationships is planned and run faster than a union of scans.
        named = f":{'|'.join(map(quote, types))}" if len(types) <= FEW_TYPES else " WHERE type(r) IN $types"
        query = (
            f"MATCH (a)-[r{named}]->(b) {f'WITH a, r, b LIMIT {limit}' if limit else ''} "
            f"WITH {formatter.labels_of('a')} AS a, {formatter.type_of('r')} AS type, {formatter.labels_of('b')} AS b, "
            "count(*) AS count RETURN type, collect(a), collect(b), collect(count)"
        )
        return [
            LinkCount(frozenset(start), type, frozenset(end), count)
            for type, *columns in self._tx.stream(query, formatter.parameters | {"types": list(types)})
            for start, end, count in zip(*columns, strict=True)
        ]

    def _proven(self, type: str, sample: list[LinkCount]) -> list[LinkCount] | None:
        """All the type's links, if the sample holds them all, or the count store shows that it missed none."""
        total = self._counts[relationships(type)]
        if sum(link.relationships for link in sample) >= total:
            return sample
        starts, ends = (
            {self._marks.get(link.start) for link in sample},
            {self._marks.get(link.end) for link in sample},
        )
        if (
            None in starts | ends
            or min(len(starts), len(ends)) > 1
            or any(s.owner == type for s in self._view.types.values())
        ):
            return None
        leaving = {start: relationships(type, start) for start in starts}
        entering = {end: relationships(type, None, end) for end in ends}
        self._counts.fetch([*leaving.values(), *entering.values()])
        if any(sum(self._counts[one] for one in side.values()) != total for side in (leaving, entering)):
            return None
        return [
            LinkCount(
                start,
                type,
                end,
                min(self._counts[leaving[self._marks[start]]], self._counts[entering[self._marks[end]]]),
            )
            for start, end in {(link.start, link.end) for link in sample}
        ]

    @cached_property
    def _marks(self) -> dict[Labels, str]:
        """For a set of labels, a real one that stands in no other set, and so counts exactly its nodes."""
        uses = Counter(label for own in self.label_sets for label in own)
        return {
            own: label for own in self.label_sets for label in sorted(own) if uses[label] == 1 and label in self._labels
        }

    def _estimated(self, type: str, sample: list[LinkCount]) -> list[LinkCount]:
        scale = self._counts[relationships(type)] / sum(link.relationships for link in sample)
        return [link._replace(relationships=round(link.relationships * scale)) for link in sample]
