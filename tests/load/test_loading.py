import csv
import datetime
import tracemalloc

import pytest

from hin_neo4j.methods import METHODS
from hin_neo4j.store.write.ingest import merge
from tests.helpers.graph import ROOT

MAPPING = """
[[nodes]]
file = "movies.csv"
label = "Movie"
key = "movieId"

[[relationships]]
file = "movies.csv"
type = "IN_GENRE"
from = { label = "Movie", column = "movieId" }
to = { label = "Genre", column = "genres", split = "|" }

[[relationships]]
file = "ratings.csv"
type = "RATED"
from = { label = "User", column = "userId" }
to = { label = "Movie", column = "movieId" }

[[then]]
cypher = "MATCH (m:Movie) SET m.ratings = COUNT { (m)<-[:RATED]-() }"
"""
MOVIES = "movieId,title,genres\n1,Heat,Crime|Drama\n12,Amélie,Comedy| Drama\n3,Solo,\n"
RATINGS = "userId,movieId,rating,day\n1,1,4.5,2020-01-31\n1,12.0,3,2020-02-01\n2,\xa012 ,5,\n"


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(mapping=MAPPING, movies=MOVIES, ratings=RATINGS):
        for name, text in (("mapping.toml", mapping), ("movies.csv", movies), ("ratings.csv", ratings)):
            (tmp_path / name).write_text(text, encoding="utf-8-sig", newline="\r\n")
        return tmp_path / "mapping.toml"

    return write


def ratings(graph):
    return graph.run(
        "MATCH (u:User)-[r:RATED]->(m) RETURN u.name, m.movieId, r.rating ORDER BY u.name, m.movieId, r.rating"
    )


def test_a_load_and_a_second_one(graph, hin, files):
    assert [row.created for row in hin.load(files()).rows] == [3, 3, 2, 4, 3]
    assert ratings(graph) == [(1, 1, 4.5), (1, 12, 3.0), (2, 12, 5.0)]
    assert graph.value("MATCH ()-[r:RATED]->() RETURN min(r.day)").to_native() == datetime.date(2020, 1, 31)
    assert (
        graph.run("MATCH (m:Movie {title: 'Amélie'})-[r:IN_GENRE]->() RETURN m.ratings, properties(r)") == [(2, {})] * 2
    )
    assert sorted(graph.run("SHOW CONSTRAINTS YIELD labelsOrTypes, properties RETURN *")) == [
        (["Genre"], ["name"]),
        (["Movie"], ["movieId"]),
        (["User"], ["name"]),
    ]
    before = graph.snapshot()
    assert {(row.created, row.updated) for row in hin.load(files()).rows} == {(0, 0)}
    assert graph.snapshot() == before
    assert hin.load(files(ratings=RATINGS.replace("4.5", "1.5"))).rows[-1].updated == 1
    assert ratings(graph)[0] == (1, 1, 1.5)


def test_rows_that_differ_become_parallel_relationships_once(graph, hin, files):
    mapping = files(ratings=RATINGS + "1,1,2,\n1,1,2,\n")
    assert "Repeated RATED rows that were loaded once: 1." in hin.load(mapping).notes
    hin.load(mapping)
    assert ratings(graph)[:3] == [(1, 1, 2.0), (1, 1, 4.5), (1, 12, 3.0)]


def test_a_stray_cell_that_turns_numbers_into_text_is_named(graph, hin, files):
    movies = "movieId,genres,title,budget\n1,,1984,#DIV/0!\n2,,Heat,10\n12,,Up,20\nTotal,,,30\n"
    cell, key = (note for note in hin.load(files(movies=movies)).notes if "text" in note)
    assert "line 2, column `budget`: '#DIV/0!' is not a number" in cell
    assert "The Movie key 'Total' is the only one" in key


def test_keys_stay_themselves(graph, hin, files):
    keys = ["007", "7", "1e5", "12345678901234567890", "12345678901234567891", "null", "NA", "é"]
    movies = "movieId,genres\n" + "".join(f"{key},\n" for key in keys)
    hin.load(files(movies=movies, ratings="userId,movieId\n7,7.0\n7,007\n7,e\u0301\n"))
    assert sorted(key for (key,) in graph.run("MATCH (m:Movie) RETURN m.movieId")) == sorted(keys)
    assert ratings(graph) == [(7, "007", None), (7, "7", None), (7, "é", None)]


