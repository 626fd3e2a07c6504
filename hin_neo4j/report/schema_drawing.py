"""An SVG drawing of the schema. Points are complex numbers, so that turning is multiplying."""

import math
from collections import defaultdict
from collections.abc import Sequence

from hin_neo4j.report.svg import text_element
from hin_neo4j.store.schema.overview import Overview
from hin_neo4j.support.listing import shortened

_RADIUS = 40  # of a label's circle
_MAX_LABELS = 12
_MAX_LINKS = 30
_COLOURS = ("#cfe3f5", "#f8dcc0", "#d3ecd0", "#e6d8f0", "#f6d3d6", "#f1edbd", "#cdeceb", "#e3ded8")
_ARROW_HEAD = (
    '<marker id="head" viewBox="0 0 8 8" refX="7" refY="4" markerWidth="8" markerHeight="8" orient="auto">'
    '<path d="M0 0L8 4L0 8z" fill="#667"/></marker>'
)


def schema_drawing(schema: Overview) -> str:
    """Return a drawing of the largest kinds on a ring, with an arrow for each pair that many relationships join."""
    kinds = [row for row in schema.labels if row.counts_as == [row.label]]
    largest = sorted(kinds, key=lambda row: -row.nodes)[:_MAX_LABELS]
    sizes = dict(sorted((row.label, row.nodes) for row in largest))
    drawable_links = [link for link in schema.relationships if link.source in sizes and link.target in sizes]
    links = sorted(drawable_links, key=lambda link: -link.relationships)[:_MAX_LINKS]

    ring_radius = max(130, 26 * len(sizes)) if len(sizes) > 1 else 0
    width = 3.6 * ring_radius + 420
    height = 2 * ring_radius + 220
    centre = complex(width, height) / 2
    points = _points_on_ring(list(sizes), centre, ring_radius)

    types_by_ends: dict[tuple[str, str], list[str]] = defaultdict(list)
    for link in links:
        types_by_ends[link.source, link.target].append(link.type)
    arrows = "".join(_arrow(points[start], points[end], types, centre) for (start, end), types in types_by_ends.items())
    circles = "".join(
        _circle(points[label], label, size, _COLOURS[number % len(_COLOURS)])
        for number, (label, size) in enumerate(sizes.items())
    )
    drawing = (
        f'<svg class="schema" role="img" aria-label="The schema" viewBox="0 0 {width:.0f} {height:.0f}">'
        f"{_ARROW_HEAD}{arrows}{circles}</svg>"
    )
    if len(links) < len(schema.relationships) or len(sizes) < len(kinds):
        drawing += (
            f"<p>Drawn: the largest {len(sizes)} of {len(kinds):,} labels, and {len(links)} of "
            f"{len(schema.relationships):,} kinds of relationship.</p>"
        )
    return drawing


def _points_on_ring(labels: Sequence[str], centre: complex, radius: float) -> dict[str, complex]:
    """Spread the labels evenly over an ellipse that is wider than it is high."""
    points = {}
    for number, label in enumerate(labels):
        angle = 2 * math.pi * number / len(labels)
        points[label] = centre + complex(1.8 * radius * math.cos(angle), radius * math.sin(angle))
    return points


def _circle(point: complex, label: str, size: int, colour: str) -> str:
    return (
        f'<circle cx="{point.real:.0f}" cy="{point.imag:.0f}" r="{_RADIUS}" fill="{colour}"/>'
        + text_element(point.real, point.imag - 2, shortened(label, 16), css_class="label")
        + text_element(point.real, point.imag + 14, f"{size:,}")
    )


def _arrow(start: complex, end: complex, types: Sequence[str], centre: complex) -> str:
    """Return a curve between two circles' rims, or a loop that points away from the centre, with its types."""
    if start == end:
        outward = (start - centre) / abs(start - centre) if start != centre else -1j
        tail = start + _RADIUS * outward * (0.9 - 0.44j)
        tip = start + _RADIUS * outward * (0.9 + 0.44j)
        controls = [start + 95 * outward * (0.9 - 0.5j), start + 95 * outward * (0.9 + 0.5j)]
        caption = start + 88 * outward
    else:
        direction = (end - start) / abs(end - start)
        tail = start + _RADIUS * direction
        tip = end - _RADIUS * direction
        caption = tail + 0.45 * (tip - tail) + 10j * direction  # to one side, clear of an arrow the other way
        controls = [caption, caption]
    curve = " ".join(f"{point.real:.0f} {point.imag:.0f}" for point in (*controls, tip))
    names = "".join(
        text_element(caption.real, caption.imag + 13 * line, type, css_class="type") for line, type in enumerate(types)
    )
    return f'<path class="arrow" marker-end="url(#head)" d="M{tail.real:.0f} {tail.imag:.0f}C{curve}"/>{names}'
