"""One split of a history into what recommenders learn from, and what they are to find."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.methods.common.pairs import pairs_matrix
from hin_neo4j.methods.recommend.known import direct_links, reached, steps_of
from hin_neo4j.methods.recommend.walk_graph import WalkedGraph, WalkModel
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.solvers.blocks import batches, on_threads
from hin_neo4j.solvers.heproji.subnetwork import Block
from hin_neo4j.solvers.matrices import Indices, Mask
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.store.read.network import Edges
from hin_neo4j.support.memory import Budget
from hin_neo4j.validation.baselines.recommenders import Recommender
from hin_neo4j.validation.holdout import History
from hin_neo4j.validation.metrics import chances_of_ranks, rivals_ahead

_BLOCK = 32


@dataclass(frozen=True)
class Setting:
    """What all splits share."""

    walked: WalkedGraph
    history: History
    known: Sequence[MetaPath]  # what a source reaches along these is never recommended
    knows_direct_links: bool
    guide_weights: Sequence[float]
    budget: Budget


@dataclass(frozen=True)
class Trial:
    """The matrices have a row a source, and a column an item."""

    model: WalkModel
    queries: csr_array
    history: csr_array  # what is left to learn from
    wanted: csr_array  # the cases
    no_rivals: csr_array  # what a source knows, and all that it holds out

    @staticmethod
    def of(setting: Setting, training: Mask, tested: Mask) -> "Trial":
        history, walked, hidden = setting.history, setting.walked, setting.history.hidden(training)
        walked = replace(walked, edges={hop: hidden.keep(edges) for hop, edges in walked.edges.items()})
        sources, items = (walked.ends[end.label] for end in (walked.paths[0].source, walked.paths[0].target))
        model, shape = walked.model(setting.guide_weights, setting.budget), (len(sources), len(items))

        def marked(edges: Edges) -> csr_array:
            return pairs_matrix(locate(edges.sources, sources), locate(edges.targets, items), shape).sign()

        known = queries = model.queries(sources)
        ways = [[direct_links(walked, model)]] * setting.knows_direct_links
        for steps in ways + [steps_of(path, walked, model) for path in setting.known]:
            known = known + reached(queries, steps, setting.budget)
        known, seen = model.at_targets(known).sign(), hidden.keep(history.pairs(training))
        weights = np.ones(len(seen)) if seen.weights is None else seen.weights
        learnt = csr_array((weights, (locate(seen.sources, sources), locate(seen.targets, items))), shape=shape)
        learnt.eliminate_zeros()
        held = marked(history.pairs(tested))
        wanted = csr_array(held - held * known)
        wanted.eliminate_zeros()
        return Trial(model, queries, learnt, wanted, known + held + marked(hidden.pairs))

    @property
    def owners(self) -> Indices:
        """Each case's source."""
        return self.wanted.nonzero()[0].astype(np.int64)

    def chances(self, recommender: Recommender, sample: int | None, longest: int) -> Block:
        """For each case, the chance of each rank up to `longest`, among all rivals or a sample of them."""
        rows = np.unique(self.owners)
        blocks = on_threads(self._standings, recommender, [rows[part] for part in batches(len(rows), _BLOCK)])
        ahead, rivals = np.concatenate(list(blocks)).T
        return chances_of_ranks(ahead, rivals, sample, min(longest, self.wanted.shape[1]))

    def _standings(self, recommender: Recommender, rows: Indices) -> list[tuple[int, int]]:
        standings = []
        for row, scores in zip(rows, recommender(rows), strict=True):
            rivals = np.delete(scores, self.no_rivals[[row]].indices)
            standings += [(rivals_ahead(score, rivals), len(rivals)) for score in scores[self.wanted[[row]].indices]]
        return standings
