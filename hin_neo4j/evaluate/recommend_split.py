"""One split of a history into what the recommenders learn from, and the cases that they are to find."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.evaluate.recommend_read import RecommendData
from hin_neo4j.methods.common.pairs import pairs_matrix
from hin_neo4j.methods.recommend.known import direct_links, reached, steps_of
from hin_neo4j.methods.recommend.walk_graph import WalkModel
from hin_neo4j.solvers.blocks import batches, on_threads
from hin_neo4j.solvers.links.ease import Block
from hin_neo4j.solvers.matrices import Indices, Mask
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.store.read.network import Edges
from hin_neo4j.support.memory import Budget
from hin_neo4j.validation.baselines.recommenders import Recommender
from hin_neo4j.validation.ranks import negatives_ahead, rank_probabilities

_SOURCES_PER_BLOCK = 32


@dataclass(frozen=True)
class RecommendSplit:
    """The walk on the training graph, and matrices with a row a source and a column an item."""

    model: WalkModel
    queries: csr_array
    history: csr_array  # what is left to learn from
    cases: csr_array  # the held-out items to look for
    excluded: csr_array  # no negatives: what a source knows, and all that it holds out

    @staticmethod
    def of(data: RecommendData, training: Mask, tested: Mask, budget: Budget) -> "RecommendSplit":
        """Return the split that learns from the history's `training` relationships, and looks for the `tested`."""
        held_out = data.history.held_out(training)
        remaining = {hop: held_out.remove_from(edges) for hop, edges in data.walked.edges.items()}
        walked = replace(data.walked, edges=remaining)
        model = walked.model(data.guide_weights, budget)
        sources = walked.ends[walked.paths[0].source.label]
        items = walked.ends[walked.paths[0].target.label]
        shape = len(sources), len(items)

        def pattern(edges: Edges) -> csr_array:
            return pairs_matrix(locate(edges.sources, sources), locate(edges.targets, items), shape).sign()

        queries = model.queries(sources)
        known_paths = [[direct_links(walked, model)]] if data.knows_direct_links else []
        known = queries
        for steps in known_paths + [steps_of(path, walked, model) for path in data.known]:
            known = known + reached(queries, steps, budget)
        known = model.at_targets(known).sign()

        seen = held_out.remove_from(data.history.pairs(training))
        weights = np.ones(len(seen)) if seen.weights is None else seen.weights
        history = csr_array((weights, (locate(seen.sources, sources), locate(seen.targets, items))), shape=shape)
        history.eliminate_zeros()

        tested_pairs = pattern(data.history.pairs(tested))
        cases = csr_array(tested_pairs - tested_pairs * known)
        cases.eliminate_zeros()
        return RecommendSplit(model, queries, history, cases, known + tested_pairs + pattern(held_out.pairs))

    @property
    def case_sources(self) -> Indices:
        """Each case's source."""
        return self.cases.nonzero()[0].astype(np.int64)

    def rank_probabilities(self, recommender: Recommender, sample: int | None, longest: int) -> Block:
        """Return each case's probability of each rank up to `longest`, among all its negatives or a sample."""
        rows = np.unique(self.case_sources)
        blocks = [rows[batch] for batch in batches(len(rows), _SOURCES_PER_BLOCK)]
        ahead, negatives = np.concatenate(list(on_threads(self._count_negatives, recommender, blocks))).T
        return rank_probabilities(ahead, negatives, sample, min(longest, self.cases.shape[1]))

    def _count_negatives(self, recommender: Recommender, rows: Indices) -> list[tuple[int, int]]:
        """Return, for each case of these sources, the number of negatives ahead of it, and of all its negatives."""
        counts = []
        for row, scores in zip(rows, recommender(rows), strict=True):
            negatives = np.delete(scores, self.excluded[[row]].indices)
            for score in scores[self.cases[[row]].indices]:
                counts.append((negatives_ahead(score, negatives), len(negatives)))
        return counts
