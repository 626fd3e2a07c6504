from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hin_neo4j import UsageError
from hin_neo4j.paths.kinds import Kinds


def kinds_of(nodes, **options):
    """Return the kinds of a graph in which each word is a node, and each of its letters a label."""
    label_sets = [frozenset(word) for word in nodes.split()]
    return Kinds(set(label_sets), Counter(label for labels in label_sets for label in labels), **options)


@pytest.mark.parametrize(
    ("nodes", "options", "kinds", "bases", "roles"),
    [
        ("P F", {}, "FP", "", ""),
        ("EP EO EL", {}, "LOP", "E", ""),
        ("PA PD PAD F", {}, "FP", "", "AD"),  # they overlap
        ("PA PD P F", {}, "FP", "", "AD"),  # they leave a node out
        ("EPA EPD EPAD EF", {}, "FP", "E", "AD"),
        ("NEP NEO NC", {}, "COP", "EN", ""),  # a base within a base
        ("NEP NEO", {}, "OP", "EN", ""),
        ("_P _P F", {}, "FP", "", "_"),  # on the very same nodes, the plainer name wins
        ("AP AP F", {"has_key": "P".__eq__}, "FP", "", "A"),
        ("P PX F FX", {}, "FP", "", "X"),  # a tag
        ("EP EPX EF EFX", {}, "FP", "E", "X"),
        ("EP EO EC", {"ignored": "C"}, "OP", "E", ""),
        ("PA PD F", {"ignored": "A"}, "FP", "", "D"),
        ("EP EO E", {"ignored": "E"}, "OP", "", ""),
        ("EP EO E", {"declared": "OP"}, "OP", "E", ""),
    ],
)
def test_each_node_gets_one_kind(nodes, options, kinds, bases, roles):
    found = kinds_of(nodes, **options)
    assert found.labels == list(kinds)
    assert found.bases == list(bases)
    assert found.roles == list(roles)
    assert found.overlap_message(found.labels) is None


def test_a_sample_that_missed_bare_nodes_makes_no_base_label():
    assert Kinds([frozenset("EP"), frozenset("EO")], {"E": 9, "P": 4, "O": 4}).labels == ["E"]


def test_what_is_not_settled_gives_options_to_paste():
    found = kinds_of("A A AD D F")
    with pytest.raises(UsageError, match=r"A and D share nodes.*\n  --ignore D\n  --ignore A$"):
        found.require_apart(found.labels)
    with pytest.raises(UsageError, match=r"\n  --labels F,P\n  --labels A,F$"):
        kinds_of("PA P F").require_apart(["P", "A", "F"])


@given(st.lists(st.sets(st.sampled_from("ABCDE"), min_size=1).map("".join), min_size=1, max_size=7))
def test_every_node_has_a_kind_and_only_one_unless_that_is_reported(nodes):
    found = kinds_of(" ".join(nodes))
    counts = [len(set(node) & set(found.labels)) for node in nodes]
    assert min(counts) >= 1
    assert (max(counts) == 1) == (found.overlap_message(found.labels) is None)
