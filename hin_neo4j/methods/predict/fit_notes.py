"""What a reader of a prediction should know of how it was learnt."""

from collections.abc import Collection
from shlex import quote

from hin_neo4j.errors import counted
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.paths.routes import CandidatePaths
from hin_neo4j.solvers.trial import HoldoutScore


def on_offer(offer: CandidatePaths) -> list[str]:
    if not offer.left_out:
        return []
    return [
        f"It tried the {len(offer.paths):,} shortest paths over the most relationships, and left out "
        f"{offer.left_out:,}. --ignore the labels and types that cannot matter, to make room for others."
    ]


def on_trial(trial: HoldoutScore, baseline: str, leading: MetaPath | None, needed: Collection[str]) -> list[str]:
    """`needed` has the labels and types of the subject itself, which cannot be ignored."""
    figures = f"{trial.metric} of {trial.score:.3f} against {trial.baseline:.3f}, on {counted(trial.cases, 'case')}"
    if trial.score <= trial.baseline:
        return [f"The paths did no better than {baseline} in its test: {figures}. Do not rely on these predictions."]
    if not trial.is_better:
        return [f"Its lead over {baseline} may be luck: {figures}."]
    if not (trial.is_suspect and leading):
        return []
    note = f"Its test is nearly perfect, so {leading} probably gives the answer away."
    labels = [place.label for place in leading.places if place.label not in needed]
    types = [type for hop in leading.hops for type in hop.relation.types if type not in needed]
    if culprit := labels[len(labels) // 2 :] or types[::-1]:
        note += f" To learn without it: --ignore {quote(culprit[0])}"
    return [note]
