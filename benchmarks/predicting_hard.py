"""How good `predict` is on a knowledge graph, on rare classes and on noise. It needs no server.

python -m benchmarks.predicting_hard [codex] [cora] [luck]
"""

import sys
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from benchmarks import public_files
from benchmarks.harness import EXPERIMENTS, fill, table
from benchmarks.predicting import BUDGET, rng
from benchmarks.public_files import Files, hop
from hin_neo4j.errors import UsageError
from hin_neo4j.evaluate.predict import case_baselines
from hin_neo4j.methods.predict.links.learn import learn_links
from hin_neo4j.methods.predict.links.read import LinkTask
from hin_neo4j.methods.predict.one_class.learn import CaseLearner
from hin_neo4j.solvers.links.scoring import LinkScorer
from hin_neo4j.solvers.one_class import CASE, NEGATIVE
from hin_neo4j.store.read.network import Edges
from hin_neo4j.validation.ranks import average_precision, rank_among

LONGEST_LIST = 500
KNOWN_CASES = 30


def reciprocal_ranks(task: LinkTask, asked: Edges, true: Edges) -> np.ndarray:
    """Return 1 / rank of each asked link's target, among all but the true ones. It is 0 if that is never listed."""
    problem = task.problem(BUDGET)
    try:
        model = learn_links(problem).model
    except UsageError:  # too few links to learn from
        return np.zeros(len(asked))
    sources, row_of_link = np.unique(asked.sources, return_inverse=True)
    scores = LinkScorer(model, problem, sources).listed_scores(sources)[row_of_link]
    own = scores[np.arange(len(asked)), asked.targets]
    is_true = np.zeros(problem.links.shape, bool)
    is_true[true.sources, true.targets] = True
    ranks = rank_among(own, np.where(is_true[asked.sources], -np.inf, scores))
    return np.where((ranks <= LONGEST_LIST) & (own > 0), 1 / ranks, 0)


def on_codex(part: str, types: Collection[str] = ()) -> dict[str, np.ndarray]:
    """Return the reciprocal ranks of the triples of `valid` or `test`, from both ends, for these types or all."""
    files, parts = public_files.codex()
    path_graph = files.path_graph()
    found = {}
    for type in types or parts[part]:
        link, asked = files.named(type), parts[part][type]
        true = Edges.join([triples[type] for triples in parts.values() if type in triples])
        tails = reciprocal_ranks(LinkTask((link,), path_graph), asked, true)
        heads = reciprocal_ranks(LinkTask((link.reversed(),), path_graph), asked.reversed(), true.reversed())
        found[type] = np.append(tails, heads)
        print(type, len(found[type]), f"{found[type].mean():.3f}", flush=True)
    return found


def codex() -> str:
    """Return the table of CoDEx-S's test part: all types together, and the four with the most cases."""
    found = on_codex("test")
    largest = sorted(found, key=lambda type: -len(found[type]))[:4]
    groups = {"all types": np.concatenate(list(found.values()))} | {f"`{type}`": found[type] for type in largest}
    rows = [
        [name, f"{len(values):,}", *(f"{figure.mean():.3f}" for figure in (values, values >= 1, values >= 1 / 10))]
        for name, values in groups.items()
    ]
    return table(("`predict` on CoDEx-S", "cases", "MRR", "hits@1", "hits@10"), rows)


def on_cora(count: int | None = None) -> dict[str, list[float]]:
    """Return each method's average precision on the first `count` of Cora's classes of 150 to 400 papers, or on all."""
    files, _ = public_files.cora()
    topics = [members for members in public_files.cora_topics() if 150 <= len(members) <= 400]
    size = files.sizes["Paper"]
    task = files.class_task("Paper", np.full(size, NEGATIVE))
    learner = CaseLearner(task, 0, BUDGET)
    precisions = defaultdict(list)
    for members in topics[:count]:
        is_marked = np.isin(np.arange(size), rng().permutation(members)[:KNOWN_CASES])
        classes = np.where(is_marked, CASE, NEGATIVE)
        methods = {"ours": learner.fit(classes).scores}
        methods |= {method.name: method.scores for method in case_baselines(task, learner, classes, 0)}
        for name, scores in methods.items():
            precisions[name].append(average_precision(scores[~is_marked], np.isin(np.flatnonzero(~is_marked), members)))
    return precisions


def cora() -> str:
    """Return the table of finding a rare class."""
    precisions = on_cora()
    figures = [f"{np.mean(values):.3f}" for values in precisions.values()]
    columns = ("`predict`", "base rate", "best single path", "PageRank", "PageRank per degree")
    return table(
        ("average precision", "classes", *columns), [["Cora, from 30 cases", len(precisions["ours"]), *figures]]
    )


def luck(runs: int = 200) -> str:
    """Return the table of how often a run claims a lead on graphs where popularity is all there is to learn."""
    users, items = 60, 300
    claims = []
    for seed in range(runs):
        random = np.random.default_rng(seed)
        appeal = -np.log(np.arange(1, items + 1))
        bought = np.argsort(-(appeal + random.gumbel(size=(users, items))), axis=1)[:, :20]
        edges = {
            hop("User", "BOUGHT", "Item"): Edges(np.repeat(np.arange(users), 20), bought.ravel()),
            hop("User", "LIVES_IN", "Town"): Edges(np.arange(users), random.integers(6, size=users)),
        }
        files = Files(edges, {"User": users, "Item": items, "Town": 6})
        claims.append(learn_links(files.link_task(files.named("BOUGHT")).problem(BUDGET), seed).holdout.is_significant)
    return table(("runs", "that claim a lead"), [[runs, sum(claims)]])


if __name__ == "__main__":
    tables = {"codex": codex, "cora": cora, "luck": luck}
    for name in [word for word in sys.argv[1:] if word in tables] or tables:
        fill(EXPERIMENTS, f"predicting {name}", tables[name]())
