"""IMDB loads as published, and is then modelled as other people model it.

The tests share one load. The last one remodels the graph, so it must stay last.
"""

from collections import Counter

import pytest

from tests.helpers.graph import load_example
from tests.public_data.helpers import counts, in_batches, leaders


@pytest.fixture(scope="module", autouse=True)
def loaded(module_graph, hin):
    return load_example(hin, "imdb")


def test_counts_and_types(loaded, module_graph):
    assert counts(loaded)["Movie"] == 4_919
    assert module_graph.value("MATCH (m:Movie {title: 'Avatar'}) RETURN m.year") == 2009


def test_the_co_ranking_of_actors_directors_and_genres(hin):
    result = hin.corank("Actor-Movie-Director", by="Genre")
    assert Counter(row.label for row in result.top(None)) == {"Actor": 6_124, "Genre": 24, "Director": 2_393}
    assert leaders(result, "Actor", 2) == [("Morgan Freeman", 0.00065548), ("Robert De Niro", 0.000650683)]
    assert leaders(result, "Genre", 2) == [("Drama", 0.0419116), ("Comedy", 0.0418222)]
    assert leaders(result, "Director", 1) == [("Steven Spielberg", 0.00136187)]


def test_with_one_label_for_people_and_their_roles_beside_it(module_graph, hin):
    graph = module_graph
    in_batches(graph, "MATCH (n:Actor|Director)", "SET n:Person")
    both = "MATCH (d:Director) MATCH (a:Actor {name: d.name})"
    moved = "FOREACH (m IN [(d)-->(m) | m] | CREATE (a)-[:DIRECTED]->(m)) DETACH DELETE d SET a:Director"
    graph.run(f"{both} WITH collect([a, d]) AS pairs UNWIND pairs AS pair WITH pair[0] AS a, pair[1] AS d {moved}")
    assert graph.value("MATCH (n:Actor:Director) RETURN count(n)") > 100
    result = hin.cluster(k=3, starts=1, tolerance=1e-2)
    assert "Counted as Person: Actor, Director" in result.notes[0]
    assert sum(sum(sizes.values()) for sizes in result.sizes) == graph.value("MATCH (n) WHERE (n)--() RETURN count(n)")
    result.write("group")
    stored = graph.run("MATCH (p:Person) RETURN p.name, p.group_score")
    assert dict(stored) == {row.name: row.score for row in result.top(None) if row.label == "Person"}
    genres = hin.similar("Director-[:DIRECTED]->Movie-Genre", from_="Person.name=Clint Eastwood")
    assert genres.rows[0].target == "Drama"
