"""`hin rank`: HRank-SY on a symmetric path, HRank-AS on any other."""

from hin_neo4j.methods.rank.options import RankOptions
from hin_neo4j.methods.rank.read import RankInput, read_for_rank
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.results.base import all_equal
from hin_neo4j.results.nodes import Ranking, scored_ends
from hin_neo4j.running.dask_shard_store import shard_store_for
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.hrank import HRank, hrank


def rank(session: Session, options: RankOptions) -> Ranking:
    run = Run(session, "rank", options)
    with shard_store_for(options.scheduler) as shard_store:
        given = run.read(lambda reader: read_for_rank(run, reader, options, shard_store))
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
    return Ranking(run.metadata(method, [options.path], [given.path], scores.convergence), ends)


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
