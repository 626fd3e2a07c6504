"""The schema as one part sees it."""

from collections import defaultdict

from hin_neo4j.paths.kinds import Kinds
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.read.parts.partition import Partition
from hin_neo4j.store.read.parts.values import Part, as_part
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.scan import LinkCount
from hin_neo4j.support import progress


class PartSchema(LiveSchema):
    """Counts a part's own nodes and relationships, and the shared ones. With a part of None, it counts all.

    Names, kinds and the meaning of a path are the whole graph's, so that they are the same in every part.
    """

    def __init__(self, partition: Partition, part: Part | None) -> None:
        self._partition = partition
        self._part = part
        super().__init__(partition.tx, partition.whole.schema.view)
        self.count_store.known = partition.whole.schema.count_store.known

    @property
    def kinds(self) -> Kinds:
        return self._partition.once("kinds", lambda: self._partition.whole.schema.kinds)

    def node_count(self, label: str) -> int:
        nodes = self._partition.label(label)
        if self._part is None:
            return len(nodes.ids)
        return len(nodes.column.own(self._part)) + len(nodes.column.shared)

    def links(self) -> list[LinkCount]:
        by_part = self._partition.once("links", self._count_links_by_part)
        if self._part is None:
            return [link for links in by_part.values() for link in links]
        return [*by_part.get(self._part, ()), *by_part.get(None, ())]

    def _count_links_by_part(self) -> dict[Part | None, list[LinkCount]]:
        """Count the relationships of all parts in one scan. None has those that are in every part."""
        formatter = self.formatter()
        values = [f"{variable}.{quote(self._partition.property)}" for variable in "arb"]
        in_one_part = " AND ".join(f"({value} IS NULL OR {value} = part)" for value in values)
        query = (
            f"MATCH {formatter.any_relationship('a', 'r', 'b')} WHERE type(r) IN $types "
            f"WITH a, r, b, coalesce({', '.join(values)}) AS part WHERE {in_one_part} "
            f"RETURN part, {formatter.labels_of('a')}, {formatter.type_of('r')}, {formatter.labels_of('b')}, count(*)"
        )
        with progress.step("Counting relationships"):
            rows = self._partition.whole.tx.rows(query, formatter.parameters | {"types": list(self.users_types)})
        by_part: dict[Part | None, list[LinkCount]] = defaultdict(list)
        for stored, start, type, end, count in rows:
            part = as_part(stored)
            # A value that names no part is refused if the run goes on to read it.
            if (part is not None or stored is None) and type not in self._not_offered:
                by_part[part].append(LinkCount(frozenset(start), type, frozenset(end), count))
        return dict(by_part)
