"""The paths that a schema offers between two labels."""

from collections.abc import Iterator

from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.schema import Schema
from hin_neo4j.paths.spelling import spell_name


def paths_between(schema: Schema, source: str, target: str, max_length: int) -> Iterator[MetaPath]:
    """Shortest first. Lazy, because their number grows exponentially with the length."""
    leaving = {
        label: [
            Hop(Place(label), relation, Place(other))
            for other in schema.labels
            for relation in schema.relations(label, other)
        ]
        for label in schema.labels
    }
    arriving_in = [{target}]  # [k]: the labels from which exactly k hops reach the target

    def walks(label: str, length: int) -> Iterator[tuple[Hop, ...]]:
        if not length:
            yield ()
            return
        for hop in leaving[label]:
            if hop.target.label in arriving_in[length - 1]:
                for rest in walks(hop.target.label, length - 1):
                    yield (hop, *rest)

    for length in range(1, max_length + 1):
        yield from (MetaPath.of(*hops) for hops in walks(source, length))
        arriving_in.append(
            {label for label, hops in leaving.items() if any(h.target.label in arriving_in[-1] for h in hops)}
        )


def short_spellings(path: MetaPath, schema: Schema) -> tuple[str | None, str]:
    """An unconstrained path in letters and in labels; as a pattern where those would be ambiguous."""
    if any(len(schema.relations(hop.source.label, hop.target.label)) > 1 for hop in path.hops):
        return None, str(path)
    letters = [schema.letters[place.label] for place in path.places]
    word = "".join(letters)
    readable = word not in schema.labels and all(s.isalnum() and s[0].isupper() for s in letters)
    readable = readable and sum(map(str.isupper, word)) == len(letters)
    return word if readable else None, "-".join(spell_name(place.label) for place in path.places)
