import datetime

import pytest

from hin_neo4j import PathError, UsageError
from hin_neo4j.paths.elements import Comparison, Direction, Weight
from hin_neo4j.paths.model import Pruning
from hin_neo4j.paths.references import resolve_weights
from hin_neo4j.paths.resolve import resolve
from tests.helpers.schemas import BIBLIOGRAPHY, MEDICINE


def path(text):
    return resolve(text, BIBLIOGRAPHY)


def refusal(text, schema=BIBLIOGRAPHY):
    with pytest.raises(PathError) as raised:
        resolve(text, schema)
    return str(raised.value)


@pytest.mark.parametrize(
    "text",
    [
        'APA|P.area="DM"',
        "Author-Paper-Author | Paper.area == 'DM'",
        'A-P-A|Paper.area="DM"',
        '(:Author)-[:WROTE]->(p:Paper WHERE p.area = "DM")<-[:WROTE]-(:Author)',
        "(a:Author)-[:WROTE]->(p:Paper)<-[:WROTE]-(b:Author) WHERE 'DM' = p.area",
        '(:Author)-->(:Paper {area: "DM"})<--(:Author)',
        '(:Author)-[:WROTE]-(:Paper)-[]-(:Author)|P.area="DM"',
        "APA|P.area = “DM”",
        "Author – Paper — Author | Paper.area = ‘DM’",
        "\ufeff Author\xa0→ Paper ←\u200bAuthor|P . area\n=\t„DM“ ",
        'A P A|(P.area="DM") AND P.area="DM"',
    ],
)
def test_every_notation_gives_one_path(text):
    assert str(path(text)) == '(:Author)-[:WROTE]->(p:Paper WHERE p.area = "DM")<-[:WROTE]-(:Author)'
    assert path(text).is_symmetric


def test_a_condition_after_the_bar_holds_at_every_place_of_its_label():
    places = path('APCPA|P.area="DM" && C="KDD"').places
    area = Comparison("area", "=", "DM")
    name = Comparison("name", "=", "KDD")
    assert [place.where for place in places] == [None, area, name, area, None]


def test_a_condition_in_a_pattern_holds_at_its_own_place():
    resolved = path("(:Author)-[:WROTE]->(p:Paper WHERE p.year >= 2010)-[:CITES]-(:Paper)<-[:WROTE]-(:Author)")
    assert [place.where for place in resolved.places] == [None, Comparison("year", ">=", 2010), None, None]
    assert not resolved.is_symmetric


@pytest.mark.parametrize(
    ("condition", "meaning"),
    [
        ("P.year ≥ 2010", "p.year >= 2010"),
        ("P.year != −1.5e3", "p.year <> -1500.0"),
        ("P.year<-1", "p.year < -1"),
        ("2010 < P.year", "p.year > 2010"),
        ("P.year in [1, 'two']", 'p.year IN [1, "two"]'),
        ("P starts  with 'A\\'s'", 'p.title STARTS WITH "A\'s"'),
        ("P.title contains “a – b”", 'p.title CONTAINS "a – b"'),
        ("P.day is not null", "p.day IS NOT NULL"),
        ("P.day > 2020-01-31", 'p.day > date("2020-01-31")'),
        ("P.day > datetime('2020-01-31T10:00')", 'p.day > datetime("2020-01-31T10:00:00+00:00")'),
        ("'a' IN P.tags", '"a" IN p.tags'),
        ("P.year=1 || P.year=2 && !P.area='x'", 'p.year = 1 OR (p.year = 2 AND NOT p.area = "x")'),
        ('P.C="KDD"', 'EXISTS { (p)-[:AT]->(c:Conference WHERE c.name = "KDD") }'),
        ("P.Term IS NULL", "NOT EXISTS { (p)-[:ABOUT]->(:Term) }"),
    ],
)
def test_conditions(condition, meaning):
    assert str(path(f"AP|{condition}")) == f"(:Author)-[:WROTE]->(p:Paper WHERE {meaning})"


def test_values_keep_their_types():
    assert path("AP|P.day=date('2020-01-31')").target.where.value == datetime.date(2020, 1, 31)
    assert path("AP|P.year=1") != path("AP|P.year=true")


def test_relationship_conditions():
    inline = path("(:Author)-[r:WROTE WHERE r.share >= 2]->(:Paper)")
    assert inline == path("AP|WROTE.share>=2")
    assert inline.hops[0].relation.where == Comparison("share", ">=", 2)


