"""Small SVG drawings. All text in them is escaped."""

import math
from collections import defaultdict
from collections.abc import Sequence
from html import escape

import numpy as np

from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.schema.overview import Overview
from hin_neo4j.support.listing import shortened
from hin_neo4j.support.text import printable

_WIDTH, _HEIGHT, _LEFT, _BOTTOM = 420, 170, 52, 24
_BINS = 30
_RADIUS = 40
_LABELS_DRAWN, _LINKS_DRAWN = 12, 30
_COLOURS = ("#cfe3f5", "#f8dcc0", "#d3ecd0", "#e6d8f0", "#f6d3d6", "#f1edbd", "#cdeceb", "#e3ded8")


def safe(text: object) -> str:
    return escape(printable(str(text)))


def _text(x: float, y: float, text: object, anchor: str = "middle", kind: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" class="{kind}">{safe(text)}</text>'


def _chart(caption: str, marks: str, across: tuple[str, str], up: tuple[str, str]) -> str:
    floor = _HEIGHT - _BOTTOM
    axes = f'<path class="axis" d="M{_LEFT} 6V{floor}H{_WIDTH}"/>'
    axes += _text(_LEFT, _HEIGHT - 6, across[0], "start") + _text(_WIDTH, _HEIGHT - 6, across[1], "end")
    axes += _text(_LEFT - 6, floor, up[0], "end") + _text(_LEFT - 6, 16, up[1], "end")
    svg = f'<svg role="img" aria-label="{safe(caption)}" viewBox="0 0 {_WIDTH} {_HEIGHT}">{marks}{axes}</svg>'
    return f"<figure><figcaption>{safe(caption)}</figcaption>{svg}</figure>"


def histogram(scores: Vector) -> str:
    """Scores often span orders of magnitude, and are then binned by their logarithm."""
    scores = scores[scores > 0]
    if not len(scores):
        return ""
    low, high = scores.min(), scores.max()
    wide = high / 20 > low
    places = (
        (np.log(scores) - np.log(low)) / (np.log(high) - np.log(low)) if wide else (scores - low) / (high - low or 1)
    )
    counts, floor, step = np.histogram(places, _BINS, (0, 1))[0], _HEIGHT - _BOTTOM, (_WIDTH - _LEFT) / _BINS
    heights = np.maximum(counts / counts.max() * (floor - 8), 2.0 * (counts > 0))
    bars = "".join(
        f'<rect class="mark" x="{_LEFT + 1 + at * step:.1f}" y="{floor - height:.1f}" width="{step - 1:.1f}" '
        f'height="{height:.1f}"><title>{counts[at]:,}</title></rect>'
        for at, height in enumerate(heights)
    )
    caption = f"Distribution of {len(scores):,} scores" + (" (logarithmic axis)" if wide else "")
    return _chart(caption, bars, (f"{low:.3g}", f"{high:.3g}"), ("0", f"{counts.max():,}"))


def convergence(history: Sequence[float]) -> str:
    if len(history) < 2:
        return ""
    logs = np.log10(np.maximum(history, 1e-18))
    xs = np.linspace(_LEFT, _WIDTH, len(logs))
    ys = 8 + (logs.max() - logs) / (np.ptp(logs) or 1) * (_HEIGHT - _BOTTOM - 10)
    line = f'<polyline class="line" points="{" ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))}"/>'
    ends = (f"{min(history):.0e}", f"{max(history):.0e}")
    return _chart("Change at each iteration (logarithmic axis)", line, ("1", str(len(history))), ends)


def schema_drawing(schema: Overview) -> str:
    """The largest kinds on a ring, with an arrow for each pair that many relationships join."""
    kinds = [row for row in schema.labels if row.counts_as == [row.label]]
    labels = sorted(sorted(kinds, key=lambda row: -row.nodes)[:_LABELS_DRAWN], key=lambda row: row.label)
    drawn, count = {row.label for row in labels}, len(labels)
    among = (link for link in schema.relationships if {link.source, link.target} <= drawn)
    links = sorted(among, key=lambda link: -link.relationships)[:_LINKS_DRAWN]
    ring = max(130, 26 * count) if count > 1 else 0
    width, height = 3.6 * ring + 420, 2 * ring + 220
    angles = {row.label: 2 * math.pi * at / count for at, row in enumerate(labels)}
    spots = {
        label: complex(width / 2 + 1.8 * ring * math.cos(a), height / 2 + ring * math.sin(a))
        for label, a in angles.items()
    }
    types: dict[tuple[str, str], list[str]] = defaultdict(list)
    for link in links:
        types[link.source, link.target].append(link.type)
    arrows = "".join(
        _arrow(spots[start], spots[end], names, complex(width, height) / 2) for (start, end), names in types.items()
    )
    nodes = "".join(
        f'<circle cx="{spot.real:.0f}" cy="{spot.imag:.0f}" r="{_RADIUS}" fill="{_COLOURS[at % len(_COLOURS)]}"/>'
        + _text(spot.real, spot.imag - 2, shortened(row.label, 16), kind="label")
        + _text(spot.real, spot.imag + 14, f"{row.nodes:,}")
        for at, (row, spot) in enumerate(zip(labels, spots.values(), strict=True))
    )
    left_out = ""
    if len(links) < len(schema.relationships) or count < len(kinds):
        left_out = (
            f"<p>Drawn: the largest {count} of {len(kinds):,} labels, and {len(links)} of "
            f"{len(schema.relationships):,} kinds of relationship.</p>"
        )
    head = '<marker id="head" viewBox="0 0 8 8" refX="7" refY="4" markerWidth="8" markerHeight="8" orient="auto">'
    return (
        f'<svg class="schema" role="img" aria-label="The schema" viewBox="0 0 {width:.0f} {height:.0f}">'
        f'{head}<path d="M0 0L8 4L0 8z" fill="#667"/></marker>{arrows}{nodes}</svg>{left_out}'
    )


def _arrow(start: complex, end: complex, names: Sequence[str], centre: complex) -> str:
    """Points are complex numbers, so that turning is multiplying."""
    if start == end:
        out = (start - centre) / abs(start - centre) if start != centre else -1j
        first, last = start + _RADIUS * out * (0.9 - 0.44j), start + _RADIUS * out * (0.9 + 0.44j)
        bends, middle = [start + 95 * out * (0.9 - 0.5j), start + 95 * out * (0.9 + 0.5j)], start + 88 * out
    else:
        along = (end - start) / abs(end - start)
        first, last = start + _RADIUS * along, end - _RADIUS * along
        middle = first + 0.45 * (last - first) + 10j * along  # to one side, clear of an arrow the other way
        bends = [middle, middle]
    points = " ".join(f"{point.real:.0f} {point.imag:.0f}" for point in (*bends, last))
    labels = "".join(_text(middle.real, middle.imag + 13 * line, name, kind="type") for line, name in enumerate(names))
    return f'<path class="arrow" marker-end="url(#head)" d="M{first.real:.0f} {first.imag:.0f}C{points}"/>{labels}'
