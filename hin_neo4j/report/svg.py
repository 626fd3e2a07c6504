"""Escaping text for the page, and placing it in a drawing."""

from html import escape

from hin_neo4j.support.text import printable


def escaped(text: object) -> str:
    """Return any value as text that is safe in HTML and SVG, also inside an attribute."""
    return escape(printable(str(text)))


def text_element(x: float, y: float, text: object, anchor: str = "middle", css_class: str = "") -> str:
    """Return an SVG element that shows the text, escaped, at this point."""
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" class="{css_class}">{escaped(text)}</text>'
