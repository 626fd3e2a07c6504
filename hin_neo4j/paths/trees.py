"""Treats the schema as a graph of labels: the spanning tree that RMSS uses, and the connected components."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.elements import Direction, Place
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.schema import Schema


def chosen_labels(schema: Schema, texts: Sequence[str]) -> list[str]:
    """Return the labels that `--labels A,B,C` names or, without that option, the schema's kinds."""
    words = []
    for text in texts:
        words += [text] if schema.has_label(text) else text.split(",")  # a label may hold a comma
    labels = [schema.label(word) for word in map(str.strip, words) if word]
    if texts and not labels:
        raise UsageError("--labels names no label. Give some, as in --labels Author,Paper.")
    return list(dict.fromkeys(labels or schema.kinds.labels))


def leaving(label: str, hops: Sequence[Hop]) -> list[Hop]:
    """Return the hops that touch a label, turned to start there. A hop within the label becomes undirected."""
    turned = []
    for hop in hops:
        if hop.source.label == hop.target.label == label:
            turned.append(replace(hop, relation=replace(hop.relation, direction=Direction.BOTH)))
        elif label in (hop.source.label, hop.target.label):
            turned.append(hop if hop.source.label == label else hop.reversed())
    return sorted(turned, key=lambda hop: (hop.target.label, hop.relation.types))


def spanning_tree(root: Place, hops: Sequence[Hop]) -> list[tuple[Hop, ...]]:
    """Return the augmented spanning tree, breadth first, as the hops from the root to each of its other nodes.

    Every hop occurs once in the tree. One that leads to a label which is there already ends in a leaf.
    The root's condition says what is compared, not what it is compared by, so no leaf has it.
    """
    branches: list[tuple[Hop, ...]] = []
    queue: deque[tuple[str, tuple[Hop, ...]]] = deque([(root.label, ())])
    seen = {root.label}
    expanded: set[str] = set()
    while queue:
        label, prefix = queue.popleft()
        for hop in leaving(label, hops):
            target = hop.target.label
            if target in expanded:
                continue
            branch = (*prefix, hop) if prefix else (replace(hop, source=root),)
            branches.append(branch)
            if target not in seen:
                seen.add(target)
                queue.append((target, branch))
        expanded.add(label)
    return branches


def separate_parts(labels: Sequence[str], hops: Sequence[Hop]) -> list[list[str]]:
    """Return the connected components of the schema: the groups of labels that these hops join."""
    parts: list[list[str]] = []
    for label in labels:
        if not any(label in part for part in parts):
            reached = {branch[-1].target.label for branch in spanning_tree(Place(label), hops)}
            parts.append(sorted({label, *reached}))
    return parts
