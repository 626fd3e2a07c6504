"""Why a node has its score: in a ranking, a co-ranking or a clustering."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.trees import chosen_labels, leaving
from hin_neo4j.solvers.hrank import kept_nodes, transitions
from hin_neo4j.solvers.matrices import as_hops, best_first, reverse
from hin_neo4j.solvers.tensor import Step
from hin_neo4j.store.finding import Found
from hin_neo4j.store.network import Numbering, locate
from hin_neo4j.store.reader import GraphReader
from hin_neo4j.store.records import Record
from hin_neo4j.tasks import corank, rank
from hin_neo4j.tasks.cluster import ClusterOptions
from hin_neo4j.tasks.run import Run
from hin_neo4j.tasks.why.contributions import Breakdown, Family, Instance, from_anywhere, heaviest_of


@dataclass(frozen=True)
class NodeQuestion:
    record: Record
    node: str
    top: int
    end: str | None

    def find(self, reader: GraphReader) -> tuple[Found, Any]:
        """The node, and its stored score."""
        found = reader.finder.find(self.node, self.record.properties["labels"])
        held = [one.name for one in self.record.holdings if one.on == found.label]
        wanted = (f"{self.record.name}{suffix}" for suffix in (f"_{self.end}", "", "_target", "_source"))
        key = next((name for name in wanted if name in held), self.record.name)
        return found, reader.values(found.label, np.array([found.id]), key)[0]

    def is_target(self, found: Found, source_label: str, target_label: str) -> bool:
        if found.label not in (source_label, target_label):
            raise UsageError(f"{self.node} is a relation of {self.record.name}. Ask about one of its objects.")
        return found.label == target_label and not (self.end == "source" and found.label == source_label)

    def unscored(self) -> UsageError:
        return UsageError(f"{self.node} has no score in {self.record.name}: no instance of the path ends there.")


def why_ranked(run: Run, options: rank.RankOptions, question: NodeQuestion) -> Breakdown:
    given, (found, stored) = run.read(lambda reader: (rank.read_for_rank(run, reader, options), question.find(reader)))
    path, hops, masks = given.path, as_hops(given.hops), given.masks
    solved = rank.solve(given, options)
    origin, scores = solved.source, solved.target
    if not question.is_target(found, path.source.label, path.target.label):
        path, hops, masks, origin, scores = path.reversed(), reverse(hops), masks and masks[::-1], scores, origin
    kept = kept_nodes(hops, masks)
    levels = [
        [(place.label, given.network.nodes[place.label].ids[own])] for place, own in zip(path.places, kept, strict=True)
    ]
    if (end := int(locate(np.array([found.id]), levels[-1][0][1])[0])) < 0:
        raise question.unscored()
    family = from_anywhere(options.alpha * origin[kept[0]], transitions(hops, kept, masks), levels, end)
    instances, rest = heaviest_of(family.heaviest(question.top), question.top, family.total())
    restart = (1 - options.alpha) / int(kept[-1].sum())
    return Breakdown([found], float(scores[kept[-1]][end]), stored, instances, rest | {"restart": restart})


def why_coranked(run: Run, options: corank.CorankOptions, question: NodeQuestion) -> Breakdown:
    given, (found, stored) = run.read(
        lambda reader: (corank.read_for_corank(run, reader, options), question.find(reader))
    )
    solved = corank.solve(given, options, run.budget)
    tensor, tensors = solved.tensor, solved.transitions
    at_target = question.is_target(found, given.sources.label, given.targets.label) or given.method == "multirank"
    space = solved.target_space if at_target else solved.source_space
    own, nodes = (tensor.targets, given.targets) if at_target else (tensor.sources, given.sources)
    position, scores = int(locate(np.array([found.id]), nodes.ids)[0]), solved.result.scores
    if not (0 <= position < len(scores[space]) and scores[space][position]):
        raise question.unscored()
    compact = [vector[present] for vector, present in zip(scores, tensors.present, strict=True)]
    flows = tensors.probabilities[space] * math.prod(
        compact[tensors.spaces[m]][tensors.modes[m]] for m in tensors.others(space)
    )
    entries, instances = np.flatnonzero(own == position), []
    for entry in entries[best_first(flows[entries], question.top)]:
        if flows[entry] > 0:
            values = [int(mode[entry]) for mode in tensor.relations]
            ends = given.sources.ids[tensor.sources[entry]], given.targets.ids[tensor.targets[entry]]
            instances += _family_of_entry(given, options, values, ends).worth(flows[entry]).heaviest(question.top)
    instances, rest = heaviest_of(instances, question.top, float(flows[entries].sum()))
    even = max(1 - float(flows.sum()), 0) / len(compact[space])
    return Breakdown(
        [found], float(scores[space][position]), stored, instances, rest | {"even share of the empty fibres": even}
    )


def _family_of_entry(given: corank.CorankInput, options: corank.CorankOptions, values: list[int], ends: Any) -> Family:
    """The instances that one entry of the tensor counts."""
    number = 0 if given.splits else values[0]
    steps = given.steps[number]
    nodes = Numbering(end for step in steps for end in (step.sources, step.targets))

    def matrix(step: Step) -> csr_array:
        fits = np.all([np.ones(len(step.sources)), *(own == values[mode] for mode, own in step.values.items())], axis=0)
        coordinates = nodes.of(step.sources[fits]), nodes.of(step.targets[fits])
        return csr_array((step.weights[fits], coordinates), shape=(len(nodes),) * 2)

    places = iter(given.paths[number].places)
    # A split on nodes is a step that stays where it is, and adds nothing to show.
    moves = [True, *(step.sources is not step.targets for step in steps)]
    levels = [[(next(places).label, nodes.ids)] if moved else [] for moved in moves]
    named = (str(domain.value(value)) for domain, value in zip(given.domains, values, strict=False))
    start, end = nodes.of(np.array(ends)).tolist()
    return Family(list(map(matrix, steps)), levels, start, end, kind=", ".join(named) or options.paths[number])


def why_clustered(run: Run, options: ClusterOptions, question: NodeQuestion) -> Breakdown:
    """From the stored memberships. A hub's is shared out by how much likelier each neighbour makes its cluster;
    any other node's is the mean of its pivotal neighbours'."""
    made, key = question.record.properties, f"{question.record.name}_membership"

    def read(reader: GraphReader) -> Breakdown:
        found, cluster = question.find(reader)
        if cluster is None:
            raise UsageError(f"{question.node} is in no cluster of {question.record.name}: it had no relationships.")
        here, is_hub = np.array([found.id]), found.label in made["hubs"]
        hops = leaving(
            found.label, run.weighted(reader, reader.schema.hops(chosen_labels(reader.schema, options.labels)))
        )
        hops = [hop for hop in hops if is_hub or hop.target.label in made["sequence"]]
        for hop in hops:
            reader.expand(hop, here)
        reader.include(found.label, here)
        network, pulls = reader.network(), dict[Found, float]()
        for hop in hops:
            row = network.matrix(hop)[network.nodes[found.label].of(here)]
            ids = network.nodes[hop.target.label].ids[row.indices]
            for id, weight, own in zip(ids.tolist(), row.data, reader.values(hop.target.label, ids, key), strict=True):
                if own and id != found.id:
                    pull = (
                        math.log(max(own[cluster] / max(made["priors"][cluster], 1e-300), 1))
                        if is_hub
                        else own[cluster]
                    )
                    neighbour = Found(hop.target.label, id)
                    pulls[neighbour] = pulls.get(neighbour, 0.0) + float(weight) * pull
        membership, total = reader.values(found.label, here, key)[0][cluster], sum(pulls.values())
        kind = f"cluster {cluster}"
        instances = [Instance([[n], [found]], membership * pull / total, kind) for n, pull in pulls.items() if pull]
        instances, rest = heaviest_of(instances, question.top, membership)
        return Breakdown([found], membership, membership, instances, {"other neighbours": rest["other instances"]})

    return run.read(read, every_weight_used=False)
