"""Small SVG charts of a result's scores and of its convergence."""

from collections.abc import Sequence

import numpy as np

from hin_neo4j.report.svg import escaped, text_element
from hin_neo4j.solvers.matrices import Vector

_WIDTH = 420
_HEIGHT = 170
_LEFT = 52  # the x of the vertical axis
_FLOOR = _HEIGHT - 24  # the y of the horizontal axis
_BINS = 30
_LOGARITHMIC_ABOVE = 20  # the ratio of the highest score to the lowest


def histogram(scores: Vector) -> str:
    """Return a figure of the distribution of the positive scores, or "" if there are none.

    Scores often span orders of magnitude, and are then binned by their logarithm.
    """
    scores = scores[scores > 0]
    if not len(scores):
        return ""
    low, high = scores.min(), scores.max()
    is_logarithmic = high / _LOGARITHMIC_ABOVE > low
    if is_logarithmic:
        positions = (np.log(scores) - np.log(low)) / (np.log(high) - np.log(low))
    else:
        positions = (scores - low) / (high - low or 1)
    counts, _ = np.histogram(positions, _BINS, (0, 1))

    bar_width = (_WIDTH - _LEFT) / _BINS
    least_visible_heights = np.where(counts > 0, 2.0, 0.0)
    heights = np.maximum(counts / counts.max() * (_FLOOR - 8), least_visible_heights)
    bars = "".join(
        f'<rect class="mark" x="{_LEFT + 1 + number * bar_width:.1f}" y="{_FLOOR - height:.1f}" '
        f'width="{bar_width - 1:.1f}" height="{height:.1f}"><title>{counts[number]:,}</title></rect>'
        for number, height in enumerate(heights)
    )
    caption = f"Distribution of {len(scores):,} scores"
    if is_logarithmic:
        caption += " (logarithmic axis)"
    return _figure(caption, bars, x_range=(f"{low:.3g}", f"{high:.3g}"), y_range=("0", f"{counts.max():,}"))


def convergence(history: Sequence[float]) -> str:
    """Return a figure of the change at each iteration, or "" if there were fewer than two."""
    if len(history) < 2:
        return ""
    logs = np.log10(np.maximum(history, 1e-18))
    xs = np.linspace(_LEFT, _WIDTH, len(logs))
    ys = 8 + (logs.max() - logs) / (np.ptp(logs) or 1) * (_FLOOR - 10)
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
    return _figure(
        "Change at each iteration (logarithmic axis)",
        f'<polyline class="line" points="{points}"/>',
        x_range=("1", str(len(history))),
        y_range=(f"{min(history):.0e}", f"{max(history):.0e}"),
    )


def _figure(caption: str, marks: str, x_range: tuple[str, str], y_range: tuple[str, str]) -> str:
    axes = (
        f'<path class="axis" d="M{_LEFT} 6V{_FLOOR}H{_WIDTH}"/>'
        + text_element(_LEFT, _HEIGHT - 6, x_range[0], "start")
        + text_element(_WIDTH, _HEIGHT - 6, x_range[1], "end")
        + text_element(_LEFT - 6, _FLOOR, y_range[0], "end")
        + text_element(_LEFT - 6, 16, y_range[1], "end")
    )
    svg = f'<svg role="img" aria-label="{escaped(caption)}" viewBox="0 0 {_WIDTH} {_HEIGHT}">{marks}{axes}</svg>'
    return f"<figure><figcaption>{escaped(caption)}</figcaption>{svg}</figure>"
