"""Finds the types that run from one label to another, without scanning the rest of the schema."""

from collections.abc import Sequence

from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.schema.count_store import CountStore, entering, leaving, nodes, relationships

_SAMPLE = 1000
_FEW_TYPES = 8


def types_between(tx: Transaction, counts: CountStore, types: Sequence[str], source: str, target: str) -> set[str]:
    """Return the real types that run from one real label to another.

    The count store and a sample settle most types. Only those that they leave open are searched for.
    """
    counts.fetch([leaving(source), entering(target)])
    total = counts[leaving(source)]
    if not (total and counts[entering(target)]):
        return set()
    if len(types) <= _FEW_TYPES:  # then one query has all counts, and may spare the sample
        found, undecided = _settled_by_counts(counts, types, source, target)
        if not undecided:
            return found
    sample = tx.rows(
        f"MATCH (a:{quote(source)}) WITH a LIMIT {_SAMPLE} MATCH (a)-[r]->(b) WITH r, b LIMIT {_SAMPLE} "
        f"RETURN type(r), count(*), max(b:{quote(target)})"
    )
    sampled = {type for type, _, arrives in sample if arrives}
    if sum(count for _, count, _ in sample) >= total:
        return sampled
    outgoing = [type for type, _, _ in sample]
    counts.fetch(relationships(type, source) for type in outgoing)
    if sum(counts[relationships(type, source)] for type in outgoing) < total:  # the sample missed a type
        counts.fetch(relationships(type, source) for type in types)
        outgoing = [type for type in types if counts[relationships(type, source)]]
    found, undecided = _settled_by_counts(counts, [type for type in outgoing if type not in sampled], source, target)
    if undecided:
        pattern = f"{nodes(source)}-[r:{'|'.join(map(quote, undecided))}]->{nodes(target)}"
        found.update(tx.column(f"MATCH {pattern} RETURN DISTINCT type(r) LIMIT {len(undecided)}"))
    return sampled | found


def _settled_by_counts(
    counts: CountStore, types: Sequence[str], source: str, target: str
) -> tuple[set[str], list[str]]:
    """Return those of these types that must run from `source` to `target`, and those that may."""
    patterns = {
        type: (relationships(type, source), relationships(type, None, target), relationships(type)) for type in types
    }
    counts.fetch(pattern for of_type in patterns.values() for pattern in of_type)
    found = set()
    undecided = []
    for type in types:
        starts, ends, total = (counts[pattern] for pattern in patterns[type])
        if starts and ends and starts + ends > total:
            found.add(type)  # more ends than relationships, so some relationship has both
        elif starts and ends:
            undecided.append(type)
    return found, undecided
