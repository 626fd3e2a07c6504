"""`in_memory()` learns a prediction's model once, and answers as a run of its own would."""

import pytest

from hin_neo4j.methods.predict.links import solve as links
from hin_neo4j.methods.predict.one_class import solve as one_class
from hin_neo4j.methods.predict.values import solve as values
from tests.helpers.graph import bibliography


@pytest.fixture(scope="module", autouse=True)
def authors_with_fields(module_graph):
    bibliography(module_graph, 40).run(
        "MATCH (a:Author) WITH a, toInteger(substring(a.name, 1)) AS number WHERE number > 2 SET a.field = number % 2"
    )


@pytest.mark.parametrize(
    ("subject", "options", "module", "learner"),
    [
        ("WROTE", {}, links, "learn_links"),
        ("Author.field", {}, values, "learn_classes"),
        ("Author.field", {"value": 1}, one_class, "CaseLearner"),
    ],
    ids=["links", "values", "one class"],
)
def test_a_second_question_learns_nothing(hin, monkeypatch, subject, options, module, learner):
    expected = hin.predict(subject, from_="a2", top=3, **options)
    with hin.in_memory() as held:
        held.predict(subject, from_="a1", **options)
        monkeypatch.setattr(module, learner, None)
        answer = held.predict(subject, from_="a2", top=3, **options)
        with pytest.raises(TypeError, match="not callable"):
            held.predict(subject, from_="a2", seed=1, **options)
    assert answer.paths == expected.paths
    assert len(answer.rows) > 0
    assert answer.to_dict()["rows"] == [pytest.approx(row) for row in expected.to_dict()["rows"]]


def test_only_links_can_be_predicted_live(cli, hin):
    assert cli("predict", "Author.field", "--write", "field_of", "--live").refused("`predict` for links")
