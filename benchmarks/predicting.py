"""How good `predict` and `paths --from --to` are on public data, with their defaults. It needs no server.

python -m benchmarks.predicting [links] [classes] [chance]
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.stats import spearmanr

from benchmarks import public_files
from benchmarks.harness import EXPERIMENTS, fill, table
from benchmarks.public_files import Files, hop
from hin_neo4j.evaluate.predict import class_baselines
from hin_neo4j.methods.predict.links.learn import learn_links
from hin_neo4j.methods.predict.links.read import LinkTask
from hin_neo4j.methods.predict.values.learn import learn_classes
from hin_neo4j.paths.routes import either_way, for_pairs
from hin_neo4j.solvers.chance import Connections
from hin_neo4j.solvers.layers import Layer, LayeredGraph, Steps
from hin_neo4j.solvers.links.problem import LinkProblem, LinkSplit
from hin_neo4j.solvers.links.scoring import LinkScorer
from hin_neo4j.support.memory import Budget
from hin_neo4j.validation.baselines.links import LinkPredictor, link_baselines
from hin_neo4j.validation.history import History
from hin_neo4j.validation.link_splits import hide_middle_nodes, hide_pairs
from hin_neo4j.validation.ranks import link_ranks, rank_among
from hin_neo4j.validation.splits import pair_keys, random_folds

BUDGET = Budget.of("8G")
Hits = dict[str, np.ndarray]


def rng() -> np.random.Generator:
    """Return the generator from which every split here draws."""
    return np.random.default_rng(0)


def methods(task: LinkTask, training: LinkProblem, sources: np.ndarray) -> Iterator[LinkPredictor]:
    """Yield our model and each baseline, fitted on the training graph."""
    learnt = learn_links(training)
    print(" ", learnt.holdout, *(f"\n    {task.describe(term.feature)}" for term in learnt.model.terms), flush=True)
    yield LinkPredictor("ours", "", LinkScorer(learnt.model, training, np.unique(sources)).scores)
    yield from link_baselines(training, learnt.paths, task.path_graph.path, 0)


def judged(task: LinkTask, whole: LinkProblem, split: LinkSplit, k: int) -> Hits:
    """Return, for each method, which hidden links it ranks among the first k."""
    sources, targets = split.hidden.nonzero()
    predictors = list(methods(task, split.training, sources))
    found = link_ranks(lambda rows: (method.scores(rows) for method in predictors), whole, sources, targets)
    return {method.name: ranks <= k for method, ranks in zip(predictors, found, strict=True)}


def hetionet_folds(type: str, count: int) -> Iterator[tuple[LinkTask, LinkProblem, LinkSplit]]:
    """Yield the task, the whole problem and the split, for the first `count` of five folds of a type."""
    files, _ = public_files.hetionet()
    task = files.link_task(either_way(files.named(type)))
    whole = task.problem(BUDGET)
    edges = files.edges[files.named(type)]
    folds = random_folds(len(edges), rng())
    for fold in range(count):
        hidden = edges.take(folds == fold)
        yield task, whole, hide_pairs(whole, hidden.sources, hidden.targets)


def on_hetionet(type: str, count: int) -> Hits:
    """Return each method's hits on so many folds of a type."""
    parts = [judged(*fold, 10) for fold in hetionet_folds(type, count)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def on_dblp(*, as_type: bool) -> Hits:
    """Return each method's hits on authors' venues, taken as a path or as a type of their own."""
    files, _ = public_files.dblp()
    task = files.link_task(files.named("WROTE"), files.named("PUBLISHED_IN"))
    whole = task.problem(BUDGET)
    split = hide_middle_nodes(whole, np.flatnonzero(rng().random(files.sizes["Paper"]) < 0.2))
    hidden = csr_array(split.hidden * (np.diff(split.training.links.indptr) > 0)[:, None])
    hidden.eliminate_zeros()
    if not as_type:
        return judged(task, whole, replace(split, hidden=hidden), 3)
    layers = zip(files.edges, split.training.graph.layers, strict=True)
    kept = {one: public_files.Edges(layer.rows, layer.columns) for one, layer in layers}
    attended = hop("Author", "ATTENDED", "Conference")
    kept[attended] = public_files.Edges(*(end.astype(np.int64) for end in split.training.links.nonzero()))
    task = Files(kept, files.sizes).without("PUBLISHED_IN").link_task(attended)
    return judged(task, whole, LinkSplit(task.problem(BUDGET), hidden), 3)


def on_movielens() -> Hits:
    """Return each method's hits under the protocol of `hin evaluate recommend` in docs/experiments.md.

    A hit is the mean over the samples of negatives that the seeds 0 to 9 draw.
    """
    files, ratings = public_files.movielens()
    rated = files.named("RATED")
    stars = ratings.rating.to_numpy()
    times = ratings.timestamp.to_numpy(float)
    edges = replace(files.edges[rated], weights=stars)
    history = History(edges, times, stars)
    latest = history.latest(np.ones(len(edges), bool), 0.1)
    training = history.above_mean(~latest)
    tested = edges.take(latest & (stars >= 5))
    task = Files(files.edges | {rated: edges.take(training)}, files.sizes).link_task(rated, times=times[training])
    hits = defaultdict(list)
    for method in methods(task, task.problem(BUDGET), tested.sources):
        users = np.unique(tested.sources)
        for user, scores in zip(users.tolist(), method.scores(users), strict=True):
            unrated = np.delete(np.arange(len(scores)), edges.targets[edges.sources == user])
            case_scores = scores[tested.targets[tested.sources == user]]
            samples = (np.random.default_rng([seed, user]).permutation(unrated)[:1000] for seed in range(10))
            found = [rank_among(case_scores, scores[negatives]) <= 10 for negatives in samples]
            hits[method.name] += np.mean(found, axis=0).tolist()
    return {name: np.array(values) for name, values in hits.items()}


LINKS: dict[str, Callable[[], Hits]] = {
    "Hetionet, treats, recall@10": lambda: on_hetionet("CtD", 5),
    "DBLP, venue as a path, recall@3": lambda: on_dblp(as_type=False),
    "DBLP, venue as a type, recall@3": lambda: on_dblp(as_type=True),
    "MovieLens, recall@10": on_movielens,
    "Hetionet, resembles, recall@10": lambda: on_hetionet("CrC", 1),
}


def row(name: str, hits: Hits) -> list[str]:
    """Print and return a table's row: the number of cases, and each method's share of hits."""
    line = [name, f"{len(next(iter(hits.values()))):,}", *(f"{values.mean():.3f}" for values in hits.values())]
    print(*line, sep=" | ", flush=True)
    return line


def links() -> str:
    """Return the table of link prediction."""
    columns = ("links", "cases", "`predict`", "popularity", "best single path", "EASE", "PathRank")
    return table(columns, [row(name, judge()) for name, judge in LINKS.items()])


def classes() -> str:
    """Return the table of property prediction."""

    def judge(files: Files, truth: np.ndarray, label: str, count: int) -> Hits:
        nodes = np.flatnonzero(truth >= 0)
        known, tested = np.split(nodes[rng().permutation(len(nodes))], [count])
        seen = np.where(np.isin(np.arange(len(truth)), known), truth, -1)
        task = files.class_task(label, seen)
        found = {"ours": learn_classes(task.paths(), seen, budget=BUDGET).predicted}
        found |= {name: values for name, _, values in class_baselines(task, seen, 0, BUDGET)}
        return {name: (values == truth)[tested] for name, values in found.items()}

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
    """Return a graph with the same degrees, and its links shuffled."""
    return LayeredGraph(graph.sizes, [_swap_ends(layer, graph.sizes[layer.target], random) for layer in graph.layers])


def _swap_ends(layer: Layer, width: int, random: np.random.Generator) -> Layer:
    """Swap the targets of random pairs of links, four times over. No swap makes a loop or a double link."""
    rows, columns = layer.rows.copy(), layer.columns.copy()
    within_one_group = layer.source == layer.target
    keys = partial(pair_keys, width=width, symmetric=within_one_group)
    half = len(rows) // 2
    for _ in range(4):
        if within_one_group:
            turned = random.random(len(rows)) < 0.5
            rows, columns = np.where(turned, columns, rows), np.where(turned, rows, columns)
        links = random.permutation(len(rows))[: 2 * half]
        swapped = columns[np.roll(links, half)]
        new_and_old = np.append(keys(rows[links], swapped), keys(rows, columns))
        _, pair_numbers, counts = np.unique(new_and_old, return_inverse=True, return_counts=True)
        is_loop = within_one_group & (rows[links] == swapped)
        allowed = (counts[pair_numbers[: 2 * half]] == 1) & ~is_loop
        allowed &= np.roll(allowed, half)  # both links of a pair swap, or neither
        columns[links[allowed]] = swapped[allowed]
    return replace(layer, rows=rows, columns=columns)


def all_dwpcs(graph: LayeredGraph, paths: list[Steps], compounds: np.ndarray) -> Iterator[np.ndarray]:
    """Yield each path's DWPC from these compounds to all diseases: its walks, less those that revisit an end."""
    connections = Connections(graph)
    two_step_rows, first_rows, loops = {}, {}, {}  # many paths share these
    for steps in paths:
        hops = [connections.hop(step, 0.5) for step in steps]
        groups = graph.groups(steps)
        if steps[:2] not in two_step_rows:
            two_step_rows[steps[:2]] = hops[0][compounds] @ hops[1]
        two_steps = two_step_rows[steps[:2]]
        if len(steps) == 2:
            yield two_steps.toarray()
            continue
        total = (two_steps @ hops[2]).toarray()
        if groups[2] == "Compound":
            total -= two_steps[np.arange(len(compounds)), compounds][:, None] * hops[2][compounds].toarray()
        if groups[1] == "Disease":
            if steps[0] not in first_rows:
                first_rows[steps[0]] = hops[0][compounds].toarray()
            if steps[1:] not in loops:
                loops[steps[1:]] = (hops[1] @ hops[2]).diagonal()
            total -= first_rows[steps[0]] * loops[steps[1:]]
            if groups[2] == "Compound":  # the walks that revisit both ends were taken away twice
                total += first_rows[steps[0]] * hops[1].T.toarray()[compounds] * hops[2][compounds].toarray()
        yield total


def chance(shuffles: int = 200) -> str:
    """Return the table of how well the expected DWPC, E, agrees with the mean over shuffled graphs."""
    files, _ = public_files.hetionet()
    path_graph = files.path_graph()
    graph = path_graph.graph
    real = Connections(graph)
    compounds = rng().permutation(files.sizes["Compound"])[:100]
    candidates = for_pairs("Compound", "Disease", files.hop_sizes, 3).paths
    paths = [path_graph.steps(hops) for hops in candidates if len(hops) > 1]

    for steps, scores in zip(paths, all_dwpcs(graph, paths, compounds), strict=True):  # they are the package's scores
        source, target = np.unravel_index(scores.argmax(), scores.shape)
        found = real.between(steps, compounds[source], target)
        np.testing.assert_allclose(found.score if found else 0, scores.max(), atol=1e-12)

    random = rng()
    for _ in range(5):  # to get away from the real graph; each shuffle goes on from the last
        graph = shuffled(graph, random)
    means = np.zeros((len(paths), len(compounds), files.sizes["Disease"]))
    for _ in range(shuffles):
        graph = shuffled(graph, random)
        means += np.array(list(all_dwpcs(graph, paths, compounds))) / shuffles

    correlations, sums = [], []
    for steps, mean in zip(paths, means, strict=True):
        # E is a product of a factor for each end.
        source_degrees = real.degrees(steps[0])[compounds]
        target_degrees = real.degrees(steps[-1].reversed())
        largest = real.expected(steps, compounds[source_degrees.argmax()], target_degrees.argmax())
        unit = largest / np.sqrt(source_degrees.max() * target_degrees.max())
        expected = unit * np.sqrt(np.outer(source_degrees, target_degrees))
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
