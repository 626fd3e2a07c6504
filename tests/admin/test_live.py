"""`--live`, and what `hin worker --listen` answers: through real `LOAD CSV`, and as the graph changes."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import hin_neo4j
from hin_neo4j.admin.live import copies
from hin_neo4j.admin.load_limit import LoadLimiter
from hin_neo4j.methods.predict.links import solve as link_solving
from hin_neo4j.store.readback.ready_queries import FOLDER, LIVE_URL
from tests.helpers.graph import ROOT, bibliography
from tests.helpers.live import eventually, live_client
from tests.helpers.proxy import CuttingProxy

LIVE_RESULTS = {"PEERS": ("similar", "APTPA"), "READ": ("recommend", "APAP"), "near": ("rank", "APT")}
SHOP = """
UNWIND ['acme', 'globex'] AS tenant
CREATE (x:Item {name: tenant + ' x', tenant: tenant}), (y:Item {name: tenant + ' y', tenant: tenant})
MERGE (gift:Item {name: 'gift'})
FOREACH (name IN ['ann', 'bob', 'cy'] |
  CREATE (c:Customer {name: tenant + ' ' + name, nick: name, tenant: tenant})-[:BOUGHT]->(x), (c)-[:BOUGHT]->(gift)
  FOREACH (_ IN CASE name WHEN 'ann' THEN [] ELSE [1] END | CREATE (c)-[:BOUGHT]->(y)))
