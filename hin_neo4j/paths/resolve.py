"""Resolves a path's text against a schema to one `MetaPath`. Where several fit, the error lists them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product

from hin_neo4j.errors import PathError
from hin_neo4j.paths.binding import Slot, bind
from hin_neo4j.paths.elements import Place, Relation, any_label
from hin_neo4j.paths.model import MetaPath, Pruning, Wire
from hin_neo4j.paths.names import NameResolver, ambiguity_error
from hin_neo4j.paths.parsing.parser import parse
from hin_neo4j.paths.parsing.syntax import Chain, LinkSyntax, Member, ParsedPath
from hin_neo4j.paths.schema import Schema

_CHOICES_TRIED = 500
_CHOICES_SHOWN = 12

Labels = tuple[str, ...]  # a label for each member of one layer


def resolve(text: str, schema: Schema, *, every_type: bool = False) -> MetaPath:
    """Return the path that `text` means on this schema. One label alone is a path of no hops.

    With `every_type`, a link that names no type takes all that fit, instead of being ambiguous.
    Raise `PathError` if the text is malformed, or fits no path or several.
    """
    parsed = parse(text)
    return _Resolver(parsed, NameResolver(parsed.text, schema, every_type)).resolve()


def _is_plain_dash(link: LinkSyntax) -> bool:
    return link == LinkSyntax(link.position)


class _Resolver:
    def __init__(self, parsed: ParsedPath, names: NameResolver) -> None:
        self._parsed = parsed
        self._names = names
        self._chain = self._split_letters(parsed.chain)
        self._check_shape()

    def resolve(self) -> MetaPath:
        shapes = list(islice(self._unconstrained_paths(), _CHOICES_TRIED))
        if len(shapes) == 1:
            return self._with_conditions(shapes[0])
        choices = self._format_choices(shapes, _CHOICES_SHOWN)
        if not choices:
            self._with_conditions(shapes[0])  # raises what is wrong with the condition
        if len(set(choices)) < len(choices):
            raise PathError("Several relationships join two layers of several labels. Keep one layer wide.")
        labels_differ = len({shape.layers for shape in shapes}) > 1
        subject = "label" if labels_differ else "relationship type or direction"
        more = len(shapes) > len(choices)
        choices += [choice for choice in self._choice_with_every_type() if choice not in choices]
        raise ambiguity_error(f"The path is ambiguous: more than one {subject} fits.", choices, more)

    def _choice_with_every_type(self) -> list[str]:
        """Format the path in which each link takes all the types that fit, if there is one."""
        names = NameResolver(self._names.text, self._names.schema, every_type=True)
        resolver = _Resolver(self._parsed, names)
        try:
            shapes = list(islice(resolver._unconstrained_paths(), _CHOICES_TRIED))
        except PathError:
            return []
        return resolver._format_choices(shapes, 1)

    def _format_choices(self, shapes: list[MetaPath], most: int) -> list[str]:
        """Format the first few paths that the conditions fit, the symmetric ones first."""
        choices = []
        for shape in sorted(shapes, key=lambda shape: not shape.is_symmetric)[:most]:
            with suppress(PathError):
                choices.append(str(self._with_conditions(shape)))
        return choices

    def _split_letters(self, chain: Chain) -> Chain:
        """Return the chain with a layer for each letter of a word such as `APA`."""
        layers: list[tuple[Member, ...]] = []
        links: list[LinkSyntax | None] = []
        # For each written layer, the indices of the first and the last layer that it becomes.
        first: list[int] = []
        last: list[int] = []
        for layer, link in zip(chain.layers, (*chain.links, None), strict=True):
            first.append(len(layers))
            if len(layer) == 1:
                layers += [(Member(node),) for node in self._names.split_letters(layer[0].node)]
            else:
                layers.append(layer)
            last.append(len(layers) - 1)
            links += [None] * (last[-1] - first[-1])  # nothing is written between letters
            links.append(link)
            self._names.check_length(last[-1], layer[0].node.label.position)
        keeps: dict[tuple[int, int], int] = {}
        for part in chain.prunings:
            span = (first[part.start], last[part.end])
            keeps[span] = min(part.keep, keeps.get(span, part.keep))
        prunings = sorted(Pruning(*span, keep) for span, keep in keeps.items())
        return Chain(tuple(layers), tuple(links[:-1]), tuple(prunings))

    def _position(self, layer: int) -> int:
        return self._chain.layers[layer][0].node.label.position

    def _check_shape(self) -> None:
        layers = self._chain.layers
        for index in (0, -1):
            if len(layers[index]) > 1:
                raise self._names.error(self._position(index), "A path begins and ends with a single label.")
        for part in self._chain.prunings:
            if part.start == part.end:
                raise self._names.error(self._position(part.start), "A pruned part needs at least one hop.")
        for step, link in enumerate(self._chain.links):
            left, right = layers[step], layers[step + 1]
            links = [link, *(member.after for member in left), *(member.before for member in right)]
            detailed = [written for written in links if written and not _is_plain_dash(written)]
            both_wide = len(left) > 1 and len(right) > 1
            either_wide = len(left) > 1 or len(right) > 1
            named_outside = link is not None and bool(link.types or link.variable)
            if detailed and (both_wide or (either_wide and named_outside)):
                raise self._names.error(
                    detailed[0].position,
                    "Name a layer's relationships inside its parentheses, towards a single label: "
                    "Paper-(-[:IN]->Venue<-[:IN]-, Term)-Paper.",
                )

    def _link(self, step: int, source: int, target: int) -> LinkSyntax | None:
        layers = self._chain.layers
        return layers[step][source].after or layers[step + 1][target].before or self._chain.links[step]

    def _relations(self, step: int, i: int, source: str, j: int, target: str) -> list[Relation]:
        """Return the relations from member `i` of a step's first layer to member `j` of its second."""
        ends = self._chain.layers[step][i].node, self._chain.layers[step + 1][j].node
        return self._names.relations(source, self._link(step, i, j), target, ends)

    def _wire_choices(self, step: int, sources: Labels, targets: Labels) -> list[list[Wire]]:
        """Return the possible wires of each pair of members that the schema joins, or [] if a member has none."""
        choices = []
        for (i, source), (j, target) in product(enumerate(sources), enumerate(targets)):
            if relations := self._relations(step, i, source, j, target):
                choices.append([Wire(i, relation, j) for relation in relations])
        joined_sources = {wires[0].source for wires in choices}
        joined_targets = {wires[0].target for wires in choices}
        if len(joined_sources) < len(sources) or len(joined_targets) < len(targets):
            return []
        return choices

    def _meanings(self) -> list[list[list[str]]]:
        """Return the labels that each member of each layer may mean. A `()` means the union of the kinds that fit."""
        layers = self._chain.layers
        meanings = [[self._names.node_labels(member.node) for member in layer] for layer in layers]
        unlabelled = [
            (layer, index)
            for layer, members in enumerate(layers)
            for index, member in enumerate(members)
            if member.node.is_unlabelled
        ]
        # Once each way, since what fits one `()` depends on what fits the next.
        for layer, index in [*unlabelled, *reversed(unlabelled)]:
            meanings[layer][index] = self._fitting_kinds(meanings, layer, index)
        for layer, index in unlabelled:
            meanings[layer][index] = [any_label(meanings[layer][index])]
        return meanings

    def _fitting_kinds(self, meanings: list[list[list[str]]], layer: int, index: int) -> list[str]:
        """Return those kinds of a `()` that the schema joins to the layer before it and to the layer after it."""

        def labels_in(other: int) -> list[tuple[int, str]]:
            return [(member, label) for member, labels in enumerate(meanings[other]) for label in labels]

        def fits(kind: str) -> bool:
            is_reached = layer == 0 or any(
                self._relations(layer - 1, member, label, index, kind) for member, label in labels_in(layer - 1)
            )
            leads_on = layer == len(meanings) - 1 or any(
                self._relations(layer, index, kind, member, label) for member, label in labels_in(layer + 1)
            )
            return is_reached and leads_on

        position = self._chain.layers[layer][index].node.label.position
        if any(link and link.lengths for link in self._chain.links[max(layer - 1, 0) : layer + 1]):
            raise self._names.error(position, "A hop of variable length stays within one label. Name it here.")
        fitting = list(filter(fits, meanings[layer][index]))
        if not fitting:
            message = "No label fits here: none has the relationships written beside it. See `hin schema`."
            raise self._names.error(position, message)
        return fitting

    def _viable_labels(self) -> list[list[Labels]]:
        """Return, for each layer, the choices of labels that lie on some path through the schema."""
        viable = [list(islice(product(*meanings), _CHOICES_TRIED)) for meanings in self._meanings()]
        steps = range(len(viable) - 1)
        for step in steps:  # keep what the first layer reaches
            before, after = viable[step], viable[step + 1]
            reached = [end for end in after if any(self._wire_choices(step, start, end) for start in before)]
            if not reached:
                raise self._no_relation_error(step, before[0], after[0])
            viable[step + 1] = reached
        for step in reversed(steps):  # and of that, what reaches the last layer
            before, after = viable[step], viable[step + 1]
            viable[step] = [start for start in before if any(self._wire_choices(step, start, end) for end in after)]
        return viable

    def _no_relation_error(self, step: int, sources: Labels, targets: Labels) -> PathError:
        pairs = (
            (source, self._link(step, i, j), target)
            for (i, source), (j, target) in product(enumerate(sources), enumerate(targets))
        )
        unjoined = next(pair for pair in pairs if not self._names.relations(*pair))
        return self._names.no_relation_error(*unjoined, self._position(step + 1))

    def _unconstrained_paths(self) -> Iterator[MetaPath]:
        """Yield every path through the schema that fits what was written, still without conditions."""
        viable = self._viable_labels()

        def extend(labels: tuple[Labels, ...], steps: tuple[tuple[Wire, ...], ...]) -> Iterator[MetaPath]:
            if len(labels) == len(viable):
                yield MetaPath(tuple(tuple(map(Place, layer)) for layer in labels), steps, self._chain.prunings)
                return
            for targets in viable[len(labels)]:
                if choices := self._wire_choices(len(steps), labels[-1], targets):
                    for wires in product(*choices):
                        yield from extend((*labels, targets), (*steps, wires))

        for sources in viable[0]:
            yield from extend((sources,), ())

    def _with_conditions(self, shape: MetaPath) -> MetaPath:
        nodes = [
            [Slot(place, member.node) for place, member in zip(places, members, strict=True)]
            for places, members in zip(shape.layers, self._chain.layers, strict=True)
        ]
        links = [
            [Slot(wire.relation, self._link(index, wire.source, wire.target)) for wire in step]
            for index, step in enumerate(shape.steps)
        ]
        slots = [slot for row in nodes + links for slot in row]
        where = bind(self._names, slots, self._parsed.condition)
        layers = tuple(tuple(Place(any_label(slot.names), where[slot]) for slot in row) for row in nodes)

        def constrain(wire: Wire, slot: Slot) -> Wire:
            return replace(wire, relation=replace(wire.relation, where=where[slot]))

        steps = tuple(tuple(map(constrain, step, row)) for step, row in zip(shape.steps, links, strict=True))
        return MetaPath(layers, steps, shape.prunings)
