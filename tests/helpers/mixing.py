"""Seeded runs of writes, refreshes, drops and interruptions among a user's edits, for the tests and tools/soak.py.

A fact is a value on a node or a relationship, or a relationship itself. The model knows each fact as the user's,
as a result's, or as one that an unfinished write may have left. It learns nothing of that from the records.
"""

import random
from collections import Counter, defaultdict
from contextlib import suppress

import neo4j
import pytest

from hin_neo4j import UsageError
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.write import writer

GRAPH = """
UNWIND range(0, 2) AS i CREATE (:Venue {uid: 'v' + i}) WITH collect(i) AS _
UNWIND range(0, 7) AS i CREATE (:Author {uid: 'a' + i}) WITH collect(i) AS _
UNWIND range(0, 3) AS i CREATE (:Reviewer {uid: 'r' + i}) WITH collect(i) AS _
UNWIND range(0, 7) AS i
MATCH (v:Venue {uid: 'v' + i % 3}), (a:Author {uid: 'a' + i % 6}), (b:Author {uid: 'a' + (i + 1 + i / 6) % 6}),
      (r:Reviewer {uid: 'r' + i % 3}), (s:Reviewer {uid: 'r' + (i + 1) % 3})
CREATE (a)-[:WROTE]->(p:Paper {uid: 'p' + i})<-[:WROTE]-(b), (p)-[:IN]->(v), (r)-[:REVIEWED]->(p)<-[:REVIEWED]-(s)
"""
LABELS = ["Author", "Reviewer", "Venue", "Person"]
NAMES = ["x", "x_score"]  # a clustering called x takes x_score too
APA = "(:Author)-[:WROTE]->(:Paper)<-[:WROTE]-(:Author)"
RPR = "(:Reviewer)-[:REVIEWED]->(:Paper)<-[:REVIEWED]-(:Reviewer)"
APV = "(:Author)-[:WROTE]->(:Paper)-[:IN]->(:Venue)"
APVP = f"{APV}<-[:IN]-(:Paper)"
# By the command and path that a record shows.
JOBS = {
    ("rank", APA): lambda hin: hin.rank(APA),
    ("rank", RPR): lambda hin: hin.rank(RPR),
    ("rank", APV): lambda hin: hin.rank(APV),
    ("similar", APA): lambda hin: hin.similar(APA, top=2),
    ("similar", RPR): lambda hin: hin.similar(RPR, top=2),
    ("similar", APVP): lambda hin: hin.similar(APVP, onto="WROTE"),
    ("cluster", None): lambda hin: hin.cluster(k=2, starts=1, tolerance=0.1, labels=["Author", "Paper", "Venue"]),
}
# How often each method of `_Simulation` is drawn.
STEP_WEIGHTS = {
    "write": 6,
    "refresh": 3,
    "drop": 2,
    "add_value": 3,
    "add_link": 3,
    "annotate": 1,
    "add_label": 3,
    "rename": 1,
    "delete": 0.5,
}

# A fact's key says by its length what it is.
_NODE_VALUE = 2  # (property, node)
_RESULT_LINK = 3  # (type, start, end)
_LINK_VALUE = 4  # (property, start, end, type), or (type, start, end, editor) for a link that the user has signed


def mix(graph, hin, seed, steps):
    """Run random steps on an empty graph, checking after each, and return how often each step had each outcome."""
    graph.run(GRAPH)
    simulation = _Simulation(graph, hin, random.Random(seed))
    drawn_steps = simulation.rng.choices(list(STEP_WEIGHTS), list(STEP_WEIGHTS.values()), k=steps - 2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writer, "HEARTBEAT_SECONDS", 0)
        patch.setattr(writer, "FIRST_BATCH", 6)
        try:
            for step in ["write", "write", *drawn_steps]:
                getattr(simulation, step)()
                simulation.check()
            for name in list(simulation.records()):
                simulation.drop(name)
                simulation.check()
            assert simulation.facts() == simulation.user_facts
            assert simulation.records() == {}
            assert simulation.indexes() == set()
        except Exception as error:
            error.add_note("\n".join([f"Seed {seed}:", *simulation.log]))
            raise
    return simulation.outcomes


