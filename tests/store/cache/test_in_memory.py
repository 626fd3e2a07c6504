"""`in_memory`: the same answers, without the server."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from hin_neo4j import UsageError
from hin_neo4j.methods import METHODS
from tests.helpers.examples import solved, with_example
from tests.helpers.graph import bibliography, links_of, scores_of

QUESTIONS = [
    lambda hin, name: hin.similar("APTPA", from_=name, top=3),
    lambda hin, name: hin.similar("APT", from_=name, only='Term <> "t1"'),
    lambda hin, name: hin.recommend("APAP", from_=[name, "t2"], fill=True),
    lambda hin, name: hin.recommend("APAP", from_=name, approximate=True, restart=0.3),
]


def same(one, other):
    assert [(*link[:2], link[3]) for link in links_of(one)] == [(*link[:2], link[3]) for link in links_of(other)]
    assert [link[2] for link in links_of(one)] == pytest.approx([link[2] for link in links_of(other)])
    return (one.notes, one.parameters, one._metadata.graph) == (other.notes, other.parameters, other._metadata.graph)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_answers_again_without_the_server(graph, hin, queries, method):
    with_example(graph, method)
    expected = solved(hin, method).rows
    with hin.in_memory() as held:
        assert solved(held, method).rows == expected
        queries.clear()
        assert (solved(held, method).rows, queries) == (expected, [])


def test_other_nodes_need_no_query_and_threads_read_each_hop_once(graph, hin, queries):
    bibliography(graph, 40).run("CREATE (:Author {name: 'Loner'})")
    names = ["a1", "a2", "A3", "Author.name=a4", "Loner", "a5"]
    expected = [ask(hin, name) for name in names for ask in QUESTIONS]
    queries.clear()
    with hin.in_memory() as held, ThreadPoolExecutor(4) as pool:
        answers = [pool.submit(ask, held, name) for name in names for ask in QUESTIONS]
        assert all(same(answer.result(), one) for answer, one in zip(answers, expected, strict=True))
        assert sum("[r:`WROTE`]" in query and "collect" in query for query, _ in queries) == 1
        queries.clear()
        assert all(ask(held, "a6").rows for ask in QUESTIONS)
        assert queries == []
        with pytest.raises(UsageError, match="No Author node"):
            held.similar("APTPA", from_="nobody")


def test_it_lets_go_of_what_was_used_least(graph, hin, queries):
    bibliography(graph)

    def is_warm(held, path):
        queries.clear()
        held.similar(path, from_="a1")
        return not queries

    paths = [f'APTPA|Term <> "t{number}"' for number in range(5)]
    with hin.in_memory() as held:
        for path in paths[:3]:
            is_warm(held, path)
        limit = held.size
    with hin.in_memory(limit) as held:
        for path in paths[1:]:
            is_warm(held, paths[0])
            assert (is_warm(held, path), held.size <= limit) == (False, True)
        assert [is_warm(held, path) for path in (paths[0], paths[4], paths[1])] == [True, True, False]
    with hin.in_memory(1000) as held:
        assert (held.rank("APA").rows, held.size <= 1000) == (hin.rank("APA").rows, True)


def test_it_tells_when_it_is_stale_and_writes_as_safely_as_ever(graph, hin):
    graph.with_library()
    with hin.in_memory() as held:
        before = scores_of(held.rank("APA"))
        assert not held.is_stale()
        graph.run("MATCH (a:Author {name: 'Bob'}) SET a.name = 'Stranger'")
        assert (held.is_stale(), scores_of(held.rank("APA"))) == (True, before)
        assert (held.rank("APA").write("x").skipped, set(graph.scores("x"))) == (1, {"Ann", "Cy", "Di"})
        assert [row.name for row in held.results().rows] == ["x"]
        assert held.rank("APC|A.x > 0.3").rows[0].name == "Ann"

        # Marks that are read after another connection has stored scores leave those out.
        hin.rank("PAP").write("y")
        terms = held.rank("TPT")
        hin.rank("TPAPT").write("z")
        held.similar("Term-Paper-Conference").write("LIKE")
        hin.rank("TPT", alpha=0.5).write("z")
        assert terms.write("w").skipped == 0

        age = held.age
        held.reload()
        assert (held.is_stale(), held.age < age, "Stranger" in scores_of(held.rank("APA"))) == (False, True, True)
    assert hin.schema().rows
