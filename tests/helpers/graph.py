"""Looking at the test database, and at a command's outcome, without the product's own code."""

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
    return "`" + name.replace("`", "``") + "`"


def in_cypher(name):
    return ticked(name.replace("\\", "\\u005C"))


def public_data(name):
    if not (DATA / name).is_dir():
        pytest.skip(f"the public data set {name} is not in ../shared/data")
    return DATA / name


def load_example(hin, name, **options):
    return hin.load(ROOT / "examples" / f"{name}.toml", data=public_data(name), **options)


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    def refused(self, *words):
        """The user's mistake: exit code 2, nothing on standard output, and one message with these words."""
        assert (self.code, self.out, self.err.count("error: ")) == (2, "", 1), self.err
        for word in words:
            assert word in self.err, self.err
        return True


class Graph:
    def __init__(self, driver):
        self.driver = driver

    def run(self, query, **parameters):
        return [tuple(record) for record in self.driver.execute_query(query, parameters).records]

    def value(self, query, **parameters):
        return self.run(query, **parameters)[0][0]

    def plan(self, query, **parameters):
        """The names of the operators that the server would use."""

        def operators(step):
            return [step["operatorType"].split("@")[0], *(o for c in step.get("children", ()) for o in operators(c))]

        return operators(self.driver.execute_query(f"EXPLAIN {query}", parameters).summary.plan)

    def clear(self):
        for kind, which in (
            ("CONSTRAINT", "CONSTRAINTS YIELD name"),
            ("INDEX", "INDEXES YIELD name, type WHERE type <> 'LOOKUP'"),
        ):
            for (name,) in self.run(f"SHOW {which} RETURN name"):
                self.run(f"DROP {kind} {in_cypher(name)}")
        with self.driver.session() as session:
            session.run("MATCH ()-[r]->() CALL (r) { DELETE r } IN TRANSACTIONS OF 3000 ROWS").consume()
            session.run("MATCH (n) CALL (n) { DELETE n } IN TRANSACTIONS OF 3000 ROWS").consume()
        return self

    def with_library(self):
        self.run(LIBRARY)
        return self

    def snapshot(self):
        """Everything: nodes, relationships, indexes and constraints."""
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
        return dict(self.run("MATCH (n) WHERE n[$key] IS NOT NULL RETURN coalesce(n.name, n.title), n[$key]", key=key))

    def links(self, type):
        return sorted(
            self.run(
                f"MATCH (a)-[r:{in_cypher(type)}]->(b) "
                "RETURN coalesce(a.name, a.title), coalesce(b.name, b.title), r.score, r.rank"
            )
        )

    def record(self, name):
        rows = self.run("MATCH (r:HinResult {name: $name}) RETURN properties(r)", name=name)
        assert len(rows) <= 1
        return rows[0][0] if rows else None


def scores_of(result):
    return {row.name: row.score for row in result.top(None)}


def links_of(result):
    return sorted((row.source, row.target, row.score, row.rank) for row in result.rows)


def bibliography(graph, authors=120, seed=0):
    """A random one, with a different name on every node, made without the loader."""
    chance = random.Random(seed)
    rows = [
        [paper, chance.sample(range(authors), 3), chance.sample(range(authors // 4), 2)] for paper in range(2 * authors)
    ]
    for label in ("Author", "Term"):
        graph.run(f"CREATE CONSTRAINT FOR (n:{label}) REQUIRE n.name IS UNIQUE")
    graph.run(
        "UNWIND $rows AS row CREATE (p:Paper {title: 'p' + row[0]}) "
        "FOREACH (n IN row[1] | MERGE (a:Author {name: 'a' + n}) CREATE (a)-[:WROTE]->(p)) "
        "FOREACH (n IN row[2] | MERGE (t:Term {name: 't' + n}) CREATE (p)-[:ABOUT]->(t))",
        rows=rows,
    )
    return graph
