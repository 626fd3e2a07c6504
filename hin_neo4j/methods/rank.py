"""`hin rank`: HRank-SY on a symmetric path, HRank-AS on any other."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

import numpy as np

from hin_neo4j.errors import UsageError, listing
from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.results.base import all_equal
from hin_neo4j.results.nodes import Ranking, scored_ends
from hin_neo4j.running.commands import task
from hin_neo4j.running.options import IterationOptions
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.running.shelves import shelves_for
from hin_neo4j.solvers.hrank import HRank, hrank
from hin_neo4j.solvers.matrices import Mask, on_instances
from hin_neo4j.solvers.shards import Sharded, Shelves
from hin_neo4j.store.read.finding import Found
from hin_neo4j.store.read.nodes import Nodes
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.read.sharding import ShardedNetwork, read_in_shards
from hin_neo4j.support.declared import Option


@dataclass(frozen=True)
class RankOptions(IterationOptions):
    """Rank the nodes at a path's ends (HRank).

    Example: hin rank 'APA|P.area="DM"' --write dm_rank
    """

    path: Annotated[str, Option("A path, such as APA or Author-Paper-Conference.")]
    _: KW_ONLY
    alpha: Annotated[float, Option("The chance of following the path, not restarting.", at_least=0, below=1)] = 0.85
    literal: Annotated[
        bool,
        Option("Normalise before applying conditions, and restart over whole labels, as the paper prints it."),
    ] = False
    one_way: Annotated[
        bool, Option("PageRank along a path with one label at both ends: score flows only forwards, into one list.")
    ] = False
    from_: Annotated[
        str | int | Sequence[str | int],
        Option("Restart only at this node of either end, to rank as seen from there.", name="from"),
    ] = ()
    scheduler: Annotated[
        str | object | None,
        Option("A Dask scheduler's address, to keep the relationships on its workers. In Python, also a Client."),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.literal and (self.one_way or self.from_):
            raise UsageError("--literal follows the paper, which has neither --one-way nor --from. Leave it out.")


@dataclass(frozen=True)
class RankInput:
    path: MetaPath
    network: ShardedNetwork
    hops: list[Sharded]
    masks: list[Mask] | None
    ends: list[Nodes]
    named: tuple[Mask, Mask] | None  # of the sources and the targets


@task(RankOptions)
def rank(session: Session, options: RankOptions) -> Ranking:
    run = Run(session, "rank", options)
    with shelves_for(options.scheduler) as shelves:
        given = run.read(lambda reader: read_for_rank(run, reader, options, shelves))
        with run.solving():
            scores = solve(given, options)
    ends = scored_ends(*zip(given.ends, (scores.source, scores.target), strict=False))
    for end in ends:
        if all_equal(end.scores):
            cause = "--alpha is 0" if not options.alpha else "the walk brings each node as much as any other"
            run.notes.append(
                f"All {end.title} scores are equal, because {cause}. That happens when a path leads each node "
                "back to itself, or when all have the same degree along it. Try another path, or --weight."
            )
    path = given.path
    directed = not MetaPath.of(*(hop.unconstrained() for hop in path.hops)).is_symmetric
    if directed and path.source.label == path.target.label and not options.one_way:
        run.notes.append(
            "Score flows both ways along this path, so each end has a list. For PageRank, in which it flows only "
            "to the target, add --one-way."
        )
    method = "hrank-sy" if path.is_symmetric else "hrank-one-way" if options.one_way else "hrank-as"
    return Ranking(run.facts(method, [options.path], [given.path], scores.convergence), ends)


def solve(given: RankInput, options: RankOptions) -> HRank:
    return hrank(
        given.hops,
        symmetric=given.path.is_symmetric,
        one_way=options.one_way and not given.path.is_symmetric,
        named=given.named,
        masks=given.masks,
        alpha=options.alpha,
        tolerance=options.tolerance,
        max_iterations=options.max_iterations,
    )


def read_for_rank(run: Run, reader: GraphReader, options: RankOptions, shelves: Shelves) -> RankInput:
    path = run.resolve_plain(reader, options.path)
    if options.one_way and path.source.label != path.target.label:
        raise UsageError(f"--one-way needs one label at both ends, not {path.source.label} and {path.target.label}.")
    ends = list(dict.fromkeys([path.source.label, path.target.label]))
    asked = {text: reader.finder.find(text, ends) for text in options.named}
    network, walked, masks = read_in_shards(reader, path, shelves), path, None
    if options.literal:
        walked = MetaPath.of(*(hop.unconstrained() for hop in path.hops))
        del network  # it only showed that the path has an instance
        network = read_in_shards(reader, walked, shelves, {label: reader.matching(Place(label)) for label in ends})
        fitting = {place: reader.matching(place) for place in set(path.places)}
        masks = [np.isin(network.nodes[place.label].ids, fitting[place]) for place in path.places]
    labels = [path.source.label] if path.is_symmetric or options.one_way else [path.source.label, path.target.label]
    nodes = {label: reader.nodes(label, network.nodes[label].ids) for label in set(labels)}
    named = _named(asked, path, network) if asked else None
    return RankInput(path, network, network.matrices(walked), masks, [nodes[label] for label in labels], named)


def _named(asked: Mapping[str, Found], path: MetaPath, network: ShardedNetwork) -> tuple[Mask, Mask]:
    kept, ids = on_instances(network.matrices(path)), np.array([node.id for node in asked.values()])
    sources, targets = network.nodes[path.source.label].ids, network.nodes[path.target.label].ids
    scored = np.isin(ids, sources[kept[0]]) | np.isin(ids, targets[kept[-1]])
    if off := [text for text, on in zip(asked, scored, strict=True) if not on]:
        raise UsageError(f"No instance of the path starts or ends at {listing(off)}, so the walk cannot restart there.")
    return np.isin(sources, ids), np.isin(targets, ids)
