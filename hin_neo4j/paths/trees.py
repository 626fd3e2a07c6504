"""The schema as a whole: the tree that RMSS unfolds it into, and its separate parts."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.elements import Direction, Place
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.schema import Schema


def chosen_labels(schema: Schema, given: Sequence[str]) -> list[str]:
    """The labels that `--labels A,B,C` names, or a kind for each node."""
    words = [word.strip() for text in given for word in ([text] if schema.has_label(text) else text.split(","))]
    labels = [schema.label(word) for word in words if word]
    if given and not labels:
        raise UsageError("--labels names no label. Give some, as in --labels Author,Paper.")
    return list(dict.fromkeys(labels or schema.kinds.labels))


def leaving(label: str, hops: Sequence[Hop]) -> list[Hop]:
    """The hops that touch a label, turned to start there. One within the label is undirected."""
    turned = []
    for hop in hops:
        if hop.source.label == hop.target.label == label:
            turned.append(replace(hop, relation=replace(hop.relation, direction=Direction.BOTH)))
        elif label in (hop.source.label, hop.target.label):
            turned.append(hop if hop.source.label == label else hop.reversed())
    return sorted(turned, key=lambda hop: (hop.target.label, hop.relation.types))


def spanning_tree(root: Place, hops: Sequence[Hop]) -> list[tuple[Hop, ...]]:
    """The augmented spanning tree, breadth first, as the way from the root to each of its other nodes.

    Every hop stands in it once. One that leads to a label which is there already ends in a leaf.
    The root's condition says what is compared, not what it is compared by, so no leaf bears it.
    """
    branches: list[tuple[Hop, ...]] = []
    waiting: deque[tuple[str, tuple[Hop, ...]]] = deque([(root.label, ())])
    seen, done = {root.label}, set()
    while waiting:
        label, way = waiting.popleft()
        for hop in leaving(label, hops):
            if hop.target.label not in done:
                branches.append((*way, hop if way else replace(hop, source=root)))
                if hop.target.label not in seen:
                    seen.add(hop.target.label)
                    waiting.append((hop.target.label, branches[-1]))
        done.add(label)
    return branches


def separate_parts(labels: Sequence[str], hops: Sequence[Hop]) -> list[list[str]]:
    """The groups of labels that relationships join."""
    parts: list[list[str]] = []
    for label in labels:
        if not any(label in part for part in parts):
            parts.append(sorted({label, *(branch[-1].target.label for branch in spanning_tree(Place(label), hops))}))
    return parts
