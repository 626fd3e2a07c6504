"""Finds the types that run from one label to another, without scanning the rest of the schema."""

from collections.abc import Sequence

from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.schema.count_store import CountStore, nodes, relationships

_SAMPLE = 1000


def types_between(tx: Transaction, counts: CountStore, types: Sequence[str], source: str, target: str) -> set[str]:
    """Return the real types that run from one real label to another.

    A sample and the count store settle most types. Only those that they leave open are searched for.
    """
    all_leaving, all_entering = relationships(None, source), relationships(None, None, target)
    counts.fetch([all_leaving, all_entering])
    total = counts[all_leaving]
    if not (total and counts[all_entering]):
        return set()
    sample = tx.rows(
        f"MATCH (a:{quote(source)}) WITH a LIMIT {_SAMPLE} MATCH (a)-[r]->(b) WITH r, b LIMIT {_SAMPLE} "
        f"RETURN type(r), count(*), max(b:{quote(target)})"
    )
    found = {type for type, _, arrives in sample if arrives}
    if sum(count for _, count, _ in sample) >= total:
        return found
    leaving = [type for type, _, _ in sample]
    counts.fetch(relationships(type, source) for type in leaving)
    if sum(counts[relationships(type, source)] for type in leaving) < total:  # the sample missed a type
        counts.fetch(relationships(type, source) for type in types)
        leaving = [type for type in types if counts[relationships(type, source)]]
    undecided = [type for type in leaving if type not in found]
    return found | _types_arriving(tx, counts, undecided, source, target)


def _types_arriving(tx: Transaction, counts: CountStore, types: Sequence[str], source: str, target: str) -> set[str]:
    """Return those of these types, which all leave `source`, that arrive from there at `target`."""
    counts.fetch(pattern for type in types for pattern in (relationships(type, None, target), relationships(type)))
    found = set()
    to_search = []
    for type in types:
        entering = counts[relationships(type, None, target)]
        if counts[relationships(type, source)] + entering > counts[relationships(type)]:
            found.add(type)  # more ends than relationships, so some relationship has both
        elif entering:
            to_search.append(type)
    if to_search:
        pattern = f"{nodes(source)}-[r:{'|'.join(map(quote, to_search))}]->{nodes(target)}"
        found.update(tx.column(f"MATCH {pattern} RETURN DISTINCT type(r) LIMIT {len(to_search)}"))
    return found
