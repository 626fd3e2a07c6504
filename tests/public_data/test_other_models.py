"""Public graphs, modelled as other people model them."""

import pytest

from tests.helpers.graph import in_cypher, links_of, load_example, scores_of


def in_batches(graph, match, change):
    with graph.driver.session() as session:
        session.run(f"{match} CALL (*) {{ {change} }} IN TRANSACTIONS OF 3000 ROWS").consume()


def test_hetionet_as_one_label_and_one_type(graph, hin):
    def answers(**view):
        return (
            pytest.approx(scores_of(hin.rank("Compound-[:TREATS_CtD]->Disease", **view))),
            links_of(hin.similar("(:Compound)-->(:Gene)<--(:Compound)", from_="Bupropion", **view)),
            {(row.source, row.type, row.target, row.relationships) for row in hin.schema(**view).relationships},
            [row.path for row in hin.paths("Compound", "Disease", top=5, **view).rows],
        )

    load_example(hin, "hetionet")
    plain = answers()
    in_batches(graph, "MATCH (a)-[r]->(b)", "CREATE (a)-[:REL {predicate: type(r)}]->(b) DELETE r")
    for (label,) in graph.run("CALL db.labels()"):
        change = f"SET n.kind = '{label}', n:Node REMOVE n:{in_cypher(label)}"
        in_batches(graph, f"MATCH (n:{in_cypher(label)})", change)
    kinds = [note.split("--kind ")[1] for note in hin.schema().notes]
    assert kinds == ["Node.kind", "REL.predicate"]
    ranking, *others = answers(kind=kinds)
    assert (ranking.expected, *others) == plain


def test_imdb_with_one_label_for_people_and_their_roles_beside_it(graph, hin):
    load_example(hin, "imdb")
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
    assert (
        hin.similar("Director-[:DIRECTED]->Movie-Genre", from_="Person.name=Clint Eastwood").rows[0].target == "Drama"
    )
