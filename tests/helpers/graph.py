"""Sets up and inspects the test database, and a command's outcome, without the product's own code."""

import json
import random
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent.parent
DATA = ROOT.parent / "shared" / "data"
HIN = [sys.executable, "-m", "hin_neo4j"]

LIBRARY = """
CREATE (ann:Author {name: 'Ann'}), (bob:Author {name: 'Bob'}), (cy:Author {name: 'Cy'}), (di:Author {name: 'Di'}),
       (:Author {name: 'Loner'}), (kdd:Conference {name: 'KDD'}), (vldb:Conference {name: 'VLDB'}),
       (graphs:Term {name: 'graphs'}), (joins:Term {name: 'joins'}),
       (p1:Paper {title: 'One', area: 'DM', year: 2005, day: date('2005-03-04'), tags: ['a', 'b']}),
       (p2:Paper {title: 'Two', area: 'DM', year: 2010, day: date('2010-01-01'), tags: ['b']}),
       (p3:Paper {title: 'Three', area: 'DB', year: 2015, day: date('2015-06-07')}),
       (p4:Paper {title: 'Four', area: 'DB', year: 2020}),
       (ann)-[:WROTE {share: 3}]->(p1), (bob)-[:WROTE {share: 1}]->(p1), (ann)-[:WROTE {share: 1}]->(p2),
       (cy)-[:WROTE {share: 2.5}]->(p2), (ann)-[:WROTE {share: 1}]->(p3), (di)-[:WROTE {share: 1}]->(p3),
       (di)-[:WROTE {share: 1}]->(p4),
       (p1)-[:AT]->(kdd), (p2)-[:AT]->(kdd), (p3)-[:AT]->(vldb), (p4)-[:AT]->(vldb),
       (p1)-[:ABOUT]->(graphs), (p2)-[:ABOUT]->(graphs), (p3)-[:ABOUT]->(graphs), (p3)-[:ABOUT]->(joins),
       (p4)-[:ABOUT]->(joins), (p2)-[:CITES]->(p1), (p3)-[:CITES]->(p1), (p4)-[:CITES]->(p3)
"""


def ticked(name):
    """Return the name in backticks, as a meta-path quotes it."""
    return "`" + name.replace("`", "``") + "`"


def on_users_data(queries):
    """Return these queries and their parameters, without those that match nothing but the records of results."""
    return [sent for sent in queries if "MATCH" in sent[0].replace("MATCH (r:HinResult)", "")]


def in_cypher(name):
    """Return the name in backticks, as Cypher quotes it."""
    return ticked(name.replace("\\", "\\u005C"))


def public_data(name):
    """Return the folder of a public data set, or skip the test if it is missing."""
    if not (DATA / name).is_dir():
        pytest.skip(f"the public data set {name} is not in ../shared/data")
    return DATA / name


def load_example(hin, name, **options):
    """Load a public data set with its mapping in examples/, and return the report."""
    return hin.load(ROOT / "examples" / f"{name}.toml", data=public_data(name), **options)


@dataclass
class Outcome:
    """A command's exit code, standard output and standard error."""

    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    def refused(self, *words):
        """Assert that the command reported a user's mistake, in one message with these words, and return True."""
        assert self.code == 2, self.err
        assert self.out == "", self.err
        assert self.err.count("error: ") == 1, self.err
        for word in words:
            assert word in self.err, self.err
        return True


class Graph:
    """The test database, reached through the plain driver."""

    def __init__(self, driver):
        self.driver = driver

    def run(self, query, **parameters):
        """Return the query's rows as tuples."""
        return [tuple(record) for record in self.driver.execute_query(query, parameters).records]

    def value(self, query, **parameters):
        """Return the first value of the query's first row."""
        return self.run(query, **parameters)[0][0]

    def plan(self, query, **parameters):
        """Return the names of the operators that the server would use for the query."""

        def operators(step):
            yield step["operatorType"].split("@")[0]
            for child in step.get("children", ()):
                yield from operators(child)

        return list(operators(self.driver.execute_query(f"EXPLAIN {query}", parameters).summary.plan))

    def clear(self):
        """Delete all data, constraints and indexes but Neo4j's own, and return this graph."""
        # Each constraint that the Community Edition has owns an index, so one listing finds both.
        for index in self.driver.execute_query("SHOW INDEXES").records:
            if constraint := index["owningConstraint"]:
                self.run(f"DROP CONSTRAINT {in_cypher(constraint)}")
            elif index["type"] != "LOOKUP":
                self.run(f"DROP INDEX {in_cypher(index['name'])}")
        with self.driver.session() as session:
            session.run("MATCH ()-[r]->() CALL (r) { DELETE r } IN TRANSACTIONS OF 3000 ROWS").consume()
            session.run("MATCH (n) CALL (n) { DELETE n } IN TRANSACTIONS OF 3000 ROWS").consume()
        return self

    def with_library(self):
        """Add the 13 nodes of `LIBRARY`, and return this graph."""
        self.run(LIBRARY)
        return self

    def snapshot(self):
        """Return everything in the database: nodes, relationships, indexes and constraints."""
        return (
            self.run("MATCH (n) RETURN elementId(n) AS id, labels(n), properties(n) ORDER BY id"),
            self.run(
                "MATCH (a)-[r]->(b) RETURN elementId(r) AS id, elementId(a), type(r), elementId(b), properties(r) "
                "ORDER BY id"
            ),
            self.run("SHOW INDEXES YIELD name RETURN name ORDER BY name"),
            self.run("SHOW CONSTRAINTS YIELD name RETURN name ORDER BY name"),
        )

    def scores(self, key):
        """Return the values of this property, by the name or title of their nodes."""
        return dict(self.run("MATCH (n) WHERE n[$key] IS NOT NULL RETURN coalesce(n.name, n.title), n[$key]", key=key))

    def links(self, type):
        """Return the sorted (source, target, score, rank) of the relationships of this type."""
        return sorted(
            self.run(
                f"MATCH (a)-[r:{in_cypher(type)}]->(b) "
                "RETURN coalesce(a.name, a.title), coalesce(b.name, b.title), r.score, r.rank"
            )
        )

    def record(self, name):
        """Return the properties of a stored result's record, or None."""
        rows = self.run("MATCH (r:HinResult {name: $name}) RETURN properties(r)", name=name)
        assert len(rows) <= 1
        return rows[0][0] if rows else None


def scores_of(result):
    """Return a result's scores in the form of `Graph.scores`."""
    return {row.name: row.score for row in result.top(None)}


def links_of(result):
    """Return a result's pairs in the form of `Graph.links`."""
    return sorted((row.source, row.target, row.score, row.rank) for row in result.rows)


def bibliography(graph, authors=120, seed=0):
    """Add a random bibliography with a different name on every node, without the loader, and return the graph."""
    rng = random.Random(seed)
    rows = [[paper, rng.sample(range(authors), 3), rng.sample(range(authors // 4), 2)] for paper in range(2 * authors)]
    for label in ("Author", "Term"):
        graph.run(f"CREATE CONSTRAINT FOR (n:{label}) REQUIRE n.name IS UNIQUE")
    graph.run(
        "UNWIND $rows AS row CREATE (p:Paper {title: 'p' + row[0]}) "
        "FOREACH (n IN row[1] | MERGE (a:Author {name: 'a' + n}) CREATE (a)-[:WROTE]->(p)) "
        "FOREACH (n IN row[2] | MERGE (t:Term {name: 't' + n}) CREATE (p)-[:ABOUT]->(t))",
        rows=rows,
    )
    return graph