def test_symmetry_ignores_the_order_of_conditions_but_not_direction():
    assert path("(p:Paper WHERE p.year=1 AND p.area='x')-(:Term)-(q:Paper WHERE q.area='x' AND q.year=1)").is_symmetric
    assert path("Paper-[:CITES]-Paper").hops[0].relation.direction is Direction.BOTH
    assert path("Paper-[:CITES]-Paper").is_symmetric
    assert not path("Paper-[:CITES]->Paper").is_symmetric


def test_meta_structures():
    structure = path("Author-Paper-(Conference,Term)-Paper-Author")
    assert structure == path("AP(C,T)PA")
    assert [[place.label for place in layer] for layer in structure.layers][2] == ["Conference", "Term"]
    assert structure.is_structure
    assert structure.is_symmetric
    assert len(structure.hops) == 6


def test_pruning():
    assert path("[APA]50 P") == path("[Author-Paper-Author]50-Paper")
    assert path("[[APA]50 P]3").prunings == (Pruning(0, 2, 50), Pruning(0, 3, 3))
    assert path("A-[PTP]7").prunings == (Pruning(1, 3, 7),)


@pytest.mark.parametrize(
    ("text", "schema", "count"),
    [
        ("CGD", MEDICINE, 3),
        ("Compound-Gene-Compound|C='x'", MEDICINE, 5),
        ("APPA", BIBLIOGRAPHY, 3),
        ("Compound-`Side Effect`|Compound.G='x'", MEDICINE, 2),
        ("Cell-Gene-[:BINDS]-Compound|C='x'", MEDICINE, 2),
    ],
)
def test_ambiguity_lists_choices_that_can_be_pasted(text, schema, count):
    choices = [line.strip() for line in refusal(text, schema).splitlines()[1:]]
    assert len(choices) == count
    assert len({resolve(choice, schema) for choice in choices}) == count


def test_a_letter_is_settled_by_the_only_label_that_fits_there():
    assert resolve("CSC", MEDICINE) == resolve("Compound-`Side Effect`-Compound", MEDICINE)
    assert MEDICINE.letters["Cell"] == "Ce"
    assert resolve("CeGD", MEDICINE).source.label == "Cell"


@pytest.mark.parametrize(
    ("text", "words", "caret"),
    [
        ("Auther-Paper", "Did you mean Author?", 0),
        ("AXA", "No label has the letter X", 1),
        ("apa", "capitals: APA", 0),
        ("Author-[:WORTE]->Paper", "Did you mean WROTE?", 9),
        ("AP|P.aera='x'", "Did you mean area?", 5),
        ("Author<-[:WROTE]-Paper", "Wrong direction", 6),
        ("Author-[:AT]->Paper", "(:Author)-[:WROTE]->(:Paper)", 6),
        ("AC", "hin paths Author Conference", 1),
        ("APA|C='KDD'", "Did you mean Paper.C?", 4),
        ("APC|P.year=1 OR C='x'", "only AND", 16),
        ("AP|P.area=DM", "needs quotes", 10),
        ("AP|P.area='DM", "never closed", 10),
        ("AP|P.area=", "ends too early", 10),
        ("A-P)", "did not expect ')'", 3),
        ("AP|P.area=null", "IS NULL", 10),
        ("AP|P.day=date('2020-13-01')", "not a date", 9),
        ("AP|P.year=99999999999999999999", "too large", 10),
        ("(a:Author)-(:Paper)-(a:Author)", "stands twice", 21),
        ("(:Author)-(Paper)", "as in (:Paper)", 11),
        ("(:Author)-(:Paper|Tern)", "Did you mean Term", 18),
        ("(:Author)-(:Term|Conference)", "hin paths Author Conference", 9),
        ("(:Author)-(:Paper|Term:Author)", "did not expect ':'", 22),
        ("(:Author)<--()", "No label fits", 12),
        ("(:Paper)-[:CITES*1..2]->()", "Name it here", 24),
        ("Paper-[:CITES*2..]->Paper", "upper bound, as in *2..3", 13),
        ("Paper-[:CITES*3..2]->Paper", "between its lower bound and 64", 13),
        ("Paper-[:CITES*0]->Paper", "at least 1", 13),
        ("Paper*2", "inside a relationship", 5),
        ("Author-[:WROTE*1..2]->Paper", "within one label", 6),
        ("AP|toFloat(P.year)>'1'", "with a number", 3),
        ("AP|date(P.day)>'2020-01-01'", "with a date", 3),
        ("AP|datetime(P.day) IS NULL", "toFloat, toInteger or date", 3),
        ("(C,T)-P", "single label", 1),
        ("[APA]0 P", "whole number", 5),
    ],
)
def test_errors_point_at_the_place(text, words, caret):
    message = refusal(text)
    assert words in message
    assert message.splitlines()[-2:] == [f"  {text}", "  " + " " * caret + "^"]


