"""Syntax and a schema to one `MetaPath`. Where more than one fits, the user chooses."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product

from hin_neo4j.errors import PathError
from hin_neo4j.paths.binding import Slot, bind
from hin_neo4j.paths.elements import Place, Relation
from hin_neo4j.paths.fitting import Fitter, ambiguity
from hin_neo4j.paths.model import MetaPath, Pruning, Wire
from hin_neo4j.paths.parsing.parser import parse
from hin_neo4j.paths.parsing.syntax import Chain, Link, Member, Written
from hin_neo4j.paths.schema import Schema

_CHOICES_TRIED = 500
_CHOICES_SHOWN = 12

Labels = tuple[str, ...]  # of one layer


def resolve(text: str, schema: Schema, *, every_type: bool = False) -> MetaPath:
    """The path that `text` means on this schema. One label alone is a path of no hops.

    With `every_type`, a link that names no type takes all that fit, instead of being ambiguous.
    """
    written = parse(text)
    return _Resolver(written, Fitter(written.text, schema, every_type)).resolve()


class _Resolver:
    def __init__(self, written: Written, fitter: Fitter) -> None:
        self._written = written
        self._fitter = fitter
        self._condition = written.condition
        self._chain = self._split_letters(written.chain)
        self._check_shape()

    def resolve(self) -> MetaPath:
        shapes = list(islice(self._shapes(), _CHOICES_TRIED))
        if len(shapes) == 1:
            return self._constrained(shapes[0])
        choices = self._spelt(shapes, _CHOICES_SHOWN)
        if not choices:
            self._constrained(shapes[0])  # raises what is wrong with the condition
        if len(set(choices)) < len(choices):
            raise PathError("Several relationships join two layers of several labels. Keep one layer wide.")
        kind = "label" if len({shape.layers for shape in shapes}) > 1 else "relationship type or direction"
        more = len(shapes) > len(choices)
        together = _Resolver(self._written, Fitter(self._fitter.text, self._fitter.schema, every_type=True))
        with suppress(PathError):
            all_types = together._spelt(list(islice(together._shapes(), _CHOICES_TRIED)), 1)
            choices += [choice for choice in all_types if choice not in choices]
        raise ambiguity(f"The path is ambiguous: more than one {kind} fits.", choices, more)

    def _spelt(self, shapes: list[MetaPath], most: int) -> list[str]:
        """The first few that the conditions fit, the symmetric ones first."""
        choices = []
        for shape in sorted(shapes, key=lambda shape: not shape.is_symmetric)[:most]:
            with suppress(PathError):
                choices.append(str(self._constrained(shape)))
        return choices

    def _split_letters(self, chain: Chain) -> Chain:
        layers: list[tuple[Member, ...]] = []
        links: list[Link | None] = []
        first, last = [], []  # where each written layer begins and ends, once its letters are apart
        for layer, link in zip(chain.layers, (*chain.links, None), strict=True):
            first.append(len(layers))
            if len(layer) == 1:
                layers += [(Member(node),) for node in self._fitter.split_letters(layer[0].node)]
            else:
                layers.append(layer)
            last.append(len(layers) - 1)
            links += [None] * (last[-1] - first[-1]) + [link]
            self._fitter.check_length(last[-1], layer[0].node.label.position)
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
                raise self._fitter.error(self._position(index), "A path begins and ends with a single label.")
        for part in self._chain.prunings:
            if part.start == part.end:
                raise self._fitter.error(self._position(part.start), "A pruned part needs at least one hop.")
        for step, link in enumerate(self._chain.links):
            beside = [member.after for member in layers[step]] + [m.before for m in layers[step + 1]]
            given = [one for one in (link, *beside) if one and one != Link(one.position)]
            widths = sorted((len(layers[step]), len(layers[step + 1])))
            if given and (widths[0] > 1 or (widths[1] > 1 and link and (link.types or link.variable))):
                raise self._fitter.error(
                    given[0].position,
                    "Name a layer's relationships inside its parentheses, towards a single label: "
                    "Paper-(-[:IN]->Venue<-[:IN]-, Term)-Paper.",
                )

    def _link(self, step: int, source: int, target: int) -> Link | None:
        layers = self._chain.layers
        return layers[step][source].after or layers[step + 1][target].before or self._chain.links[step]

    def _relations(self, step: int, i: int, source: str, j: int, target: str) -> list[Relation]:
        ends = self._chain.layers[step][i].node, self._chain.layers[step + 1][j].node
        in_pattern = not any(node.bare for node in ends)
        return self._fitter.relations(source, self._link(step, i, j), target, in_pattern=in_pattern)

    def _options(self, step: int, sources: Labels, targets: Labels) -> list[list[Wire]]:
        """For each pair of members that the schema joins, its possible wires. Empty if one is left out."""
        options = [
            [Wire(i, relation, j) for relation in self._relations(step, i, source, j, target)]
            for (i, source), (j, target) in product(enumerate(sources), enumerate(targets))
        ]
        options = [wires for wires in options if wires]
        reached = {wires[0].source for wires in options}, {wires[0].target for wires in options}
        return options if tuple(map(len, reached)) == (len(sources), len(targets)) else []

    def _viable_labels(self) -> list[list[Labels]]:
        """For each layer, the labels that lie on some path through the schema."""
        viable = [
            list(islice(product(*(self._fitter.labels(m.node.label) for m in layer)), _CHOICES_TRIED))
            for layer in self._chain.layers
        ]
        for step in range(len(viable) - 1):
            reached = [b for b in viable[step + 1] if any(self._options(step, a, b) for a in viable[step])]
            if not reached:
                raise self._misfit(step, viable[step][0], viable[step + 1][0])
            viable[step + 1] = reached
        for step in reversed(range(len(viable) - 1)):
            viable[step] = [a for a in viable[step] if any(self._options(step, a, b) for b in viable[step + 1])]
        return viable

    def _misfit(self, step: int, sources: Labels, targets: Labels) -> PathError:
        pairs = (
            (source, self._link(step, i, j), target)
            for (i, source), (j, target) in product(enumerate(sources), enumerate(targets))
        )
        unjoined = next(pair for pair in pairs if not self._fitter.relations(*pair))
        return self._fitter.misfit(*unjoined, self._position(step + 1))

    def _shapes(self) -> Iterator[MetaPath]:
        """Every path through the schema that fits what was written, still without conditions."""
        viable = self._viable_labels()

        def extend(labels: tuple[Labels, ...], steps: tuple[tuple[Wire, ...], ...]) -> Iterator[MetaPath]:
            if len(labels) == len(viable):
                yield MetaPath(tuple(tuple(map(Place, layer)) for layer in labels), steps, self._chain.prunings)
                return
            for targets in viable[len(labels)]:
                if options := self._options(len(steps), labels[-1], targets):
                    for wires in product(*options):
                        yield from extend((*labels, targets), (*steps, wires))

        for sources in viable[0]:
            yield from extend((sources,), ())

    def _constrained(self, shape: MetaPath) -> MetaPath:
        nodes = [
            [Slot(place, member.node) for place, member in zip(places, members, strict=True)]
            for places, members in zip(shape.layers, self._chain.layers, strict=True)
        ]
        links = [
            [Slot(wire.relation, self._link(index, wire.source, wire.target)) for wire in step]
            for index, step in enumerate(shape.steps)
        ]
        where = bind(self._fitter, [slot for row in nodes + links for slot in row], self._condition)
        layers = tuple(tuple(Place(slot.names[0], where[slot]) for slot in row) for row in nodes)
        steps = tuple(
            tuple(
                replace(wire, relation=replace(wire.relation, where=where[slot]))
                for wire, slot in zip(step, row, strict=True)
            )
            for step, row in zip(shape.steps, links, strict=True)
        )
        return MetaPath(layers, steps, shape.prunings)
