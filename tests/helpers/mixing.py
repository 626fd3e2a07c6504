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
STEPS = {"write": 6, "refresh": 3, "drop": 2, "add_value": 3, "add_link": 3, "annotate": 1}
STEPS |= {"add_label": 3, "rename": 1, "delete": 0.5}


def mix(graph, hin, seed, steps):
    """On an empty graph. Gives how often each kind of step had each outcome."""
    graph.run(GRAPH)
    run = _Run(graph, hin, random.Random(seed))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writer, "HEARTBEAT_SECONDS", 0)
        patch.setattr(writer, "FIRST_BATCH", 6)
        try:
            for step in ["write", "write", *run.chance.choices(list(STEPS), list(STEPS.values()), k=steps - 2)]:
                getattr(run, step)()
                run.check()
            for name in list(run.records()):
                run.drop(name)
                run.check()
            assert (run.metadata(), run.records(), run.indexes()) == (run.users, {}, set())
        except Exception as error:
            error.add_note("\n".join([f"Seed {seed}:", *run.log]))
            raise
    return run.outcomes


class _Run:
    def __init__(self, graph, hin, chance):
        self.graph, self.hin, self.chance = graph, hin, chance
        self.users = self.metadata()
        self.whole = {}  # by name, the facts of its last finished write
        self.reach = defaultdict(lambda: defaultdict(set))  # by name and fact, the labels under which it was written
        self.log, self.outcomes = [], Counter()

    def facts(self):
        """Keys are (name, node), (name, start, end) for a result's link, and (name, start, end, type)."""
        nodes = self.graph.run("MATCH (n) WHERE n.uid IS NOT NULL RETURN id(n), properties(n)")
        facts = {(key, id): value for id, properties in nodes for key, value in properties.items()}
        links = defaultdict(list)
        for start, type, end, own in self.graph.run("MATCH (a)-[r]->(b) RETURN id(a), type(r), id(b), properties(r)"):
            if type in NAMES and "by" not in own:
                links[type, start, end].append(own)
            elif type in NAMES:
                facts[type, start, end, own["by"]] = own
            else:
                facts |= {(key, start, end, type): value for key, value in (own | {"type": type}).items()}
        assert all(len(parallel) == 1 for parallel in links.values()), "a duplicate"
        return facts | {key: own for key, (own,) in links.items()}

    def labels(self):
        return dict(self.graph.run("MATCH (n) WHERE n.uid IS NOT NULL RETURN id(n), labels(n) ORDER BY n.uid"))

    def records(self):
        return dict(self.graph.run("MATCH (r:HinResult) RETURN r.name, properties(r) ORDER BY r.name"))

    def indexes(self):
        query = "SHOW RANGE INDEXES YIELD name, labelsOrTypes, properties, state WHERE name <> 'hin_result_name'"
        return set(self.graph.run(f"{query} RETURN labelsOrTypes[0], properties[0], state"))

    def check(self):
        facts, indexes = self.metadata(), self.indexes()
        assert {key: facts.get(key) for key in self.users} == self.users, "the user's data changed"
        assert facts.keys() <= self.users.keys() | {key for reach in self.reach.values() for key in reach}, "stale"
        for name in (name for name, record in self.records().items() if record["status"] == "complete"):
            whole = self.whole[name]
            assert {key: facts.get(key) for key in whole} == whole, f"{name} is not whole"
            for key in (key for key in whole if not key[0].endswith("_membership")):
                (labels,) = self.reach[name][key]
                target = {2: (labels[0], key[0]), 3: (name, "score"), 4: (key[-1], name)}[len(key)]
                assert (*target, "ONLINE") in indexes, f"{name} lacks an index"

    def write(self):
        name, job = self.chance.choice(NAMES), self.chance.choice(list(JOBS))
        with suppress(UsageError):  # the edits have left the path no instance
            result = JOBS[job](self.hin)
            self._attempt("write", name, self._facts_of(result, name), lambda: result.write(name))

    def refresh(self):
        if records := self.records():
            name, wanted = self.chance.choice(list(records)), {}
            with suppress(UsageError):
                wanted = self._facts_of(JOBS[records[name]["command"], records[name].get("path")](self.hin), name)
            self._attempt("refresh", name, wanted, lambda: self.hin.refresh(name))

    def drop(self, name=None):
        if records := self.records():
            chosen = name or self.chance.choice(list(records))
            self._attempt("drop", chosen, {}, lambda: self.hin.drop(chosen), undisturbed=name is not None)

    def _facts_of(self, result, name):
        """Each with its value, and the labels of its nodes."""
        output, facts = result._output(name), {}
        for part in output.node_values[::-1]:  # of a node with two labels, the first counts
            for id, value in zip(part.nodes.ids.tolist(), part.values.tolist(), strict=True):
                facts[part.property, id] = value, (part.nodes.label,)
        if pairs := output.pairs:
            columns = pairs.sources.ids[pairs.source_index], pairs.targets.ids[pairs.target_index]
            labels, there = (pairs.sources.label, pairs.targets.label), self.metadata()
            for start, end, score, rank in zip(
                *(c.tolist() for c in (*columns, pairs.scores, pairs.ranks)), strict=True
            ):
                if not pairs.onto:
                    facts[name, start, end] = {"score": score, "rank": rank}, labels
                elif ("type", start, end, "WROTE") in there:
                    facts[name, start, end, "WROTE"] = score, labels
        return facts

    def _attempt(self, step, name, wanted, work, undisturbed=False):
        before, batched = self.records().get(name, {}), self.chance.random() < 0.4
        commits = None if undisturbed or self.chance.random() < 0.6 else self.chance.randint(1, 4)
        transact, outcome = Database._transact, "done"
        self.log.append(f"{step} {name}, batched {batched}, interrupted after {commits} commits: {list(wanted)}")

        def interrupting(database, work, access, timeout):
            nonlocal commits
            answer = transact(database, work, access, timeout)
            if commits and access == neo4j.WRITE_ACCESS and not (commits := commits - 1):
                raise KeyboardInterrupt
            return answer

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Database, "_transact", interrupting)
            patch.setattr(writer, "ONE_TRANSACTION", 1 if batched else 10**6)
            try:
                outcome = "refused" if getattr(work(), "failed", 0) else outcome
            except UsageError:
                outcome = "refused"
            except KeyboardInterrupt:
                outcome = "interrupted"
        self.outcomes[f"{step} {outcome}"] += 1
        after = self.records().get(name, {})
        self.log.append(f"  {outcome}: {after.get('command')} {after.get('path')} {after.get('status')}")
        if after.get("run") == before.get("run"):
            assert outcome != "done"
            if outcome == "refused" and self.chance.random() < 0.6:
                self._make_way()
            return
        finished = after.get("status", "complete") == "complete"
        assert finished or outcome == "interrupted"
        if finished or (step != "drop" and "done" not in after):  # all is written, though an index may be missing
            self._settle(name, wanted)
        for key, (_, labels) in wanted.items():
            self.reach[name][key].add(labels)

    def _make_way(self):
        """The user gives up the names, or nearly every later write would be refused too."""
        self.check()
        own = [key for key in self.users if len(key) == 2 and key[0] in NAMES]
        query = "UNWIND $own AS key MATCH (n) WHERE id(n) = key[1] REMOVE n[key[0]]"
        self._edit("make_way", query, own=[list(key) for key in own])

    def _settle(self, name, wanted):
        """What has lost its label stays behind, and is the user's from now on. Nothing else may."""
        facts, labels = self.metadata(), self.labels()
        for key, ways in self.reach.pop(name, {}).items():
            if key in facts and key not in wanted:
                nodes = [labels[id] for id in key[1:3]]
                assert not any(all(map(list.__contains__, nodes, way)) for way in ways), f"{key} is stale"
                self.users[key] = facts[key]
        # A link that the user has added to may stand in for a new one.
        same = {(key[:3], own["score"], own["rank"]) for key, own in self.users.items() if isinstance(own, dict)}
        self.whole[name] = {
            key: value
            for key, (value, _) in wanted.items()
            if key in facts or len(key) != 3 or (key, value["score"], value["rank"]) not in same
        }

    def _is_unclaimed(self, property, *nodes):
        """The manual gives a result its names at the nodes that it scored."""
        for reach in self.reach.values():
            if property in {key[0] for key in reach} and set(nodes) <= {id for key in reach for id in key[1:3]}:
                return False
        return True

    def _edit(self, step, query, **parameters):
        self.log.append(f"{step}: {query} {parameters}")
        self.outcomes[step] += 1
        before = self.metadata()
        self.graph.run(query, **parameters)
        after = self.metadata()
        for known in (self.users, *self.whole.values()):
            for key in before.keys() - after.keys():
                known.pop(key, None)
        self.users |= {key: after[key] for key in after.keys() - before.keys()}

    def _node(self):
        return self.chance.choice([id for id, labels in self.labels().items() if "Paper" not in labels])

    def add_value(self):
        name, node = self.chance.choice(NAMES), self._node()
        if self._is_unclaimed(name, node) and (name, node) not in self.metadata():
            value = self.chance.choice([0.5, 1, "mine"])
            self._edit("add_value", f"MATCH (n) WHERE id(n) = $id SET n.{name} = $value", id=node, value=value)

    def add_link(self):
        name, start, end = self.chance.choice(NAMES), self._node(), self._node()
        own = {"score": 0.9, "rank": 1}
        if (
            self.chance.random() < 0.4
            or not self._is_unclaimed(name, start, end)
            or (name, start, end) in self.metadata()
        ):
            own["by"] = f"editor {len(self.log)}"
        query = f"MATCH (a), (b) WHERE id(a) = $start AND id(b) = $end CREATE (a)-[r:{name}]->(b) SET r = $own"
        if self.records().get(name, {}).get("command") == "similar":  # else it would bar the name for good
            self._edit("add_link", query, start=start, end=end, own=own)

    def annotate(self):
        if links := sorted(key for key in self.metadata() if len(key) == 3):
            type, start, end = self.chance.choice(links)
            query = f"MATCH (a)-[r:{type}]->(b) WHERE id(a) = $start AND id(b) = $end AND r.by IS NULL SET r.by = $by"
            self._edit("annotate", query, start=start, end=end, by=f"editor {len(self.log)}")

    def add_label(self):
        self._edit("add_label", f"MATCH (n) WHERE id(n) = $id SET n:{self.chance.choice(LABELS)}", id=self._node())

    def rename(self):
        node = self._node()
        old = self.chance.choice(sorted(self.labels()[node]))
        new = self.chance.choice([label for label in LABELS if label != old])
        self._edit("rename", f"MATCH (n) WHERE id(n) = $id SET n:{new} REMOVE n:{old}", id=node)

    def delete(self):
        if self.chance.random() < 0.5:
            self._edit("delete", "MATCH (n) WHERE id(n) = $id DETACH DELETE n", id=self._node())
        elif own := sorted(key for key in self.users if len(key) == 2 and key[0] in NAMES):
            name, node = self.chance.choice(own)
            self._edit("delete", f"MATCH (n) WHERE id(n) = $id REMOVE n.{name}", id=node)
