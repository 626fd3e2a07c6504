"""Reading the graph and the history for `hin evaluate recommend`, and refusing guides that would leak."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hin_neo4j.errors import UsageError
from hin_neo4j.evaluate.options import EvaluateRecommendOptions
from hin_neo4j.methods.common.pairs import onto_hop
from hin_neo4j.methods.recommend.known import first_stretch
from hin_neo4j.methods.recommend.walk_graph import WalkedGraph, read_walked_graph
from hin_neo4j.paths.elements import Neighbour, Place, Relation, leaves
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.running.run import Run
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.validation.history import History, read_history


@dataclass(frozen=True)
class RecommendData:
    """The whole graph and history, from which every split is made."""

    walked: WalkedGraph
    history: History
    known: Sequence[MetaPath]  # what a source reaches along these is never recommended
    knows_direct_links: bool
    guide_weights: Sequence[float]
    unit: str  # what is held out, in words: "Order nodes"


def read_recommend_data(run: Run, reader: GraphReader, options: EvaluateRecommendOptions) -> RecommendData:
    """Read the graph that the guides walk, and the history of the links to hold out."""
    first_guide = run.resolve_plain(reader, options.guides[0], pruning=True)
    source, target = first_guide.source.label, first_guide.target.label
    held_path = MetaPath.of(*run.weighted(reader, _held_out_path(reader, first_guide, options.hold_out).hops))
    history = read_history(reader, held_path, options.time, options.rating, options.seed)

    named_known = [run.resolve_plain(reader, path) for path in options.known]
    for path in named_known:
        if (path.source.label, path.target.label) != (source, target):
            raise UsageError(f"--known must lead from {source} to {target}, as the recommendations do, unlike {path}.")
    walked = read_walked_graph(run, reader, options.guides, named_known)
    held_types = [name for hop in held_path.hops for name in hop.relation.types]
    for path in (*walked.paths, *named_known):
        _refuse_leaks(reader, path, held_types)

    stretches = (first_stretch(path) for path in walked.paths if path.source.label == source)
    known = named_known or list(dict.fromkeys(filter(None, stretches)))
    unit = f"{held_path.places[1].label} nodes" if history.onward else f"{held_types[0]} relationships"
    return RecommendData(walked, history, known, not named_known, options.guide_weights, unit)


def _held_out_path(reader: GraphReader, guide: MetaPath, choice: str | None) -> MetaPath:
    """Return the path whose links are held out, by the `choice` in --hold-out.

    It is one type from the sources to the items, or else the guide up to its first item, through its middle nodes.
    """
    schema = reader.schema
    source, target = guide.source.label, guide.target.label
    stretch = MetaPath.of(*(hop.unconstrained() for hop in (first_stretch(guide) or guide).hops))
    middle = [stretch.places[1].label] if len(stretch.hops) > 1 else []
    types = sorted({relation.types[0] for relation in schema.relations(source, target)})
    choices = ", ".join(types + middle)
    advice = f"Choose with --hold-out: {choices}." if choices else "There is nothing to hold out."

    if not choice:
        if middle and not types:
            return stretch
        if len(types) != 1:
            raise UsageError(f"{len(types)} types of relationship join {source} and {target}. {advice}")
    elif choice not in schema.types and (labels := schema.labels_for(choice)):
        if middle and middle[0] in labels:
            return stretch
        raise UsageError(f"The first guide does not go to a {choice} first. {advice}")
    return MetaPath.of(onto_hop(reader, choice or types[0], source, target, "--hold-out"))


def _refuse_leaks(reader: GraphReader, path: MetaPath, held_types: Sequence[str]) -> None:
    """Refuse a path that would see the held-out links.

    The server answers conditions and hops of variable length from the whole graph, and stored results were computed
    from it.
    """
    relations = [hop.relation for hop in path.hops]
    elements: list[Place | Relation] = [*path.places, *relations]
    in_conditions = {entry for element in elements for entry in _condition_names(element)}
    names = {name for name, _ in in_conditions}
    followed_by_server = {name for name, is_type in in_conditions if is_type}
    for relation in relations:
        names.update(relation.types, (weight.property for weight in relation.all_weights))
        if relation.lengths:
            followed_by_server.update(relation.types)

    if stored := names & {location.name for location in reader.schema.locations}:
        raise UsageError(
            f"A guide uses {stored.pop()}, which was computed with the held-out relationships. Leave it out."
        )
    real_type = reader.schema.resolved_view.real_type
    for name in sorted(followed_by_server):
        if any(name in (held, real_type(held)) or real_type(name) == held for held in held_types):
            raise UsageError(
                f"A condition or a hop of variable length follows {name}, and so would see the held-out "
                "relationships. Leave it out."
            )


def _condition_names(element: Place | Relation) -> Iterator[tuple[str, bool]]:
    """Yield each name that the element's conditions use, and whether it is a type that they follow."""
    for leaf in leaves(element.where):
        if isinstance(leaf, Neighbour):
            yield from ((name, True) for name in leaf.relation.types)
            yield from _condition_names(leaf.relation)
            yield from _condition_names(leaf.place)
        elif name := getattr(leaf, "property", None):
            yield name, False
