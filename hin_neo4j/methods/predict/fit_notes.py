"""The notes that tell the reader of a prediction how it was learnt, and how far to trust it."""

from collections.abc import Collection
from shlex import quote

from hin_neo4j.errors import counted
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.paths.routes import CandidatePaths
from hin_neo4j.validation.significance import HoldoutScore


def on_candidates(candidates: CandidatePaths) -> list[str]:
    """Return a note if there were more candidate paths than could be tried."""
    if not candidates.left_out:
        return []
    return [
        f"It tried the {len(candidates.paths):,} shortest paths over the most relationships, and left out "
        f"{candidates.left_out:,}. --ignore the labels and types that cannot matter, to make room for others."
    ]


def on_holdout(holdout: HoldoutScore, baseline: str, best_path: MetaPath | None, needed: Collection[str]) -> list[str]:
    """Return a note if the hold-out score is no better than the baseline's, may be luck, or suggests a leak.

    `needed` has the labels and types of what is predicted, which cannot be ignored.
    """
    cases = counted(holdout.cases, "case")
    figures = f"{holdout.metric} of {holdout.score:.3f} against {holdout.baseline:.3f}, on {cases}"
    if holdout.score <= holdout.baseline:
        return [f"The paths did no better than {baseline} in its test: {figures}. Do not rely on these predictions."]
    if not holdout.is_significant:
        return [f"Its lead over {baseline} may be luck: {figures}."]
    if not (holdout.suggests_leak and best_path):
        return []
    note = f"Its test is nearly perfect, so {best_path} probably gives the answer away."
    if name := _name_to_ignore(best_path, needed):
        note += f" To learn without it: --ignore {quote(name)}"
    return [note]


def _name_to_ignore(path: MetaPath, needed: Collection[str]) -> str | None:
    """Return the middle one of the path's labels that can be spared, or else the last such type."""
    labels = [place.label for place in path.places if place.label not in needed]
    if labels:
        return labels[len(labels) // 2]
    types = [name for hop in path.hops for name in hop.relation.types if name not in needed]
    return types[-1] if types else None
