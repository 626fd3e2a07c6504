"""PathRank on MovieLens. Its settings are chosen on a validation split, and then judged once on the test."""

from typing import Any

from benchmarks.harness import EXPERIMENTS, Bench, fill, table, yes

TARGET = 0.37
PROTOCOL: dict[str, Any] = {
    "time": "timestamp",
    "rating": "rating",
    "relevant": 5,
    "above_mean": True,
    "sample": 1000,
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
    running.load("movielens")
    running.graph.run("MATCH (t:Tag) DETACH DELETE t")  # the protocol has ratings and genres only

    def judge(guides: dict[str, float], weights: dict[str, float], **options: Any) -> list[Any]:
        given = {"guide_weight": list(guides.values()), **weights, **PROTOCOL, **options}
        return running.hin.evaluate_recommend(list(guides), **given).rows

    tried = [(guides, weights) for guides in GUIDES for weights in WEIGHTS]
    recalls = [judge(*settings, validation=True, alone=True, at=10)[0].recall for settings in tried]
    guides, weights = tried[recalls.index(max(recalls))]
    results: dict[str, list[Any]] = {}
    for row in judge(guides, weights):
        results.setdefault(row.method, []).append(row)
    rows = [
        [
            method,
            *(f"{at.recall:.3f}" for at in (five, ten, twenty)),
            f"{ten.recall_low:.3f} to {ten.recall_high:.3f}",
            f"{ten.ndcg:.3f}",
        ]
        for method, (five, ten, twenty) in results.items()
    ]
    chosen = ", ".join(f"`{guide}` (weight {weight:g})" for guide, weight in guides.items())
    recall = results["pathrank"][1].recall
    text = (
        f"Of {len(tried)} settings, the validation split chose the guides {chosen}, with "
        f"{', '.join(f'{name} {weight:g}' for name, weight in weights.items())}. "
        f"Its recall@10 there was {max(recalls):.3f}. On the test split it is {recall:.3f} "
        f"(target: {TARGET}; met: {yes(recall >= TARGET)}).\n\n"
    )
    columns = ("method", "recall@5", "@10", "@20", "95% interval at 10", "nDCG@10")
    fill(EXPERIMENTS, "recommending", text + table(columns, rows))
