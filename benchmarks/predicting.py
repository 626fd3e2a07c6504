"""How good `predict` and `paths --from --to` are on public data, with their defaults. It needs no server.

python -m benchmarks.predicting [links] [classes] [chance]
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.stats import spearmanr

from benchmarks import public_files
from benchmarks.harness import EXPERIMENTS, fill, table
from benchmarks.public_files import Files, hop
from hin_neo4j.evaluate.predict_classes import class_peers
from hin_neo4j.evaluate.predict_links import Peer, link_peers
from hin_neo4j.methods.predict.links import LinkTask
from hin_neo4j.paths.routes import either_way, for_pairs
from hin_neo4j.solvers.chance import Connections
from hin_neo4j.solvers.classes import classify
from hin_neo4j.solvers.layers import LayeredGraph
from hin_neo4j.solvers.links import learn_links
from hin_neo4j.solvers.links.scoring import LinkScorer, ranks
from hin_neo4j.solvers.links.subject import Split, Subject, split_off, without_middles
from hin_neo4j.support.memory import Budget
from hin_neo4j.validation.holdout import History

BUDGET = Budget.of("8G")
Hits = dict[str, np.ndarray]


def rng() -> np.random.Generator:
    return np.random.default_rng(0)


def methods(task: LinkTask, training: Subject, sources: np.ndarray) -> Iterator[Peer]:
    learnt = learn_links(training, task.features(training))
    print(" ", learnt.trial, *(f"\n    {task.described(term.feature)}" for term in learnt.model.terms), flush=True)
    yield Peer("ours", "", LinkScorer(learnt.model, training, np.unique(sources)).scores)
    yield from link_peers(task, training, 0)


def judged(task: LinkTask, whole: Subject, split: Split, k: int) -> Hits:
    sources, targets = split.hidden.nonzero()
    peers = list(methods(task, split.rest, sources))
    found = ranks(lambda rows: (peer.scores(rows) for peer in peers), whole, sources, targets)
    return {peer.name: own <= k for peer, own in zip(peers, found, strict=True)}


def hetionet_folds(type: str, count: int) -> Iterator[tuple[LinkTask, Subject, Split]]:
    files, _ = public_files.hetionet()
    task, edges = files.link_task(either_way(files.named(type))), files.edges[files.named(type)]
    whole, folds = task.subject(BUDGET), rng().permutation(len(edges)) % 5
    for fold in range(count):
        hidden = edges.take(folds == fold)
        yield task, whole, split_off(whole, whole.without_links(hidden.sources, hidden.targets))


def on_hetionet(type: str, count: int) -> Hits:
    parts = [judged(*fold, 10) for fold in hetionet_folds(type, count)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def on_dblp(*, as_type: bool) -> Hits:
    files, _ = public_files.dblp()
    task = files.link_task(files.named("WROTE"), files.named("PUBLISHED_IN"))
    whole = task.subject(BUDGET)
    split = without_middles(whole, np.flatnonzero(rng().random(files.sizes["Paper"]) < 0.2))
    hidden = csr_array(split.hidden * (np.diff(split.rest.links.indptr) > 0)[:, None])
    hidden.eliminate_zeros()
    if not as_type:
        return judged(task, whole, replace(split, hidden=hidden), 3)
    layers = zip(files.edges, split.rest.graph.layers, strict=True)
    kept = {one: public_files.Edges(layer.rows, layer.columns) for one, layer in layers}
    attended = hop("Author", "ATTENDED", "Conference")
    kept[attended] = public_files.Edges(*(end.astype(np.int64) for end in split.rest.links.nonzero()))
    task = Files(kept, files.sizes).without("PUBLISHED_IN").link_task(attended)
    return judged(task, whole, Split(task.subject(BUDGET), hidden), 3)


def on_movielens() -> Hits:
    """As `hin evaluate recommend` does it, with the options in docs/experiments.md, for the seeds 0 to 9."""
    files, ratings = public_files.movielens()
    rated, stars, times = files.named("RATED"), ratings.rating.to_numpy(), ratings.timestamp.to_numpy(float)
    edges = replace(files.edges[rated], weights=stars)
    history = History(edges, times, stars)
    latest = history.latest(np.ones(len(edges), bool), 0.1)
    training, tested = history.above_mean(~latest), edges.take(latest & (stars >= 5))
    task = Files(files.edges | {rated: edges.take(training)}, files.sizes).link_task(rated, times=times[training])
    hits = defaultdict(list)
    for peer in methods(task, task.subject(BUDGET), tested.sources):
        users = np.unique(tested.sources)
        for user, scores in zip(users.tolist(), peer.scores(users), strict=True):
            unrated = np.delete(np.arange(len(scores)), edges.targets[edges.sources == user])
            own = scores[tested.targets[tested.sources == user], None]
            rivals = (scores[np.random.default_rng([seed, user]).permutation(unrated)[:1000]] for seed in range(10))
            found = [1 + (one > own).sum(axis=1) + (one == own).sum(axis=1) / 2 <= 10 for one in rivals]
            hits[peer.name] += np.mean(found, axis=0).tolist()
    return {name: np.array(own) for name, own in hits.items()}


LINKS: dict[str, Callable[[], Hits]] = {
    "Hetionet, treats, recall@10": lambda: on_hetionet("CtD", 5),
    "DBLP, venue as a path, recall@3": lambda: on_dblp(as_type=False),
    "DBLP, venue as a type, recall@3": lambda: on_dblp(as_type=True),
    "MovieLens, recall@10": on_movielens,
    "Hetionet, resembles, recall@10": lambda: on_hetionet("CrC", 1),
}


def row(name: str, hits: Hits) -> list[str]:
    line = [name, f"{len(next(iter(hits.values()))):,}", *(f"{own.mean():.3f}" for own in hits.values())]
    print(*line, sep=" | ", flush=True)
    return line


def links() -> str:
    columns = ("links", "cases", "`predict`", "popularity", "best single path", "EASE", "PathRank")
    return table(columns, [row(name, judge()) for name, judge in LINKS.items()])


def classes() -> str:
    def judge(files: Files, truth: np.ndarray, label: str, count: int) -> Hits:
        nodes = np.flatnonzero(truth >= 0)
        known, tested = np.split(nodes[rng().permutation(len(nodes))], [count])
        seen = np.where(np.isin(np.arange(len(truth)), known), truth, -1)
        task = files.class_task(label, seen)
        found = {"ours": classify(task.paths(), seen, budget=BUDGET).chances.argmax(axis=1)}
        found |= {name: own for name, _, own in class_peers(task, seen, 0, BUDGET)}
        return {name: (own == truth)[tested] for name, own in found.items()}

    files, areas = public_files.dblp()
    rows = [
        row("DBLP, a paper's area, from 286", judge(files.without("PUBLISHED_IN"), areas, "Paper", 286)),
        row("IMDb, a movie's genre, from 400", judge(*public_files.imdb(), "Movie", 400)),
        row("Cora, a paper's field, from 1,169", judge(*public_files.cora(), "Paper", 1169)),
    ]
    return table(
        ("accuracy", "cases", "`predict`", "no rounds", "commonest class", "best single path", "GNetMine"), rows
    )


def shuffled(graph: LayeredGraph, random: np.random.Generator) -> LayeredGraph:
    """By swapping the ends of pairs of links, which keeps every degree. No swap makes a loop or a double link."""
    layers = []
    for layer in graph.layers:
        rows, columns, within = layer.rows.copy(), layer.columns.copy(), layer.source == layer.target
        width, half = graph.sizes[layer.target], len(rows) // 2

        def keys(a: np.ndarray, b: np.ndarray, within: bool = within, width: int = width) -> np.ndarray:
            return np.minimum(a, b) * width + np.maximum(a, b) if within else a * width + b

        for _ in range(4):
            if within:
                turned = random.random(len(rows)) < 0.5
                rows, columns = np.where(turned, columns, rows), np.where(turned, rows, columns)
            ones = random.permutation(len(rows))[: 2 * half]
            swapped = columns[np.roll(ones, half)]
            _, at, counts = np.unique(np.append(keys(rows[ones], swapped), keys(rows, columns)), False, True, True)
            fine = (counts[at[: 2 * half]] == 1) & ~(within & (rows[ones] == swapped))
            fine &= np.roll(fine, half)
            columns[ones[fine]] = swapped[fine]
        layers.append(replace(layer, rows=rows, columns=columns))
    return LayeredGraph(graph.sizes, layers)


def chance(shuffles: int = 200) -> str:
    files, _ = public_files.hetionet()
    path_graph, compounds, random = files.path_graph(), rng().permutation(files.sizes["Compound"])[:100], rng()
    offered = [hops for hops in for_pairs("Compound", "Disease", files.hop_sizes, 3).paths if len(hops) > 1]
    paths, graph = list(map(path_graph.steps, offered)), path_graph.graph
    real, diseases = Connections(graph), np.arange(files.sizes["Disease"])

    def scores(connections: Connections) -> Iterator[np.ndarray]:
        """Every path's DWPC for all pairs at once: its walks, less those that come back to the source or target."""
        made: dict[object, np.ndarray] = {}

        def kept(key: object, make: Callable[[], np.ndarray]) -> np.ndarray:
            return made[key] if key in made else made.setdefault(key, make())

        for steps in paths:
            hops, groups = [connections.hop(step, 0.5) for step in steps], graph.groups(steps)
            two = kept(steps[:2], lambda hops=hops: hops[0][compounds] @ hops[1])
            if len(steps) == 2:
                yield two.toarray()
                continue
            total = (two @ hops[2]).toarray()
            first = kept(("rows", steps[0]), lambda hops=hops: hops[0][compounds])
            if groups[2] == "Compound":
                total -= two[np.arange(100), compounds][:, None] * hops[2][compounds].toarray()
            if groups[1] == "Disease":
                total -= first.toarray() * kept(("loops", steps[1:]), lambda hops=hops: (hops[1] @ hops[2]).diagonal())
            if groups[1:3] == ["Disease", "Compound"]:
                total += first.toarray() * hops[1].T.toarray()[compounds] * hops[2][compounds].toarray()
            yield total

    for steps, own in zip(paths, scores(real), strict=True):  # these are the product's scores
        source, target = np.unravel_index(own.argmax(), own.shape)
        found = real.between(steps, compounds[source], target)
        np.testing.assert_allclose(found.score if found else 0, own.max(), atol=1e-12)
    means = np.zeros((len(paths), len(compounds), len(diseases)))
    for number in range(-5, shuffles):  # each goes on from the last, after a few to get away from the real graph
        graph = shuffled(graph, random)
        means += np.array(list(scores(Connections(graph)))) / shuffles if number >= 0 else 0
    correlations, sums = [], []
    for steps, mean in zip(paths, means, strict=True):
        # E is a product of a factor for each end.
        ends = [real.degrees(steps[0])[compounds], real.degrees(steps[-1].reversed())]
        unit = real.expected(steps, compounds[ends[0].argmax()], ends[1].argmax()) / np.sqrt(
            ends[0].max() * ends[1].max()
        )
        expected = unit * np.sqrt(np.outer(*ends))
        values, pool = np.unique(expected[expected > 0], return_inverse=True)
        pooled = np.bincount(pool, mean[expected > 0]) / np.bincount(pool)
        correlations.append(spearmanr(values[pool], pooled[pool]).statistic)
        sums.append(expected.sum() / mean.sum())
    figures = [len(paths), f"{min(correlations):.3f}", f"{min(sums):.3f} to {max(sums):.3f}"]
    return table(("paths", "lowest Spearman correlation", "summed E, over the shuffles' sum"), [figures])


if __name__ == "__main__":
    parts = {"links": links, "classes": classes, "chance": chance}
    for part in [word for word in sys.argv[1:] if word in parts] or parts:
        fill(EXPERIMENTS, f"predicting {part}", parts[part]())