class _Simulation:
    """The steps of one run, and the model of what the graph must hold after each."""

    def __init__(self, graph, hin, rng):
        self.graph = graph
        self.hin = hin
        self.rng = rng
        self.user_facts = self.facts()
        self.finished_facts = {}  # by name, the facts of its last finished write
        self.written_under = defaultdict(lambda: defaultdict(set))  # by name and fact, the labels of its nodes then
        self.log = []
        self.outcomes = Counter()

    def facts(self):
        """Return the value of every fact in the graph, by its key."""
        nodes = self.graph.run("MATCH (n) WHERE n.uid IS NOT NULL RETURN id(n), properties(n)")
        facts = {(key, node): value for node, properties in nodes for key, value in properties.items()}
        links = self.graph.run("MATCH (a)-[r]->(b) RETURN id(a), type(r), id(b), properties(r)")
        for start, type, end, properties in links:
            if type in NAMES and "by" not in properties:
                assert (type, start, end) not in facts, "a duplicate"
                facts[type, start, end] = properties
            elif type in NAMES:
                facts[type, start, end, properties["by"]] = properties
            else:
                facts |= {(key, start, end, type): value for key, value in (properties | {"type": type}).items()}
        return facts

    def labels(self):
        return dict(self.graph.run("MATCH (n) WHERE n.uid IS NOT NULL RETURN id(n), labels(n) ORDER BY n.uid"))

    def records(self):
        return dict(self.graph.run("MATCH (r:HinResult) RETURN r.name, properties(r) ORDER BY r.name"))

    def indexes(self):
        query = "SHOW RANGE INDEXES YIELD name, labelsOrTypes, properties, state WHERE name <> 'hin_result_name'"
        return set(self.graph.run(f"{query} RETURN labelsOrTypes[0], properties[0], state"))

    def check(self):
        """Assert that the user's facts are intact, nothing is stale, and each complete result is whole and indexed."""
        facts = self.facts()
        indexes = self.indexes()
        assert {key: facts.get(key) for key in self.user_facts} == self.user_facts, "the user's data changed"
        written = {key for keys in self.written_under.values() for key in keys}
        assert facts.keys() <= self.user_facts.keys() | written, "stale"
        for name, record in self.records().items():
            if record["status"] != "complete":
                continue
            expected = self.finished_facts[name]
            assert {key: facts.get(key) for key in expected} == expected, f"{name} is not whole"
            for key in expected:
                if not key[0].endswith("_membership"):
                    assert (*self._index_of(name, key), "ONLINE") in indexes, f"{name} lacks an index"

    def _index_of(self, name, key):
        """Return the label or type, and the property, of the index that this fact of a result needs."""
        (labels,) = self.written_under[name][key]
        targets = {_NODE_VALUE: (labels[0], key[0]), _RESULT_LINK: (name, "score"), _LINK_VALUE: (key[-1], name)}
        return targets[len(key)]

    def write(self):
        name = self.rng.choice(NAMES)
        job = self.rng.choice(list(JOBS))
        with suppress(UsageError):  # the edits have left the path no instance
            result = JOBS[job](self.hin)
            self._attempt("write", name, self._facts_of(result, name), lambda: result.write(name))

    def refresh(self):
        if records := self.records():
            name = self.rng.choice(list(records))
            solve = JOBS[records[name]["command"], records[name].get("path")]
            wanted = {}
            with suppress(UsageError):
                wanted = self._facts_of(solve(self.hin), name)
            self._attempt("refresh", name, wanted, lambda: self.hin.refresh(name))

    def drop(self, name=None):
        if records := self.records():
            chosen = name or self.rng.choice(list(records))
            self._attempt("drop", chosen, {}, lambda: self.hin.drop(chosen), undisturbed=name is not None)

    def _facts_of(self, result, name):
        """Return the facts that a write of this result should store, each with its value and its nodes' labels."""
        output = result._output(name)
        facts = {}
        for part in output.node_values[::-1]:  # of a node with two labels, the first counts
            for node, value in zip(part.nodes.ids.tolist(), part.values.tolist(), strict=True):
                facts[part.property, node] = value, (part.nodes.label,)
        if pairs := output.pairs:
            starts = pairs.sources.ids[pairs.source_index].tolist()
            ends = pairs.targets.ids[pairs.target_index].tolist()
            labels = (pairs.sources.label, pairs.targets.label)
            existing = self.facts()
            for start, end, score, rank in zip(starts, ends, pairs.scores.tolist(), pairs.ranks.tolist(), strict=True):
                if not pairs.onto:
                    facts[name, start, end] = {"score": score, "rank": rank}, labels
                elif ("type", start, end, "WROTE") in existing:
                    facts[name, start, end, "WROTE"] = score, labels
        return facts

    def _attempt(self, step, name, wanted, work, undisturbed=False):
        """Do `work`, perhaps in batches and perhaps interrupted, and bring the model up to date with its outcome."""
        before = self.records().get(name, {})
        batched = self.rng.random() < 0.4
        commits = None if undisturbed or self.rng.random() < 0.6 else self.rng.randint(1, 4)
        self.log.append(f"{step} {name}, batched {batched}, interrupted after {commits} commits: {list(wanted)}")
        outcome = _run_interrupted(work, batched, commits)
        self.outcomes[f"{step} {outcome}"] += 1
        after = self.records().get(name, {})
        self.log.append(f"  {outcome}: {after.get('command')} {after.get('path')} {after.get('status')}")

        if after.get("run") == before.get("run"):
            assert outcome != "done"
            if outcome == "refused" and self.rng.random() < 0.6:
                self._free_the_names()
            return
        finished = after.get("status", "complete") == "complete"
        assert finished or outcome == "interrupted"
        if finished or (step != "drop" and "done" not in after):  # all is written, though an index may be missing
            self._note_finished(name, wanted)
        for key, (_, labels) in wanted.items():
            self.written_under[name][key].add(labels)

    def _users_values_under_result_names(self):
        return [key for key in self.user_facts if len(key) == _NODE_VALUE and key[0] in NAMES]

    def _free_the_names(self):
        """Remove the user's values under the results' names, or nearly every later write would be refused too."""
        self.check()
        keys = [list(key) for key in self._users_values_under_result_names()]
        self._edit("make_way", "UNWIND $keys AS key MATCH (n) WHERE id(n) = key[1] REMOVE n[key[0]]", keys=keys)

    def _note_finished(self, name, wanted):
        """Note a finished write or drop. Only what has lost its label may stay behind, and becomes the user's."""
        facts = self.facts()
        labels = self.labels()
        for key, label_tuples in self.written_under.pop(name, {}).items():
            if key in facts and key not in wanted:
                for written_labels in label_tuples:
                    ends = zip(key[1:3], written_labels, strict=False)
                    assert any(label not in labels[node] for node, label in ends), f"{key} is stale"
                self.user_facts[key] = facts[key]

        # A link that the user has added to may stand in for a new one.
        user_links = {
            (key[:3], value["score"], value["rank"])
            for key, value in self.user_facts.items()
            if isinstance(value, dict)
        }
        self.finished_facts[name] = {
            key: value
            for key, (value, _) in wanted.items()
            if key in facts or len(key) != _RESULT_LINK or (key, value["score"], value["rank"]) not in user_links
        }

    def _is_unclaimed(self, property, *nodes):
        """Return whether the user may set this name here: a result has its names at the nodes that it scored."""
        for keys in self.written_under.values():
            scored_nodes = {node for key in keys for node in key[1:3]}
            if property in {key[0] for key in keys} and set(nodes) <= scored_nodes:
                return False
        return True

    def _edit(self, step, query, **parameters):
        """Run a query as the user. What it adds is the user's, and what it removes is expected no more."""
        self.log.append(f"{step}: {query} {parameters}")
        self.outcomes[step] += 1
        before = self.facts()
        self.graph.run(query, **parameters)
        after = self.facts()
        for expected in (self.user_facts, *self.finished_facts.values()):
            for key in before.keys() - after.keys():
                expected.pop(key, None)
        self.user_facts |= {key: after[key] for key in after.keys() - before.keys()}

    def _random_node(self):
        return self.rng.choice([node for node, labels in self.labels().items() if "Paper" not in labels])

    def add_value(self):
        name = self.rng.choice(NAMES)
        node = self._random_node()
        if self._is_unclaimed(name, node) and (name, node) not in self.facts():
            value = self.rng.choice([0.5, 1, "mine"])
            self._edit("add_value", f"MATCH (n) WHERE id(n) = $id SET n.{name} = $value", id=node, value=value)

    def add_link(self):
        name = self.rng.choice(NAMES)
        start = self._random_node()
        end = self._random_node()
        properties = {"score": 0.9, "rank": 1}
        if self.rng.random() < 0.4 or not self._is_unclaimed(name, start, end) or (name, start, end) in self.facts():
            properties["by"] = f"editor {len(self.log)}"
        query = f"MATCH (a), (b) WHERE id(a) = $start AND id(b) = $end CREATE (a)-[r:{name}]->(b) SET r = $properties"
        if self.records().get(name, {}).get("command") == "similar":  # else it would bar the name for good
            self._edit("add_link", query, start=start, end=end, properties=properties)

    def annotate(self):
        if links := sorted(key for key in self.facts() if len(key) == _RESULT_LINK):
            type, start, end = self.rng.choice(links)
            query = f"MATCH (a)-[r:{type}]->(b) WHERE id(a) = $start AND id(b) = $end AND r.by IS NULL SET r.by = $by"
            self._edit("annotate", query, start=start, end=end, by=f"editor {len(self.log)}")

    def add_label(self):
        label = self.rng.choice(LABELS)
        self._edit("add_label", f"MATCH (n) WHERE id(n) = $id SET n:{label}", id=self._random_node())

    def rename(self):
        node = self._random_node()
        old = self.rng.choice(sorted(self.labels()[node]))
        new = self.rng.choice([label for label in LABELS if label != old])
        self._edit("rename", f"MATCH (n) WHERE id(n) = $id SET n:{new} REMOVE n:{old}", id=node)

    def delete(self):
        if self.rng.random() < 0.5:
            self._edit("delete", "MATCH (n) WHERE id(n) = $id DETACH DELETE n", id=self._random_node())
        elif keys := sorted(self._users_values_under_result_names()):
            name, node = self.rng.choice(keys)
            self._edit("delete", f"MATCH (n) WHERE id(n) = $id REMOVE n.{name}", id=node)


def _run_interrupted(work, batched, commits):
    """Do `work` with Ctrl-C after so many commits (None for never), and return "done", "refused" or "interrupted"."""
    transact = Database._transact

    def transact_and_count(database, transaction_work, access, timeout):
        nonlocal commits
        answer = transact(database, transaction_work, access, timeout)
        if commits and access == neo4j.WRITE_ACCESS:
            commits -= 1
            if commits == 0:
                raise KeyboardInterrupt
        return answer

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Database, "_transact", transact_and_count)
        patch.setattr(writer, "ONE_TRANSACTION", 1 if batched else 10**6)
        try:
            return "refused" if getattr(work(), "failed", 0) else "done"
        except UsageError:
            return "refused"
        except KeyboardInterrupt:
            return "interrupted"