"""


class Resting(LoadLimiter):
    """A limiter that allows no further reading until the test says so."""

    def __init__(self):
        super().__init__(1)
        self.is_resting = True

    def rest_left(self):
        return 0.02 if self.is_resting else 0.0


@pytest.fixture(scope="module")
def data(module_graph, hin):
    """Return a bibliography with keys, and beside it a shop of two tenants whose nodes have none."""
    bibliography(module_graph, 40).run(SHOP)
    for name, (command, path) in LIVE_RESULTS.items():
        getattr(hin, command)(path, from_="a1").write(name, live=True)
    return module_graph


@pytest.fixture(scope="module")
def client(data, hin):
    with live_client(hin) as opened:
        yield opened


def element_id(graph, name):
    return graph.value("MATCH (n {name: $name}) RETURN elementId(n)", name=name)


def add_twin(graph, name, of="a1"):
    graph.run(
        "MATCH (a:Author {name: $of}) CREATE (twin:Author {name: $name}) "
        "WITH a, twin MATCH (a)-[:WROTE]->(p) CREATE (twin)-[:WROTE]->(p)",
        name=name,
        of=of,
    )
    return element_id(graph, name)


def delete(graph, name):
    graph.run("MATCH (n {name: $name}) DETACH DELETE n", name=name)


def targets(client, name, *sources, **parameters):
    return [row["target"] for row in client.rows(name, *sources, **parameters)]


def assert_same_rows(rows, expected):
    assert rows
    assert [row | {"score": 0} for row in rows] == [row | {"score": 0} for row in expected]
    assert [row["score"] for row in rows] == pytest.approx([row["score"] for row in expected], rel=1e-6)


# Storing


@pytest.mark.parametrize(("command", "path"), [*LIVE_RESULTS.values(), ("predict", "WROTE")])
def test_a_live_result_stores_no_score_and_works_with_the_other_commands(data, cli, hin, command, path):
    before = data.snapshot()
    stored = cli(command, path, "--write", "only_defined", "--live")
    assert stored.code == 0, stored.err
    assert "LOAD CSV" in stored.err
    assert data.scores("only_defined") == {}
    assert data.links("only_defined") == []

    (row,) = (row for row in hin.results(check=True).rows if row.name == "only_defined")
    assert (row.status, row.live, row.stale) == ("complete", True, False)
    assert hin.why("only_defined", "a1").score > 0
    assert [job.status for job in hin.refresh("only_defined").rows] == ["done"]
    assert data.record("only_defined")["live"] is True
    hin.drop("only_defined")
    assert data.snapshot() == before


def test_live_takes_the_place_of_stored_scores_and_the_other_way_round(data, hin):
    result = hin.similar("APA", top=2)
    created = result.write("both").created
    assert result.write("both", live=True).removed == created > 0
    assert result.write("both").created == created
    assert "live" not in data.record("both")
    hin.drop("both")


def test_why_explains_the_first_row_of_the_live_answer(client, hin):
    (first,) = client.rows("PEERS", "a2", top=1)
    reasons = hin.why("PEERS", "a2")
    assert reasons.nodes == ["a2", first["target"]]
    assert reasons.score == pytest.approx(first["score"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("similar APA --live", "goes with --write"),
        ("cluster --k 2 --write x --live", "--live goes with `similar`"),
        ("rank APA --literal --write x --live", "--literal"),
        ("similar APA --from-where Author.name='a1' --write x --live", "--from-where"),
        ("similar APA --write x --live --write-tolerance 0.1", "stores no scores"),
    ],
)
def test_what_cannot_be_live_is_refused(data, cli, arguments, words):
    assert cli(*arguments.split()).refused(words)


# Answers


@pytest.mark.parametrize("name", LIVE_RESULTS)
@pytest.mark.parametrize("sources", [["a3"], ["Author.name=a4", "A5"]], ids=["one", "two"])
def test_json_is_what_the_command_prints(client, hin, name, sources):
    command, path = LIVE_RESULTS[name]
    expected = getattr(hin, command)(path, from_=sources, top=4).to_dict()
    status, content = client.json(name, *sources, top=4)
    assert status == 200
    assert content.keys() == expected.keys() | {"age"}
    assert content["parameters"] == expected["parameters"]
    assert content["notes"] == []
    assert_same_rows(content["rows"], expected["rows"])


def test_a_basket_may_mix_labels_and_element_ids(data, client, hin):
    rows = client.rows("READ", element_id(data, "t1"), "a1")
    assert_same_rows(rows, hin.recommend("APAP", from_=["t1", "a1"]).to_dict()["rows"])


def test_the_printed_query_and_the_ready_one_run_through_load_csv(data, client, hin):
    (shown,) = hin.show("PEERS").queries
    author = re.search(r"name: '(\w+)'", shown.cypher)[1]
    expected = [(row.target, pytest.approx(row.score), None) for row in hin.similar("APTPA", from_=author).rows]
    query = shown.cypher.replace(LIVE_URL, client.url)
    assert data.run(query) == expected
    assert "AllNodesScan" not in data.plan(query)

    ready = (FOLDER / "live.cypher").read_text()
    titles = [title for title, _, _ in data.run(ready, node="a1", url=f"{client.url}/answers/READ.csv?from=")]
    assert titles == [row.target for row in hin.recommend("APAP", from_="a1").rows]
    ((name, score, error),) = data.run(ready, node="a1", url=f"{client.url}/answers/NOTHING.csv?from=")
    assert (name, score) == (None, None)
    assert "no stored result" in error


def test_an_answer_takes_one_query_that_scans_nothing(data, hin, queries):
    with live_client(hin, result="PEERS", poll=3600) as client:
        client.rows("PEERS", "a1")
        source = element_id(data, "a2")
        queries.clear()
        client.rows("PEERS", source)
        ((query, parameters),) = (sent for sent in queries if "result" in sent[1])  # other threads read copies
        of_another_database = f"4:00000000-0000-0000-0000-000000000000:{source.rpartition(':')[2]}"
        assert client.json("PEERS", of_another_database)[0] == 404
    assert [step for step in data.plan(query, **parameters) if "Scan" in step] == []


def test_the_manuals_live_queries_run(data, client):
    pages = [ROOT / "README.md", ROOT / "docs" / "live.md"]
    blocks = [block for page in pages for block in re.findall(r"```cypher live\n(.*?)```", page.read_text(), re.DOTALL)]
    assert blocks
    for block in blocks:
        query = block.replace(LIVE_URL, client.url).replace("Christos Faloutsos", "a1")
        rows = data.run(query, name="a1", titles=["p1", "p2"])
        assert rows
        assert {row[-1] for row in rows} == {None}, "the last column is the error"


def test_any_stored_result_answers_under_any_name_and_only_while_it_is_stored(data, client, hin):
    name = "odd / näme.csv"
    hin.similar("APA", from_="a1", top=2).write(name)
    assert targets(client, name, "a2") == [row.target for row in hin.similar("APA", from_="a2", top=2).rows]
    hin.similar("APTPA", top=3).write(name, live=True)
    assert targets(client, name, "a2") == targets(client, "PEERS", "a2", top=3)
    hin.drop(name)
    assert client.json(name, element_id(data, "a2"))[0] == 404


def test_a_prediction_answers_with_its_stored_model(data, client, hin, monkeypatch):
    result = hin.predict("WROTE", from_="a1")
    result.write("NEXT", live=True)
    monkeypatch.setattr(link_solving, "learn_links", None)
    assert_same_rows(client.rows("NEXT", "a1"), result.to_dict()["rows"])
    assert client.rows("NEXT", add_twin(data, "newcomer"))
    assert [row.stale for row in hin.results(check=True).rows if row.name == "NEXT"] == [True]
    delete(data, "newcomer")
    hin.drop("NEXT")


# A graph that changes


def test_a_commit_reaches_the_answers(data, client):
    client.rows("PEERS", "a1")
    add_twin(data, "twin")
    eventually(lambda: "twin" in targets(client, "PEERS", "a1"))
    delete(data, "twin")
    assert "twin" not in targets(client, "PEERS", "a1")


def test_an_old_copy_names_no_node_that_is_gone_or_replaced_and_still_fills_its_lists(data, hin):
    add_twin(data, "gone")
    add_twin(data, "replaced")
    with live_client(hin, limiter=Resting()) as client:
        first, second, *others = targets(client, "PEERS", "a1", top=5)
        assert {first, second} == {"gone", "replaced"}
        delete(data, "gone")
        data.run("MATCH (a:Author {name: 'replaced'}) SET a.name = 'stranger'")  # another key under the same id
        rows = client.csv("PEERS", "a1", top=3)
        assert [row["target"] for row in rows] == [element_id(data, name) for name in others]
        assert [row["rank"] for row in rows] == ["1", "2", "3"]
        assert client.json("PEERS", "gone")[0] == 404
        eventually(lambda: client.json("PEERS", "a1")[1]["age"] > 0.3)
    delete(data, "stranger")


def test_a_newer_source_waits_for_the_next_copy_and_holds_up_nobody(data, hin, monkeypatch):
    monkeypatch.setattr(copies, "MOST_WAITING", 1)
    is_waiting = threading.Event()
    wait = copies.Copies._wait
    limiter = Resting()
    with live_client(hin, limiter=limiter) as client, ThreadPoolExecutor() as threads:
        client.rows("PEERS", "a1")
        monkeypatch.setattr(copies.Copies, "_wait", lambda *arguments: (is_waiting.set(), wait(*arguments)))
        waiting = threads.submit(targets, client, "PEERS", add_twin(data, "today"), top=1)
        assert is_waiting.wait(30)
        assert "today" not in targets(client, "PEERS", "a1")
        status, content = client.json("PEERS", "today")
        assert (status, "are waiting" in content["error"]) == (503, True)
        assert not waiting.done()
        limiter.is_resting = False
        assert waiting.result() == ["a1"]
    delete(data, "today")


def test_it_says_so_while_the_database_is_down_and_then_goes_on(data, server):
    is_down = threading.Event()
    port = int(server.state.uri.rpartition(":")[2])
    with (
        CuttingProxy(port, lambda sent: is_down.is_set() and "before") as proxy,
        hin_neo4j.connect(proxy.uri, password=server.password) as hin,
        live_client(hin, result="PEERS") as client,
    ):
        before = client.rows("PEERS", "a1")
        assert client.json("READ", "a1")[0] == 404
        is_down.set()
        assert "database does not answer" in client.csv("PEERS", "a1")[0]["error"]
        status, health = client.health()
        assert (status, health["database"]) == (503, False)
        is_down.clear()
        assert client.rows("PEERS", "a1") == before
        status, health = client.health()
        assert (status, health["database"], list(health["results"])) == (200, True, ["PEERS"])


def test_a_copy_that_does_not_fit_the_memory_is_refused(data, hin):
    with live_client(hin, max_memory="400k", result="PEERS") as client:
        status, content = client.json("PEERS", "a1")
        assert status == 409
        assert "--max-memory" in content["error"]
        assert eventually(lambda: client.health()[1]["results"]) == {"PEERS": {"age": None, "error": content["error"]}}


def test_copies_make_room_for_each_other(data, hin):
    with live_client(hin, max_memory="1500k", result=["PEERS", "near"]) as client:
        for name in ("PEERS", "near", "PEERS"):
            assert client.rows(name, "a1")
            ages = [fields["age"] for fields in client.health()[1]["results"].values()]
            assert ages.count(None) == 1


# Views and parts


def test_the_view_binds_answers_and_errors(data, hin):
    where = ['*.tenant = "acme"', "*.deleted IS NULL"]
    hin.similar("CIC", from_="acme ann", where=where).write("ACME", live=True)
    with live_client(hin, limiter=Resting()) as client:
        assert sorted(targets(client, "ACME", "acme ann")) == ["acme bob", "acme cy"]
        assert client.rows("ACME", "Customer.nick=ann") == client.rows("ACME", "acme ann")
        unknown = client.json("ACME", "acme anne")
        assert unknown == (404, {"error": "`from` names no node that this result is about."})
        assert client.json("ACME", "globex ann") == unknown
        assert client.json("ACME", element_id(data, "globex ann")) == unknown
        assert client.json("ACME", "Customer.nik=ann") == unknown

        data.run("MATCH (c {name: 'acme bob'}) SET c.deleted = true")
        assert targets(client, "ACME", "acme ann") == ["acme cy"]
        assert client.json("ACME", "acme bob") == unknown
        assert client.json("ACME", element_id(data, "acme bob")) == unknown
    data.run("MATCH (c {name: 'acme bob'}) REMOVE c.deleted")
    hin.drop("ACME")


def test_a_node_that_has_expired_since_the_copy_was_read_is_left_out(data, hin):
    add_twin(data, "brief")
    data.run("MATCH (a {name: 'brief'}) SET a.valid_to = datetime() + duration('P1D')")
    hin.similar("APTPA", from_="a1", where="*.valid_to > datetime()").write("CURRENT", live=True)
    with live_client(hin, limiter=Resting()) as client:
        assert "brief" in targets(client, "CURRENT", "a1")
        data.run("MATCH (a {name: 'brief'}) SET a.valid_to = datetime()")
        assert "brief" not in targets(client, "CURRENT", "a1")
    delete(data, "brief")
    hin.drop("CURRENT")


def test_each_part_answers_for_its_own_nodes(data, client, cli, hin):
    for command, path, name in (("similar", "CIC", "ALIKE"), ("recommend", "CICI", "BUY")):
        assert cli(command, path, "--per", "tenant", "--write", name, "--live").code == 0
    both = ["acme ann", "globex ann"]
    assert_same_rows(client.rows("ALIKE", *both), hin.similar("CIC", per="tenant", from_=both).to_dict()["rows"])
    assert targets(client, "BUY", "globex ann", "gift") == ["globex y"]
    assert client.json("BUY", *both) == (
        400,
        {"error": "The nodes of `from` lie in several parts. Ask about one at a time."},
    )
    assert "no one part" in client.json("BUY", "gift")[1]["error"]
    status, content = client.json("ALIKE", "Customer.nick=ann")
    assert (status, "acme" in content["error"]) == (400, False)

    data.run(
        "MATCH (i {name: 'gift'}) UNWIND ['di', 'ed'] AS name "
        "CREATE (:Customer {name: name, tenant: 'new'})-[:BOUGHT]->(i)"
    )
    assert targets(client, "ALIKE", "di") == ["ed"]
    assert hin.why("ALIKE", "di").nodes == ["di", "ed"]
    data.run("MATCH (c {name: 'ed'}) SET c.tenant = 'globex'")
    assert targets(client, "ALIKE", "di") == []
    for name in ("di", "ed"):
        delete(data, name)
    for name in ("ALIKE", "BUY"):
        hin.drop(name)
