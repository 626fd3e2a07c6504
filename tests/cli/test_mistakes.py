"""Each mistake exits with 2 and one message that names the cause and the next step."""

import pytest

from hin_neo4j.store.connection import database
from tests.helpers.servers import free_ports


@pytest.fixture(scope="module", autouse=True)
def library(module_graph):
    module_graph.with_library().run(
        "CREATE (u:User {name: 'u', born: '1990', seen: datetime('2020-01-01T10:00Z')}), (m:Movie {title: 'Heat'}), "
        "(:Movie {title: 'Heat', year: 1995}), (:User {name: 'v', born: 1991})-[:RATED {stars: 1}]->(m), "
        "(u)-[:RATED {stars: -1, votes: 2}]->(m), (u)-[:RATED {stars: 'five'}]->(m), (u)-[:RATED]->(m), "
        "(u)-[:RATED {stars: 0.0 / 0.0}]->(m), (u)-[:RATED {stars: 1.0 / 0.0}]->(m)"
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["rank", "Author<-[:WROTE]-Paper"], ["Wrong direction", "(:Author)-[:WROTE]->(:Paper)"]),
        (["rank", 'APA|P.area="dm"'], ['Paper.area = "dm"', 'Did you mean "DM"?']),
        (["rank", "APA|P.year>2000 && P.year<2001"], ["no Paper node meets", "Paper.year < 2001"]),
        (["rank", "APA|WROTE.share>9"], ["no WROTE relationship meets"]),
        (["rank", 'APC|P.area="DM" && C="VLDB"'], ["at hop 2", "VLDB"]),
        (["rank", 'APC|A="Bob" && C="VLDB"'], ["at hop 2", "starts where the hops before it end"]),
        (["rank", 'APA|P.year>="2010"'], ["compares Paper.year with text", "4 nodes", "a number"]),
        (["rank", "UMU|U.born>1980"], ["1 node", 'text: "1990"']),
        (["rank", "UMU|U.seen>2019-01-01"], ["with a date", "a datetime"]),
        (["rank", "APA|P.day>datetime('2001-01-01T00:00')"], ["with a datetime", "a date"]),
        (["rank", "APA|P.tags='a'"], ["value IN Paper.tags"]),
        (["rank", "APA|P.C=1"], ["Conference.name with a number"]),
        (
            ["rank", "UMU", "--weight", "RATED.stars"],
            ["missing on 1", "negative on 1", "NaN on 1", "infinite on 1", "u to Heat ('five')", "--default-weight"],
        ),
        (["rank", "UMU", "--weight", "RATED.stars", "--default-weight", "1"], ["negative on 1"]),
        (["rank", "APA", "--weight", "RATED.stars"], ["does not follow"]),
        (["rank", "APA", "--default-weight", "1"], ["goes with --weight"]),
        (["rank", "APA", "--alpha", "1"], ["--alpha must be at least 0 and below 1, not 1.0"]),
        (["rank", "APA", "--alpha", "nan"], ["--alpha must be a number"]),
        (["rank", "APA", "--alpha", "much"], ["--alpha", "hin rank --help"]),
        (["rank", "APA", "--top", "0"], ["--top must be at least 1"]),
        (["rank", "APA", "--tolerance", "0"], ["--tolerance must be above 0"]),
        (["rank", "APA", "--dry-run"], ["goes with --write"]),
        (["rank", "APA", "--write", " "], ["cannot name a result"]),
        (["rank", "APA", "--max-memory", "lots"], ["such as 512M"]),
        (["rank", "APA", "--max-memory", "1K"], ["needs an estimated", "budget is 1.0 KiB", "--max-memory"]),
        (["rank", "Author"], ["hin paths Author Author"]),
        (["rank", "AP(C,T)PA"], ["meta-structure"]),
        (["rank", "[APA]2"], ["pruned"]),
        (["rank"], ["PATH"]),
        (["rnak", "APA"], ["rank"]),
        (["paths", "Author", "Movie"], ["No path of up to"]),
        (["paths", "Autor", "Paper"], ["Did you mean Author?"]),
        (["results", "show", "nothing"], ["no stored result nothing"]),
        (["results", "drop", "nothing"], ["no stored result nothing"]),
        (["schema", "--database", "nowhere"], ["no database nowhere", "NEO4J_DATABASE"]),
        (["schema", "--database", "system"], ["holds no graph"]),
        (["schema", "--uri", "ftp://127.0.0.1"], ["must look like"]),
        (["schema", "--env-file", "absent.env"], ["Cannot read absent.env"]),
    ],
    ids=lambda value: " ".join(value)[:40],
)
def test_mistake(cli, arguments, words):
    assert cli(*arguments).refused(*words)


def test_no_server(cli):
    uri = f"bolt://127.0.0.1:{free_ports(1)[0]}"
    assert cli("schema", "--uri", uri).refused("No Neo4j answers", uri, "hin server start")


def test_a_wrong_password_is_never_echoed(cli, server):
    for arguments in (["--password", "hunter2-x"], ["--uri", server.state.uri.replace("//", "//neo4j:hunter2-x@")]):
        outcome = cli("schema", *arguments)
        assert outcome.refused("password for the user neo4j is wrong")
        assert "hunter2" not in outcome.err


def test_an_unsupported_version(cli, monkeypatch, version):
    monkeypatch.setattr(database, "OLDEST_SERVER", (3000, 1))
    assert cli("schema").refused(version, "Upgrade it to 3000.1")


def test_what_a_mistake_asks_for_then_works(cli):
    assert cli("rank", "UMU", "--weight", "RATED.votes", "--default-weight", "1").code == 0
    assert cli("rank", "UMU|U.born=1991 OR U.born='1990'", "--format", "json").json["rows"][0]["name"] == "u"
    assert len(cli("rank", "APA|'a' IN P.tags", "--format", "json").json["rows"]) == 2


def test_equal_scores_come_with_the_reason(cli):
    assert "All Paper scores are equal, because" in cli("rank", "PCP").err