@pytest.mark.parametrize(
    "text",
    [
        "AP" * 40,
        "-".join(["Author-Paper"] * 40),
        "AP|" + "NOT " * 5000 + "P.year=1",
        "AP|" + " OR ".join(["P.year=1"] * 501),
        "AP|P.year IN [" + "1," * 100_000 + "1]",
        "[" * 5000 + "AP" + "]1" * 5000,
        "A" * 1_000_001,
    ],
    ids=["letters", "labels", "nesting", "terms", "list", "prunings", "characters"],
)
def test_limits_are_stated(text):
    assert "the limit is" in refusal(text)


def test_weights():
    assert resolve_weights(["WROTE.share"], 1.0, BIBLIOGRAPHY) == [Weight("WROTE", "share", 1.0)]
    for name, words in [("share", "TYPE.property"), ("WORTE.share", "WROTE"), ("WROTE.shar", "Did you mean share")]:
        with pytest.raises(UsageError, match=words):
            resolve_weights([name], None, BIBLIOGRAPHY)


def test_an_arrow_without_a_type_takes_all_that_fit_in_a_pattern_and_asks_elsewhere():
    together = resolve("(:Compound)-[:BINDS|UPREGULATES]->(:Gene)", MEDICINE)
    assert resolve("(:Compound)-->(:Gene)", MEDICINE) == together
    assert resolve("(:Compound)--(:Gene)", MEDICINE) == together
    assert resolve(refusal("Compound->Gene", MEDICINE).splitlines()[-1], MEDICINE) == together
    assert "Wrong direction" in refusal("(:Gene)-->(:Compound)", MEDICINE)


@pytest.mark.parametrize(
    ("written", "lengths"), [("*0..2", (0, 2)), ("*..3", (1, 3)), ("* 2", (2, 2)), ("*1..1", None)]
)
def test_variable_lengths(written, lengths):
    for types in (":CITES", ""):
        assert resolve(f"(:Paper)-[{types}{written}]->(:Paper)", BIBLIOGRAPHY).hops[0].relation.lengths == lengths


def test_a_conversion_reads_the_same_from_either_side():
    assert resolve("AP|100 < TOFLOAT(P.year)", BIBLIOGRAPHY) == resolve("AP|toFloat(P.year) > 100", BIBLIOGRAPHY)
    assert resolve("AP|toFloat(P.year) > 100", BIBLIOGRAPHY) != resolve("AP|P.year > 100", BIBLIOGRAPHY)


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("Paper-(:Term|Conference)-Paper", "(:Paper)-[:ABOUT|AT]->(:Conference|Term)<-[:ABOUT|AT]-(:Paper)"),
        ("(:Paper)-->(:T|:C|Term)", "(:Paper)-[:ABOUT|AT]->(:Conference|Term)"),
        ("(:Author|Term)-Paper", "(:Author|Term)-[:ABOUT|WROTE]-(:Paper)"),
        ("(:Paper)-->()", "(:Paper)-[:ABOUT|AT|CITES]->(:Conference|Paper|Term)"),
        ("(:Paper)-[:AT]->(x)", "(:Paper)-[:AT]->(:Conference)"),
        ("Author-()-Term", "(:Author)-[:WROTE]->(:Paper)-[:ABOUT]->(:Term)"),
        ("()-->()-[:AT]->()", "(:Author|Paper)-[:CITES|WROTE]->(:Paper)-[:AT]->(:Conference)"),
        ("(:Author)-->({year: 1})", "(:Author)-[:WROTE]->(p:Paper WHERE p.year = 1)"),
        (
            "Paper-(:Term|Conference) | Term.name = 'x'",
            '(:Paper)-[:ABOUT|AT]->(c:Conference|Term WHERE (c.name = "x" AND c:Term) OR NOT c:Term)',
        ),
        ("(a:Author WHERE EXISTS { (a)-->() })", "(a:Author WHERE EXISTS { (a)-[:WROTE]->(:Paper) })"),
    ],
)
def test_a_place_may_have_several_labels_or_any(text, pattern):
    assert str(path(text)) == pattern


def test_the_order_of_a_places_labels_does_not_spoil_symmetry():
    assert path("(:Term|Conference)-Paper-(:Conference|Term)").is_symmetric