def test_a_later_mapping_links_to_nodes_in_the_graph_by_their_key(graph, hin, cli, files):
    hin.load(files())
    only_ratings = "[[relationships]]" + MAPPING.split("[[relationships]]")[2]
    hin.load(files(only_ratings, ratings="userId,movieId\n9,3\n"))
    assert ratings(graph)[-1] == (9, 3, None)
    assert graph.value("MATCH (m:Movie) RETURN count(m)") == 3
    assert cli("load", files(only_ratings, ratings="userId,movieId\n9,4\n")).refused("no Movie with movieId '4'")


def test_bad_rows_stop_the_load_unless_they_are_skipped_to_a_file(graph, cli, files, tmp_path):
    mapping = files(
        movies=MOVIES + "1,=Heat II,Crime|Drama\n4,Too,many,cells\n,Nameless,\n", ratings=RATINGS + "3,99,1,\n"
    )
    before = graph.snapshot()
    assert cli("load", mapping).refused(
        "too many or too few cells: 1",
        "movies.csv, line 5, column `title`: Movie 1 has '=Heat II' here, but 'Heat' in",
        "ratings.csv, line 5, column `movieId`: there is no Movie with movieId '99'",
        "--skip-bad-rows",
    )
    assert graph.snapshot() == before
    assert cli("load", mapping, "--skip-bad-rows", "--format", "json").json["skipped"] == 4
    with (tmp_path / "mapping.skipped.csv").open() as stream:
        skipped = [[line, *cells] for _, line, _, *cells in csv.reader(stream)][1:]
    assert skipped == [
        ["5", "1", "'=Heat II", "Crime|Drama"],
        ["6", "4", "Too", "many", "cells"],
        ["7", "", "Nameless", ""],
        ["5", "3", "99", "1", ""],
    ]
    assert len(ratings(graph)) == 3
    assert graph.value("MATCH (m:Movie {movieId: 1}) RETURN m.title") == "Heat"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("label =", "lable =", ["unknown key `lable`", "Did you mean label?"]),
        ("[[nodes]]", "[[node]]", ["Did you mean nodes?"]),
        ('"Movie"', "“Movie”", ["line 4", "curly quotes"]),
        ("ratings.csv", "rating.csv", ["rating.csv", "--data"]),
        ("SET m", "SETT m", ["[[then]] entry 1"]),
        ('"User"', '"HinResult"', ["reserved"]),
    ],
)
def test_a_mistake_in_the_mapping_writes_nothing(graph, cli, files, old, new, words):
    assert cli("load", files(MAPPING.replace(old, new))).refused(*words)
    assert graph.value("MATCH (n) RETURN count(n)") == 0


def test_an_interrupted_load_is_finished_by_the_next(graph, hin, files, monkeypatch):
    monkeypatch.setattr(merge, "_BATCH", 2)
    calls, halving = [], merge._write_or_halve
    with monkeypatch.context() as patch:
        patch.setattr(merge, "_write_or_halve", lambda *a: (calls.append(1), 1 / (9 - len(calls)), halving(*a))[-1])
        with pytest.raises(ZeroDivisionError):
            hin.load(files())
    assert len(ratings(graph)) == 2
    assert [row.created for row in hin.load(files()).rows] == [0, 0, 0, 0, 1]


def test_ten_times_the_rows_take_about_the_same_memory(graph, hin, files, monkeypatch):
    monkeypatch.setattr(merge, "_BATCH", 1000)
    peaks = []
    for rows in (1500, 15_000):
        mapping = files(ratings="userId,movieId,rating\n" + "".join(f"{user},1,2.5\n" for user in range(rows)))
        tracemalloc.start()
        assert hin.load(mapping).rows[-1].count == rows
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_the_sample_and_the_users_data_never_mix(graph, hin, cli, files):
    hin.load(files())
    assert cli("demo").refused("holds other data")
    empty = graph.clear().snapshot()
    shown = cli("demo", "--papers", "100").out.splitlines()
    links = [line for line in shown if line.startswith("http")]
    assert len(links) == 1
    assert len(shown) < 24
    assert max(len(line) for line in shown if line not in links) <= 80
    assert {line.split()[2] for line in shown if line.startswith("$ hin")} == set(METHODS)
    assert cli("load", ROOT / "examples" / "rmss-example.toml").refused("hin demo --remove")
    assert cli("demo", "--remove").code == 0
    assert graph.snapshot() == empty
