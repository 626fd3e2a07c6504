"""The entry point of `hin rank`: HRank-SY on a symmetric path, and HRank-AS on any other."""

from hin_neo4j.methods.rank.options import RankOptions
from hin_neo4j.methods.rank.read import RankInput, read_for_rank, without_conditions
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.results.base import all_equal
from hin_neo4j.results.nodes import EndScores, Ranking, scored_ends
from hin_neo4j.running.dask_shard_store import shard_store_for
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.hrank import HRank, hrank


def rank(session: Session, options: RankOptions) -> Ranking:
    """Rank the nodes at the ends of a path."""
    run = Run(session, "rank", options)
    with shard_store_for(options.scheduler) as shard_store:
        inputs = run.read(lambda reader: read_for_rank(run, reader, options, shard_store))
        with run.solving():
            solution = solve(inputs, options)
    # Where there is one list, `inputs.ends` holds only the sources.
    ends = scored_ends(*zip(inputs.ends, (solution.source, solution.target), strict=False))
    run.notes += [note_on_equal_scores(options, end) for end in ends if all_equal(end.scores)]
    run.notes += notes_on_path(inputs.path, options)
    metadata = run.metadata(method_name(inputs.path, options), [options.path], [inputs.path], solution.convergence)
    return Ranking(metadata, ends)


def solve(inputs: RankInput, options: RankOptions) -> HRank:
    """Run HRank on what was read."""
    return hrank(
        inputs.hops,
        symmetric=inputs.path.is_symmetric,
        one_way=options.one_way and not inputs.path.is_symmetric,
        named=inputs.restart_weights,
        masks=inputs.masks,
        alpha=options.alpha,
        tolerance=options.tolerance,
        max_iterations=options.max_iterations,
    )


def method_name(path: MetaPath, options: RankOptions) -> str:
    """Return the name of the kind of HRank that suits this path."""
    if path.is_symmetric:
        return "hrank-sy"
    return "hrank-one-way" if options.one_way else "hrank-as"


def note_on_equal_scores(options: RankOptions, end: EndScores) -> str:
    """Return the note for an end whose scores are all equal."""
    cause = "the walk brings each node as much as any other" if options.alpha else "--alpha is 0"
    return (
        f"All {end.title} scores are equal, because {cause}. That happens when a path leads each node "
        "back to itself, or when all have the same degree along it. Try another path, or --weight."
    )


def notes_on_path(path: MetaPath, options: RankOptions) -> list[str]:
    """Return a note if `--one-way` may be what the user means."""
    notes = []
    is_directed = not without_conditions(path).is_symmetric
    if is_directed and path.source.label == path.target.label and not options.one_way:
        notes.append(
            "Score flows both ways along this path, so each end has a list. For PageRank, in which it flows only "
            "to the target, add --one-way."
        )
    return notes
