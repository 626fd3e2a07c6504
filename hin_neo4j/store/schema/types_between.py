"""Which types run from one label to another, asked about these two labels alone."""

from collections.abc import Sequence

from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.schema.count_store import CountStore, nodes, relationships

_SAMPLE = 1000


def types_between(tx: Transaction, counts: CountStore, types: Sequence[str], source: str, target: str) -> set[str]:
    """Of real labels and types. Only a type that the count store leaves open is searched."""
    counts.fetch([relationships(None, source), relationships(None, None, target)])
    total = counts[relationships(None, source)]
    if not (total and counts[relationships(None, None, target)]):
        return set()
    rows = tx.rows(
        f"MATCH (a:{quote(source)}) WITH a LIMIT {_SAMPLE} MATCH (a)-[r]->(b) WITH r, b LIMIT {_SAMPLE} "
        f"RETURN type(r), count(*), max(b:{quote(target)})"
    )
    found, leaving = {type for type, _, arrives in rows if arrives}, [type for type, _, _ in rows]
    if sum(count for _, count, _ in rows) >= total:
        return found
    counts.fetch(relationships(type, source) for type in leaving)
    if sum(counts[relationships(type, source)] for type in leaving) < total:  # the sample missed a type
        counts.fetch(relationships(type, source) for type in types)
        leaving = [type for type in types if counts[relationships(type, source)]]
    unseen = [type for type in leaving if type not in found]
    counts.fetch(pattern for type in unseen for pattern in (relationships(type, None, target), relationships(type)))
    searched = []
    for type in unseen:
        entering = counts[relationships(type, None, target)]
        if counts[relationships(type, source)] + entering > counts[relationships(type)]:
            found.add(type)  # more ends than relationships, so some relationship has both
        elif entering:
            searched.append(type)
    if searched:
        pattern = f"{nodes(source)}-[r:{'|'.join(map(quote, searched))}]->{nodes(target)}"
        found.update(tx.column(f"MATCH {pattern} RETURN DISTINCT type(r) LIMIT {len(searched)}"))
    return found
