"""What the user asks to have predicted: a relationship type, a path, or a property."""

from collections.abc import Iterator
from shlex import quote

from hin_neo4j.errors import PathError, UsageError
from hin_neo4j.methods.predict.classes import ClassInput, read_classes
from hin_neo4j.methods.predict.links import LinkInput, read_links
from hin_neo4j.methods.predict.options import LearningOptions
from hin_neo4j.paths.elements import Comparison, Direction, Neighbour, Place, Relation, leaves
from hin_neo4j.paths.formatting import format_name, unquoted
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.references import dotted, resolve_property
from hin_neo4j.paths.routes import either_way
from hin_neo4j.running.run import Run
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.schema.live import LiveSchema

_FORMS = "`predict` takes a relationship type, a path of two labels or more, or Label.property."


def read_subject(run: Run, reader: GraphReader, options: LearningOptions) -> LinkInput | ClassInput:
    schema, text = reader.schema, options.subject.strip()
    _refuse_stored(schema, {one.property for one in run.weights(reader)})
    _refuse_stored(
        schema, {sort.key for sort in (*schema.resolved_view.labels.values(), *schema.resolved_view.types.values())}
    )
    type = text if text in schema.types else unquoted(text)
    reader.notes += schema.kinds.choices()
    if type in schema.types:
        _refuse_stored(schema, {type})
        return read_links(run, reader, options, _of_type(reader, type).weighted(run.weights(reader)))
    if any(schema.labels_for(word) or word.isidentifier() for word, _ in dotted(text)):
        label, key = resolve_property(text, schema, "predict")
        _refuse_stored(schema, {key})
        return read_classes(run, reader, options, label, key)
    path = _of_path(run, reader, text)
    _refuse_stored(schema, {name for hop in path.hops for owner in vars(hop).values() for name in _names(owner)})
    return read_links(run, reader, options, path)


def _of_type(reader: GraphReader, type: str) -> MetaPath:
    schema, relation = reader.schema, Relation((type,), Direction.OUT)
    within = schema.types_within(type)
    ends = dict.fromkeys(
        (source, target) for source, target, own in schema.hop_sizes(schema.kinds.labels) if own in within
    )
    hops = [Hop(Place(source), relation, Place(target)) for source, target in ends]
    if not hops:
        raise UsageError(f"No {format_name(type)} relationship joins two labelled nodes, so there is nothing to learn.")
    if len(hops) > 1:
        choices = "".join(f"\n  {quote(str(hop))}" for hop in hops[:12])
        raise UsageError(f"{format_name(type)} joins several pairs of labels. Choose one:{choices}")
    if (undirected := either_way(hops[0])) != hops[0]:
        reader.notes.append(f"If the direction of {format_name(type)} means nothing, predict {quote(str(undirected))}.")
    return MetaPath.of(hops[0])


def _of_path(run: Run, reader: GraphReader, text: str) -> MetaPath:
    schema = reader.schema
    try:
        if not run.resolve(reader, text).steps:
            raise UsageError(f"{text} is one label. {_FORMS}")
    except PathError:
        if not schema.labels or not text.isidentifier() or all(map(schema.labels_for, text)):
            raise
        raise UsageError(f"{schema.unknown_type(text)} {_FORMS}") from None
    path = run.resolve_plain(reader, text)
    if any(hop.relation.lengths for hop in path.hops):
        raise UsageError("A hop of variable length has no links of its own to hide. Write its steps out.")
    return path


def _names(owner: Place | Relation) -> Iterator[str]:
    """The types and properties that it uses."""
    yield from owner.types if isinstance(owner, Relation) else ()
    for leaf in leaves(owner.where):
        if isinstance(leaf, Neighbour):
            yield from (*_names(leaf.relation), *_names(leaf.place))
        elif isinstance(leaf, Comparison):
            yield leaf.property


def _refuse_stored(schema: LiveSchema, names: set[str]) -> None:
    for location, result in schema.locations.items():
        if location.name in names:
            raise UsageError(
                f"{format_name(location.name)} belongs to the stored result {result}. `predict` learns only from your "
                "own data, since a result would hand it the answers."
            )
