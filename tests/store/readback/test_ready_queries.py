"""Every ready query runs as it stands on the demo's sample, and as `results show` fills it in."""

import re

import pytest

from hin_neo4j.store.readback.ready_queries import FOLDER

QUERIES = sorted(set(FOLDER.glob("*.cypher")) - {FOLDER / "live.cypher"})  # tests/admin runs that one, with a worker
assert QUERIES, f"there are no queries in {FOLDER}"


@pytest.fixture(scope="module", autouse=True)
def further_results(sample, module_graph, hin):
    hin.similar("APTP", onto="WROTE").write("typical")
    hin.cluster("APA", method="louvain").write("team")
    hin.predict("APC").write("MAY_PUBLISH_AT")
    module_graph.run("MATCH (a:Author)-[:WROTE]->(p) WHERE a.id % 2 = 0 WITH a, min(p.area) AS area SET a.area = area")
    hin.predict("Author.area").write("likely_area")


@pytest.mark.parametrize("file", QUERIES, ids=lambda file: file.stem)
def test_a_query_answers_without_scanning_all_nodes(module_graph, file):
    text = file.read_text()
    example = re.search(r"// :param (.*)", text)
    parameters = module_graph.value(f"RETURN {example[1]}") if example else {}
    assert text.startswith("// ")
    assert "AllNodesScan" not in module_graph.plan(text, **parameters)
    assert module_graph.run(text, **parameters) or file.stem == "request"


def test_filled_in_queries_cover_the_library_and_agree_with_the_results(module_graph, hin):
    shown = {row.name: hin.show(row.name).queries for row in hin.results().rows}
    answers = {}
    for name, queries in shown.items():
        for query in queries:
            rows = module_graph.run(query.cypher)
            assert rows, f"{query.name} finds nothing for {name}"
            answers.setdefault((name, query.name), rows)  # a query comes once for each label, and the first counts
    assert {file.stem for file in QUERIES} - {query for _, query in answers} == {"results", "request", "requests"}
    best = hin.rank("APA").rows
    assert answers["influence", "top"] == [(row.name, row.score) for row in best]
    assert answers["influence", "node_score"] == [(best[0].name, best[0].score, 1, 100)]
    assert [row[1] for row in answers["influence", "compare"]] == list(range(1, 11))
