"""Matrices from the store, held against Cypher's own count, with one MATCH a hop."""

from collections import Counter

import numpy as np
import pytest

from hin_neo4j import UsageError
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.paths.references import resolve_weights
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.store.connection import cypher
from hin_neo4j.store.connection.ids import ElementIds
from hin_neo4j.store.read import hop_queries
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.support.memory import Budget
from tests.helpers.graph import on_users_data, scores_of

NODES = 24
# --weight, --half-life, and the factor in Cypher that they give each relationship and each node.
WEIGHTINGS = [
    ([], [], "1", "1"),
    (["R.w"], [], "CASE WHEN {0}:R THEN {0}.w ELSE 1 END", "1"),
    (
        ["A.v"],
        ["S.w=2"],
        "CASE WHEN {0}:S THEN 0.5 ^ ((3 - {0}.w) / 2.0) ELSE 1 END",
        "CASE WHEN {0}:A THEN {0}.v ELSE 1 END",
    ),
    (["R.w"], ["B.v=1"], "CASE WHEN {0}:R THEN {0}.w ELSE 1 END", "CASE WHEN {0}:B THEN 0.5 ^ (2 - {0}.v) ELSE 1 END"),
]


def random_graph(graph, seed):
    """Create parallel relationships, self-loops, nodes of several labels, and every type between any labels."""
    random = np.random.default_rng(seed)
    for labels in (":A", ":B", ":A:B", ":C"):
        graph.run(
            f"UNWIND $values AS v CREATE ({labels} {{name: $labels + v[0], v: v[1]}})",
            labels=labels,
            values=list(enumerate(random.integers(0, 3, NODES // 4).tolist())),
        )
    for type in "RS":
        ends = random.integers(0, NODES, (110, 2))
        ends[:12, 1] = ends[:12, 0]
        graph.run(
            "MATCH (n) WITH n ORDER BY n.name WITH collect(n) AS nodes UNWIND $rows AS row "
            f"WITH nodes[row[0]] AS a, nodes[row[1]] AS b, row CREATE (a)-[:{type} {{w: row[2]}}]->(b)",
            rows=np.column_stack([ends, random.integers(0, 4, len(ends))])[[*range(110), *range(5, 25)]].tolist(),
        )


def random_pattern(random):
    """Return the node patterns and the relationship patterns of a path of one to three hops."""
    length = random.integers(1, 4)
    labels = [":A", ":B", ":A|B", ":B|C", ""]
    nodes = [f"(n{i}{random.choice(labels)}{random.choice(['', '', f' WHERE n{i}.v > 0'])})" for i in range(length + 1)]
    arrows = [random.choice(["-{}->", "<-{}-", "-{}-"]) for _ in range(length)]
    details = [
        f"[r{i}:{random.choice(['R', 'S', 'R|S'])}{random.choice(['', f' WHERE r{i}.w <> 2'])}]" for i in range(length)
    ]
    return nodes, [arrow.format(detail) for arrow, detail in zip(arrows, details, strict=True)]


def extract(database, text, weights=(), half_lives=(), count=MetaPath.counted):
    """Return a path's instance counts by the names of its ends, from the product of its hops' matrices."""

    def read(tx):
        graph_reader = GraphReader(tx, Budget.of(None))
        schema = graph_reader.schema
        path = count(resolve(text, schema).weighted(resolve_weights(weights, None, schema, half_lives)))
        graph_reader.read(path.hops)
        network = graph_reader.network()
        counts = np.linalg.multi_dot(
            [*(m.toarray() for m in network.matrices(path)), np.eye(len(network.nodes[path.target.label]))]
        )
        sources, targets = (graph_reader.nodes(p.label, network.nodes[p.label].ids) for p in (path.source, path.target))
        return {(sources.name(i), targets.name(j)): counts[i, j] for i, j in zip(*counts.nonzero(), strict=True)}

    return database.read(read)


@pytest.mark.parametrize("mode", ["whole", "chunked", "element ids"])
def test_matrices_count_what_cypher_counts(graph, hin, monkeypatch, mode):
    database = hin._session.database
    random = np.random.default_rng(len(mode))
    random_graph(graph, len(mode))
    if mode == "chunked":
        monkeypatch.setattr(hop_queries, "CHUNK", 7)
        monkeypatch.setattr(cypher, "CHUNK", 5)
        monkeypatch.setattr("hin_neo4j.store.nodes.properties._FEW", 0)
    if mode == "element ids":
        monkeypatch.setattr(database, "ids", ElementIds())
    with_instances = 0
    for case in range(8):
        nodes, links = random_pattern(random)
        weights, half_lives, on_link, on_node = WEIGHTINGS[case % len(WEIGHTINGS)]
        matches = " ".join(
            f"MATCH {nodes[i] if not i else f'(n{i})'}{link}{nodes[i + 1]}" for i, link in enumerate(links)
        )
        factors = [on_link.format(f"r{i}") for i in range(len(links))]
        weight = " * ".join(factors + [on_node.format(f"n{i}") for i in range(len(nodes))])
        counted = graph.run(f"{matches} RETURN n0.name, n{len(links)}.name, sum({weight})")
        text = "".join(node + link for node, link in zip(nodes, [*links, ""], strict=True))
        expected = {(source, target): count for source, target, count in counted if count}
        with_instances += bool(expected)
        count = MetaPath.counted if case < len(WEIGHTINGS) else MetaPath.counted_on_arrival
        assert extract(database, text, weights, half_lives, count) == pytest.approx(expected), text
    assert with_instances >= 6  # a random path may have none, and then checks little


def test_a_hop_of_variable_length_is_the_sum_of_its_powers(graph, hin):
    random_graph(graph, 1)
    names, values = zip(*graph.run("MATCH (n:A) RETURN n.name, n.v ORDER BY n.name"), strict=True)
    step = np.zeros((len(names), len(names)))
    for start, end, weight in graph.run("MATCH (a:A)-[r:R WHERE r.w <> 2]->(b:A) RETURN a.name, b.name, r.w"):
        step[names.index(start), names.index(end)] += weight
    for low, high in ((0, 2), (2, 3)):
        total = sum(np.linalg.matrix_power(step, length) for length in range(low, high + 1))
        expected = {(names[i], names[j]): total[i, j] for i, j in zip(*total.nonzero(), strict=True) if values[j] > 0}
        text = f"(:A)-[r:R*{low}..{high} WHERE r.w <> 2]->(b:A WHERE b.v > 0)"
        assert expected
        assert extract(hin._session.database, text, ["R.w"]) == expected
    value_of = dict(zip(names, values, strict=True))
    at_both_ends = {(a, b): count * value_of[a] * value_of[b] for (a, b), count in expected.items() if value_of[a]}
    assert at_both_ends
    assert extract(hin._session.database, text, ["R.w", "A.v"]) == at_both_ends


def test_an_undirected_self_loop_counts_once_and_parallel_relationships_add(graph, hin):
    graph.run("CREATE (a:N {name: 'a'})-[:R]->(a), (a)-[:R]->(b:N {name: 'b'}), (a)-[:R]->(b), (b)-[:R]->(a)")
    assert extract(hin._session.database, "N-[:R]-N") == {("a", "a"): 1, ("a", "b"): 3, ("b", "a"): 3}


def test_a_hop_and_its_reverse_are_read_once_with_values_as_parameters(graph, hin, queries):
    graph.with_library()
    hin.rank('APCPA|P.area="DM"')
    reads = Counter(type for query, _ in queries for type in ("WROTE", "AT") if f"[r:`{type}`]" in query)
    assert reads == {"WROTE": 1, "AT": 1}
    assert queries
    assert not any("DM" in query for query, _ in queries)


def test_resolving_a_path_scans_nothing(graph, hin, queries):
    graph.with_library()
    hin._session.database.read(lambda tx: resolve('APCPA|P.area="DM" && C="KDD"', LiveSchema(tx)))
    assert on_users_data(queries)
    for query, parameters in on_users_data(queries):
        operators = graph.plan(query, **parameters)
        assert "Limit" in operators or not any("Scan" in name or "Expand" in name for name in operators), query


def test_the_schema_lists_only_relationships_that_exist(graph, hin):
    graph.run("CREATE (:A {name: 'a'})-[:R]->(:B {name: 'b'}), (:C {name: 'c'})-[:R]->(d:D:E {name: 'd'})")
    found = {(row.source, row.target, row.relationships) for row in hin.schema().relationships}
    assert found == {("A", "B", 1), ("C", "D", 1)}


def test_storing_works_without_the_id_function(graph, hin, monkeypatch, queries):
    graph.with_library()
    expected = scores_of(hin.rank("APA"))
    monkeypatch.setattr(hin._session.database, "ids", ElementIds())
    queries.clear()
    hin.rank('APA|P.area="DM"').write("x")
    hin.rank("APA").write("x")
    assert graph.scores("x") == pytest.approx(expected)
    assert queries
    assert not any("id(" in query for query, _ in queries)


def test_the_pairs_must_fit_in_the_budget_beside_what_was_read(graph, hin):
    graph.with_library()
    assert hin.explain("APA").estimated_bytes < 2500
    # 7 relationships and 4 names take 1,200 bytes, and 16 pairs 1,536.
    with pytest.raises(UsageError, match=r"16 pairs .* 2\.7 KiB of memory, and the budget is 2\.4 KiB"):
        hin.similar("APA", max_memory=2500)
    assert hin.similar("APA", max_memory=2736).rows == hin.similar("APA").rows
