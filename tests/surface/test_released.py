"""A program written against a release keeps working. Never edit the fixture to make these pass."""

from tests.surface.describe import answered, broken, declared, released


def test_commands_options_defaults_and_python_names():
    assert broken(released()["declared"], declared()) == {}


def test_json_fields_csv_columns_and_answers(graph, hin, environment):
    assert broken(released()["answered"], answered(hin, graph)) == {}


def test_a_fact_that_goes_or_changes_is_reported():
    then = {"csv rank": ["name", "score"], "command hin rank": True, "kept": 1}
    assert set(broken(then, {"csv rank": ["name", "score", "key"], "kept": 1, "new": 2})) == set(then) - {"kept"}
