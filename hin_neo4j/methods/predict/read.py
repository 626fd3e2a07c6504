"""Finding out whether links, a property or one class are to be predicted, and reading the graph for that."""

import re
from collections.abc import Iterator
from shlex import quote

from hin_neo4j.errors import PathError, UsageError
from hin_neo4j.methods.predict.links.read import LinkInput, read_links
from hin_neo4j.methods.predict.one_class.read import OneClassInput, read_cases_by_mark, read_cases_by_value
from hin_neo4j.methods.predict.options import LearningOptions
from hin_neo4j.methods.predict.values.read import MIN_CASES, ClassInput, read_values
from hin_neo4j.paths.elements import Comparison, Direction, Neighbour, Place, Relation, leaves
from hin_neo4j.paths.formatting import format_name, unquoted
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.references import dotted, resolve_property
from hin_neo4j.paths.routes import either_way
from hin_neo4j.running.run import Run
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.schema.live import LiveSchema

_FORMS = "`predict` takes a relationship type, a path of two labels or more, Label.property or Label:Mark."
_MARKED = re.compile(r"(\w+|`(?:[^`]|``)+`) *: *(\w+|`(?:[^`]|``)+`)")


def read_for_predict(run: Run, reader: GraphReader, options: LearningOptions) -> LinkInput | ClassInput | OneClassInput:
    """Read the links, the property or the cases that the subject names, and the graph to learn them from."""
    schema = reader.schema
    view = schema.resolved_view
    _refuse_stored(schema, {weight.property for weight in run.weights(reader)})
    _refuse_stored(schema, {sort.key for sort in (*view.labels.values(), *view.types.values())})
    reader.notes += schema.kinds.choices()

    text = options.subject.strip()
    type_name = text if text in schema.types else unquoted(text)
    is_type = type_name in schema.types
    marked = None if is_type else _MARKED.fullmatch(text)
    if not (is_type or marked) and any(schema.labels_for(word) or word.isidentifier() for word, _ in dotted(text)):
        label, key = resolve_property(text, schema, "predict")
        _refuse_stored(schema, {key})
        read_property = read_values if options.value is None else read_cases_by_value
        return read_property(run, reader, options, label, key)

    if options.value is not None or options.missing_values:
        option = "--missing" if options.value is None else "--value"
        raise UsageError(f"{option} goes with Label.property, and {text} is no property. Leave it out.")
    if marked:
        label, mark = map(unquoted, marked.groups())
        return read_cases_by_mark(run, reader, options, schema.label(label), _resolve_mark(schema, mark))
    if is_type:
        _refuse_stored(schema, {type_name})
        return read_links(run, reader, options, _path_of_type(reader, type_name).weighted(run.weights(reader)))
    path = _resolve_path(run, reader, text)
    for hop in path.hops:
        _refuse_stored(schema, {*_names(hop.source), *_names(hop.relation), *_names(hop.target)})
    return read_links(run, reader, options, path)


def _resolve_mark(schema: LiveSchema, mark: str) -> str:
    if not schema.has_label(mark):
        raise UsageError(
            f"Finding more of a class takes at least {MIN_CASES} known cases. {schema.unknown_label(mark)}"
        )
    return mark


def _path_of_type(reader: GraphReader, type_name: str) -> MetaPath:
    """Return the one hop that a relationship type makes. Refuse a type that joins several pairs of labels."""
    schema = reader.schema
    shown = format_name(type_name)
    within = schema.types_within(type_name)
    ends = [(source, target) for source, target, name in schema.hop_sizes(schema.kinds.labels) if name in within]
    relation = Relation((type_name,), Direction.OUT)
    hops = [Hop(Place(source), relation, Place(target)) for source, target in dict.fromkeys(ends)]
    if not hops:
        raise UsageError(f"No {shown} relationship joins two labelled nodes, so there is nothing to learn.")
    if len(hops) > 1:
        choices = "".join(f"\n  {quote(str(hop))}" for hop in hops[:12])
        raise UsageError(f"{shown} joins several pairs of labels. Choose one:{choices}")
    undirected = either_way(hops[0])
    if undirected != hops[0]:
        reader.notes.append(f"If the direction of {shown} means nothing, predict {quote(str(undirected))}.")
    return MetaPath.of(hops[0])


def _resolve_path(run: Run, reader: GraphReader, text: str) -> MetaPath:
    schema = reader.schema
    try:
        if not run.resolve(reader, text).steps:
            raise UsageError(f"{text} is one label. {_FORMS}")
    except PathError as error:
        may_be_a_type = schema.labels and text.isidentifier() and not all(map(schema.labels_for, text))
        if not may_be_a_type:
            raise
        raise UsageError(f"{schema.unknown_type(text)} {_FORMS}") from error
    path = run.resolve_plain(reader, text)
    if any(hop.relation.lengths for hop in path.hops):
        raise UsageError("A hop of variable length has no links of its own to hide. Write its steps out.")
    return path


def _names(element: Place | Relation) -> Iterator[str]:
    """Yield the types and properties that the element and its conditions use."""
    if isinstance(element, Relation):
        yield from element.types
    for leaf in leaves(element.where):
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
