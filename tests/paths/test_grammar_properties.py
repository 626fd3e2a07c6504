"""Seeded properties of the path grammar. tools/fuzz_paths.py runs them for much longer."""

import datetime
from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from hin_neo4j import PathError
from hin_neo4j.paths.elements import (
    HAS,
    Comparison,
    Direction,
    HasLabel,
    Neighbour,
    Not,
    Place,
    Relation,
    any_label,
    joined,
)
from hin_neo4j.paths.model import MetaPath, Pruning, Wire
from hin_neo4j.paths.resolve import resolve
from tests.helpers.schemas import BIBLIOGRAPHY, MEDICINE, FixedSchema

NAMES = ["Author", "A", "not", "Side Effect", "a`b", "著者", "x\\u0060\ny", "date"]
UNIONS = [any_label(labels) for labels in (NAMES[:2], NAMES[2:5], NAMES[5:])]
ANYTHING = FixedSchema(
    [(a, t, b) for a in NAMES for t in NAMES for b in NAMES], dict.fromkeys([*NAMES, *UNIONS], NAMES)
)

names = st.sampled_from(NAMES)
labels = st.sampled_from([*NAMES, *UNIONS])
texts = st.text(max_size=6)
scalars = st.one_of(
    texts,
    st.integers(-(2**63), 2**63 - 1),
    st.floats(allow_nan=False, allow_infinity=False),
    st.booleans(),
    st.dates(),
    st.datetimes(timezones=st.sampled_from([None, datetime.UTC, datetime.timezone(datetime.timedelta(hours=-3))])).map(
        lambda moment: moment.replace(fold=0)
    ),
)
comparisons = st.one_of(
    st.builds(Comparison, names, st.sampled_from(["=", "<>", "<", "<=", ">", ">=", HAS]), scalars),
    st.builds(Comparison, names, st.sampled_from(["STARTS WITH", "ENDS WITH", "CONTAINS"]), texts),
    st.builds(Comparison, names, st.just("IN"), st.lists(scalars, max_size=3).map(tuple)),
    st.builds(Comparison, names, st.sampled_from(["IS NULL", "IS NOT NULL"])),
    st.builds(Comparison, names, st.just("<"), st.integers(-9, 9), st.sampled_from(["toFloat", "toInteger"])),
    st.builds(Comparison, names, st.just(">="), st.dates(), st.just("date")),
)


def combined(terms):
    return st.builds(Not, terms) | st.builds(
        joined, st.sampled_from(["AND", "OR"]), st.lists(terms, min_size=2, max_size=3)
    )


relations = st.builds(
    Relation,
    st.sets(names, min_size=1, max_size=2).map(sorted).map(tuple),
    st.sampled_from(Direction),
    st.none() | st.recursive(comparisons, combined, max_leaves=3),
)
node_conditions = st.recursive(
    comparisons | st.builds(HasLabel, names),
    lambda terms: combined(terms) | st.builds(Neighbour, relations, st.builds(Place, labels, st.none() | terms)),
    max_leaves=4,
)
places = st.builds(Place, labels, st.none() | node_conditions)


@st.composite
def meta_paths(draw):
    """Draw a meta-path or meta-structure with conditions and prunings."""
    length = draw(st.integers(1, 4))
    widths = [draw(st.integers(1, 2)) if index % 2 and index < length else 1 for index in range(length + 1)]
    layers = tuple(tuple(draw(places) for _ in range(width)) for width in widths)
    steps = tuple(
        tuple(Wire(i, draw(relations), j) for i in range(widths[step]) for j in range(widths[step + 1]))
        for step in range(length)
    )
    ends = sorted(draw(st.sets(st.integers(1, length), max_size=2)))
    return MetaPath(layers, steps, tuple(Pruning(0, end, draw(st.integers(1, 99))) for end in ends))


PIECES = [
    *"APCTG()[]{}<>-|,.:=!*\"'`\\ 0579“”‘’–→←≥",
    *["Author", "Paper", "Gene", "WROTE", "CITES", "area", "year", "(p:Paper", "-[r:", "]->", "<-[:", "APA", "|P."],
    *[
        " WHERE ",
        " AND ",
        " OR ",
        " NOT ",
        " IN ",
        " IS NULL",
        "EXISTS {",
        "date(",
        "toFloat(",
        "*0..2",
        '"2020-01-01"',
        "1e999",
        "null",
        "&&",
        "()",
        "(:Term|Paper)",
        "-->",
    ],
]
any_text = st.text() | st.lists(st.sampled_from(PIECES), max_size=14).map("".join)


@st.composite
def damaged_paths(draw):
    """Draw a valid path's text with a few characters replaced."""
    text = str(draw(meta_paths()))
    start = draw(st.integers(0, len(text)))
    return text[:start] + draw(st.sampled_from(["", *PIECES])) + text[start + draw(st.integers(0, 3)) :]


def round_trip(path):
    """Check that formatting and parsing a path, or reversing it twice, gives the same path."""
    assert resolve(str(path), ANYTHING) == path
    assert path.reversed().reversed() == path


def path_or_our_error(text):
    """Check that a text resolves to a path or raises `PathError`, and never anything else."""
    for schema in (BIBLIOGRAPHY, MEDICINE, ANYTHING):
        with suppress(PathError):
            assert isinstance(resolve(text, schema), MetaPath)


@settings(max_examples=150)
@given(meta_paths())
def test_printing_then_parsing_gives_the_same_path(path):
    round_trip(path)


@settings(max_examples=300)
@given(any_text | damaged_paths())
def test_any_text_gives_a_path_or_our_own_error(text):
    path_or_our_error(text)
