"""A record tells its shape, and what each of its locations holds."""

import json
from dataclasses import asdict

import pytest

from hin_neo4j import UsageError
from hin_neo4j.store.records.layout import ResultShape, ValueRole
from hin_neo4j.store.records.record import Location, Record, encode

NEW_LINKS = Location("relationship", "x", "Author")
EXISTING_LINKS = Location("relationship_property", "x", "WROTE")


def on_nodes(key, label="Author"):
    return Location("node_property", key, label)


def record_of(command, *locations):
    holds = json.dumps([asdict(location) for location in locations])
    return Record.decode({"name": "x", "format": 1, "command": command, "holds": holds})


@pytest.mark.parametrize(
    ("command", "shape", "roles"),
    [
        ("rank", ResultShape.NODE_SCORES, {on_nodes("x_source"): "SCORE", on_nodes("x_target"): "SCORE"}),
        ("corank", ResultShape.CO_RANKING, {on_nodes("x"): "SCORE", on_nodes("x_relation2"): "SCORE"}),
        ("similar", ResultShape.PAIRS, {NEW_LINKS: "PAIR_SCORE"}),
        ("recommend", ResultShape.RELATIONSHIP_SCORES, {EXISTING_LINKS: "PAIR_SCORE"}),
        ("predict", ResultShape.PAIRS, {NEW_LINKS: "PAIR_SCORE"}),
        (
            "predict",
            ResultShape.PREDICTED_VALUES,
            {on_nodes("x"): "PREDICTED_VALUE", on_nodes("x_confidence"): "CONFIDENCE"},
        ),
        (
            "cluster",
            ResultShape.CLUSTERS,
            {on_nodes("x"): "CLUSTER", on_nodes("x_membership"): "MEMBERSHIP", on_nodes("x_score"): "CLUSTER_SCORE"},
        ),
    ],
)
def test_a_record_tells_its_shape_and_roles(command, shape, roles):
    record = record_of(command, *roles)
    assert record.shape is shape
    assert {location: record.role_of(location).name for location in record.locations} == roles


def test_locations_are_found_by_role_and_label():
    record = record_of("cluster", on_nodes("x"), on_nodes("x", "Paper"), on_nodes("x_score"))
    assert record.locations_of(ValueRole.CLUSTER) == [on_nodes("x"), on_nodes("x", "Paper")]
    assert record.locations_of(ValueRole.CLUSTER, "Paper") == [on_nodes("x", "Paper")]
    assert record.locations_of(ValueRole.MEMBERSHIP) == []


def test_what_an_unfinished_write_is_replacing_has_no_role():
    record = record_of("similar", on_nodes("x"), NEW_LINKS)
    assert record.shape is ResultShape.PAIRS
    assert record.role_of(on_nodes("x")) is None


def test_what_a_run_read_is_stored_as_json():
    fields = {"name": "x", "reads": {"labels": ["Author"]}}
    assert isinstance(encode(fields)["reads"], str)
    assert Record.decode(encode(fields)).properties == fields


def test_an_edited_record_is_refused_with_the_cause():
    with pytest.raises(UsageError, match="was edited") as refusal:
        Record.decode({"name": "x", "holds": "{"})
    assert isinstance(refusal.value.__cause__, ValueError)
