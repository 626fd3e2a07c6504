"""The candidate paths that are tried when the user names none."""

from hin_neo4j.paths.elements import Direction, Place, Relation
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.routes import MOST_FOR_LINKS, backwards, for_classes, for_links, for_pairs


def hop(source, type, target):
    return Hop(Place(source), Relation((type,), Direction.OUT), Place(target))


def letters(candidates):
    """Return each candidate's stretches, by the labels along its path."""
    return {
        path[0].source.label + "".join(step.target.label for step in path): stretches
        for path, stretches in candidates.paths.items()
    }


WROTE, AT, ABOUT = hop("A", "WROTE", "P"), hop("P", "AT", "C"), hop("P", "ABOUT", "T")
LIBRARY = {WROTE: 30, AT: 10, ABOUT: 50}
HETIONET = {
    hop(type[0], type, type[2]): 1
    for type in ["CbG", "CdG", "CuG", "CpD", "CtD", "CrC", "DaG", "DdG", "DuG", "DlA", "DrD"]
}


def test_for_a_type_with_the_stretches_that_return():
    assert letters(for_links((WROTE,), LIBRARY)) == {"APAP": ((0, 2), (1, 3)), "APTP": ((1, 3),), "APCP": ((1, 3),)}
    assert len(for_links((hop("C", "CtD", "D"),), HETIONET).paths) == 83


def test_a_path_counts_as_one_move_and_is_not_its_own_candidate():
    found = letters(for_links((WROTE, AT), LIBRARY))
    assert found["APCPAPC"] == ((0, 4), (2, 6))
    assert found["APAPC"] == ((0, 2),)
    assert found["APTPC"] == ()
    assert "APC" not in found


def test_a_wide_schema_is_cut_to_the_shortest_and_the_rest_is_counted():
    candidates = for_links((WROTE,), {WROTE: 1} | {hop("P", f"R{number}", "T"): number for number in range(100)})
    assert len(candidates.paths) == MOST_FOR_LINKS
    assert candidates.left_out == 100 * 100 + 1 - MOST_FOR_LINKS
    assert next(iter(candidates.paths))[1].relation.types == ("R99",)


def test_for_a_property_long_paths_equal_their_reverse():
    candidates = for_classes("P", LIBRARY | {hop("P", "CITES", "P"): 5})
    assert {len(path) for path in candidates.paths} == {1, 2, 3, 4}
    long_paths = [path for path in candidates.paths if len(path) > 2]
    assert long_paths
    assert [backwards(path) for path in long_paths] == long_paths


def test_between_two_nodes_four_hops_only_in_a_small_schema():
    assert set(letters(for_pairs("A", "A", LIBRARY, 6))) == {"APA", "APAPA", "APCPA", "APTPA"}
    assert len(for_pairs("C", "D", HETIONET, 6).paths) == 2 + 83
