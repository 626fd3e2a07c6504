"""The candidate paths that are tried when the user names none."""

from hin_neo4j.paths.elements import Direction, Place, Relation
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.routes import MOST_FOR_CLASSES, backwards, for_classes, for_pairs


def hop(source, type, target):
    return Hop(Place(source), Relation((type,), Direction.OUT), Place(target))


def letters(candidates):
    """Return the labels along each candidate."""
    return [path[0].source.label + "".join(step.target.label for step in path) for path in candidates.paths]


WROTE, AT, ABOUT = hop("A", "WROTE", "P"), hop("P", "AT", "C"), hop("P", "ABOUT", "T")
LIBRARY = {WROTE: 30, AT: 10, ABOUT: 50}
HETIONET = {
    hop(type[0], type, type[2]): 1
    for type in ["CbG", "CdG", "CuG", "CpD", "CtD", "CrC", "DaG", "DdG", "DuG", "DlA", "DrD"]
}


def test_a_wide_schema_is_cut_to_the_largest_hops_and_the_rest_is_counted():
    candidates = for_classes("P", {hop("P", f"R{number}", f"T{number}"): number for number in range(100)})
    assert len(candidates.paths) == MOST_FOR_CLASSES
    assert candidates.left_out == 100 + 100 - MOST_FOR_CLASSES
    assert candidates.paths[0][0].relation.types == ("R99",)


def test_for_a_property_long_paths_equal_their_reverse():
    candidates = for_classes("P", LIBRARY | {hop("P", "CITES", "P"): 5})
    assert {len(path) for path in candidates.paths} == {1, 2, 3, 4}
    long_paths = [path for path in candidates.paths if len(path) > 2]
    assert long_paths
    assert [backwards(path) for path in long_paths] == long_paths


def test_between_two_nodes_four_hops_only_in_a_small_schema():
    assert set(letters(for_pairs("A", "A", LIBRARY, 6))) == {"APA", "APAPA", "APCPA", "APTPA"}
    assert len(for_pairs("C", "D", HETIONET, 6).paths) == 2 + 83
