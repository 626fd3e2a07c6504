"""PathRank on MovieLens. Every method's settings are chosen on a validation split, and judged once on the test."""

from typing import Any

from benchmarks.harness import EXPERIMENTS, Bench, fill, table
from hin_neo4j.support.listing import cell_text

PROTOCOL: dict[str, Any] = {
    "time": "timestamp",
    "rating": "rating",
    "relevant": 5,
    "above_mean": True,
    "sample": 1000,
    "tolerance": 1e-6,
    "weight": "RATED.rating",
}
_WELL_LIKED = "[(:User)-[a:RATED WHERE a.rating >= 4.5]->(:Movie)<-[b:RATED WHERE b.rating >= 4.5]-(:User)]50 M"
GUIDES: list[dict[str, float]] = [
    {"UMUM": 1},
    {"[UMU]20 M": 1},
    {"[UMU]50 M": 1},
    {"[UMU]50 M": 1, "UMGM": 1},
    {"[UMU]50 M": 3, "U[MUM]30": 1},
    {"[UMU]15 M": 1, "[UMU]100 M": 2},
    {"[UMU]30 M": 3, "U[MUM]100": 1, "UMGM": 6},
    {"[UMU]30 M": 2, _WELL_LIKED: 1, "U[MUM]100": 1, "UMGM": 4},
    {"[UMU]15 M": 1, "[UMU]100 M": 2, "U[MUM]100": 1, "UMGM": 8},
]
WEIGHTS = [{"restart": 0.3, "trans": trans, "path": 0.65} for trans in (0, 0.05, 0.3)]


def recommending(running: Bench) -> None:
    """Choose PathRank's guides and weights on the validation split, and fill the table of the test."""
    running.load("movielens")
    running.graph.run("MATCH (t:Tag) DETACH DELETE t")  # the protocol has ratings and genres only

    def judge(guides: dict[str, float], weights: dict[str, float], **options: Any) -> Any:
        arguments = {"guide_weight": list(guides.values()), **weights, **PROTOCOL, **options}
        return running.hin.evaluate_recommend(list(guides), **arguments)

    def validation_recall(guides: dict[str, float], weights: dict[str, float]) -> float:
        """Return the sum of the recall at 5, 10 and 20, by which --tune judges the baselines too."""
        return sum(row.recall for row in judge(guides, weights, validation=True, alone=True).rows)

    guides = max(GUIDES, key=lambda guides: validation_recall(guides, WEIGHTS[0]))
    weights = max(WEIGHTS, key=lambda weights: validation_recall(guides, weights))
    evaluation = judge(guides, weights, tune=True)
    settings = {"pathrank": {f"`{guide}`": weight for guide, weight in guides.items()} | weights}
    settings |= evaluation.facts["baselines"]
    rows = []
    for method, method_settings in settings.items():
        five, ten, twenty = (row for row in evaluation.rows if row.method == method)
        chosen = ", ".join(f"{name} {cell_text(value)}" for name, value in method_settings.items())
        recall = (f"{row.recall:.3f}" for row in (five, ten, twenty))
        rows.append([method, *recall, f"{ten.recall_low:.3f} to {ten.recall_high:.3f}", f"{ten.ndcg:.3f}", chosen])
    columns = ("method", "recall@5", "@10", "@20", "95% interval at 10", "nDCG@10", "chosen on validation")
    fill(EXPERIMENTS, "recommending", table(columns, rows))
