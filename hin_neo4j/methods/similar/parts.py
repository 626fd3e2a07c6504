"""`hin similar --per` for all parts in one search, which for thousands of parts is far quicker than one by one.

A measure along a path looks only at what the two nodes reach, so parts that lie side by side do not affect each other.
"""

from dataclasses import dataclass, replace

import numpy as np

from hin_neo4j.methods.common.pairs import allowed_targets, chosen_sources, notes_on_pairs
from hin_neo4j.methods.common.parts import NO_INSTANCE, read_side_by_side, result_by_part
from hin_neo4j.methods.similar.options import SimilarOptions
from hin_neo4j.methods.similar.read import SimilarInput, path_and_measure
from hin_neo4j.methods.similar.solve import best_pairs, notes_on_measure, scorer_for
from hin_neo4j.results.base import Result
from hin_neo4j.results.pairs import Matches
from hin_neo4j.results.parts import ResultByPart
from hin_neo4j.running.run import Run
from hin_neo4j.running.scheduler import runner_for
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.matrices import on_instances
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import locate_sorted
from hin_neo4j.store.read.parts.side_by_side import SideBySide, node_ids, part_numbers
from hin_neo4j.store.read.parts.values import Part
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.write.output import Pairs


@dataclass(frozen=True)
class _PartsToCompare:
    graph: SideBySide
    matrices: SimilarInput  # among the copies
    sources: Nodes  # the node of each row
    targets: Nodes  # the node of each column


def similar_side_by_side(session: Session, options: SimilarOptions) -> ResultByPart | None:
    """Search all parts as one block-diagonal problem, or return None if they must be run one by one."""
    if options.named or options.onto:
        return None
    run = Run(session, "similar", options)
    with runner_for(options.scheduler) as runner:
        parts = run.read(lambda reader: _read(run, reader, options), every_weight_used=False)
        if parts is None:
            return None
        graph, inputs = parts.graph, parts.matrices
        with run.solving():
            scorer = scorer_for(inputs, run.budget)
            top = best_pairs(scorer, inputs, locate_sorted(inputs.sources, inputs.targets), run.budget, runner)
    top = top.take(parts.sources.present[top.sources] & parts.targets.present[top.targets])

    metadata = run.metadata(str(inputs.options.measure), [options.path], [inputs.path])
    metadata = replace(metadata, parameters=inputs.options.parameters())
    measure_notes = notes_on_measure(inputs, scorer, top)
    source_parts = part_numbers(inputs.sources)
    has_instance = np.bincount(source_parts, on_instances(inputs.network.matrices(inputs.path))[0], len(graph.parts))
    source_counts = np.bincount(source_parts[inputs.asked], minlength=len(graph.parts))
    row_spans, column_spans = graph.spans(source_parts), graph.spans(part_numbers(inputs.targets))
    spans = zip(row_spans, column_spans, graph.spans(source_parts[top.sources]), strict=True)
    results: dict[Part, Result] = {}
    skipped: dict[Part, str] = {}
    for number, (part, (rows, columns, found)) in enumerate(zip(graph.parts, spans, strict=True)):
        if not (has_instance[number] and source_counts[number]):
            skipped[part] = "None of its own nodes is a source." if has_instance[number] else NO_INSTANCE
            continue
        sources = parts.sources.take(np.arange(rows.start, rows.stop))
        targets = (
            sources if parts.targets is parts.sources else parts.targets.take(np.arange(columns.start, columns.stop))
        )
        pairs = Pairs(
            sources, targets, top.sources[found] - rows.start, top.targets[found] - columns.start, top.scores[found]
        )
        notes = notes_on_pairs(pairs, int(source_counts[number]), options.min_score) + measure_notes
        results[part] = Matches(replace(metadata, notes=notes), pairs)
    return result_by_part(run, results, skipped, graph.shared_ids)


def _read(run: Run, reader: GraphReader, options: SimilarOptions) -> _PartsToCompare | None:
    path, options = path_and_measure(run, reader, options)
    if not path.steps or path.is_structure:  # RMSS weighs its branches by the whole graph
        return None
    source, target = path.source.label, path.target.label
    chosen = chosen_sources(reader, source, options)
    allowed = allowed_targets(reader, target, options.only) if options.only else None
    graph = read_side_by_side(reader, path, options)
    if graph is None:
        return None

    rows, columns = graph.network.nodes[source].ids, graph.network.nodes[target].ids
    is_asked = ~np.isin(node_ids(rows), graph.shared_ids)
    if chosen is not None:
        is_asked &= np.isin(node_ids(rows), chosen)
    if allowed is not None:
        allowed = columns[np.isin(node_ids(columns), allowed)]
    if not is_asked.any():  # a run of each part says why
        return None
    matrices = SimilarInput(options, path, [], graph.network, rows, columns, np.flatnonzero(is_asked), None, allowed)
    sources = graph.nodes(source)
    return _PartsToCompare(graph, matrices, sources, sources if source == target else graph.nodes(target))
