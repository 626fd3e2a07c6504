"""Lists what programs can rely on, as flat facts. A later release may add facts, and must keep each one.

python -m tests.surface.describe    # after a release: add its facts to the fixture
"""

import contextlib
import csv
import importlib
import inspect
import io
import json
import os
import re
import tempfile
import tomllib
from pathlib import Path

import hin_neo4j
from hin_neo4j.cli.main import build_app, run
from tests.helpers.examples import CIRCLES
from tests.helpers.graph import ROOT

FIXTURE = ROOT / "tests" / "fixtures" / "surface.json"

SOLVERS = {name: [name] for name in ("hrank", "heproji", "pathsim", "hetesim", "bpcrw", "bscse", "dwpc", "rmss")}
SOLVERS |= {"corank": ["hrank_co", "multirank"], "pathrank": ["pathrank", "Guide", "guide_factors"]}

# Each runs on the small library, in this order: the command line, and the same call in Python.
CALLS = [
    ("schema", lambda hin: hin.schema()),
    ("paths Author Term", lambda hin: hin.paths("Author", "Term")),
    ("explain APA", lambda hin: hin.explain("APA")),
    ("rank APA --write ranked", lambda hin: hin.rank("APA")),
    ("rank Paper-[:CITES]->Paper", lambda hin: hin.rank("Paper-[:CITES]->Paper")),
    ("corank APC --by Term --write co", lambda hin: hin.corank("APC", by="Term")),
    ("similar APA --write LIKE", lambda hin: hin.similar("APA")),
    ("similar Author", lambda hin: hin.similar("Author")),
    ("recommend APTP --write NEXT", lambda hin: hin.recommend("APTP")),
    ("cluster --k 2 --write group", lambda hin: hin.cluster(k=2)),
    ("why LIKE Ann Bob", lambda hin: hin.why("LIKE", "Ann", "Bob")),
    ("results", lambda hin: hin.results()),
    ("results show ranked", lambda hin: hin.show("ranked")),
    ("results show group", lambda hin: hin.show("group")),
    ("refresh ranked", lambda hin: hin.refresh("ranked")),
    ("run jobs.toml", lambda hin: hin.run("jobs.toml")),
    ("evaluate rank PAP --truth Paper.year", lambda hin: hin.evaluate_rank("PAP", truth="Paper.year")),
    ("evaluate similar PCP --truth Paper.area", lambda hin: hin.evaluate_similar("PCP", truth="Paper.area")),
    ("evaluate cluster group --truth Paper.area", lambda hin: hin.evaluate_cluster("group", truth="Paper.area")),
    ("evaluate recommend APTP --share 0.4", lambda hin: hin.evaluate_recommend("APTP", share=0.4)),
    ("load things.toml", lambda hin: hin.load("things.toml")),
]
# These run after them, with the circles added: the library alone is too small to learn from.
PREDICTING_CALLS = [
    ("paths --from Ann --to Di", lambda hin: hin.paths(from_="Ann", to="Di")),
    ("predict WROTE --write LIKELY", lambda hin: hin.predict("WROTE")),
    ("predict Paper.topic --write guess", lambda hin: hin.predict("Paper.topic")),
    ("why LIKELY Bob", lambda hin: hin.why("LIKELY", "Bob")),
    ("why guess One", lambda hin: hin.why("guess", "One")),
    ("results show LIKELY", lambda hin: hin.show("LIKELY")),
    ("results show guess", lambda hin: hin.show("guess")),
    ("evaluate predict WROTE", lambda hin: hin.evaluate_predict("WROTE")),
    ("evaluate predict Paper.topic", lambda hin: hin.evaluate_predict("Paper.topic")),
]
# These run last, on the same graph, with each author and paper in one of two tenants.
VIEW_CALLS = [
    ("rank APA --per tenant --write each", lambda hin: hin.rank("APA", per="tenant")),
    ("similar APA --per tenant", lambda hin: hin.similar("APA", per="tenant")),
    ("cluster APA --method louvain --write circle", lambda hin: hin.cluster("APA", method="louvain")),
    ("cluster APA --method components", lambda hin: hin.cluster("APA", method="components")),
    ("why circle Ann", lambda hin: hin.why("circle", "Ann")),
    ("predict Paper.topic --value rare --write risk", lambda hin: hin.predict("Paper.topic", value="rare")),
    ("predict WROTE --approximate", lambda hin: hin.predict("WROTE", approximate=True)),
    ("similar APA --from Ann --write PEERS --live", lambda hin: hin.similar("APA", from_="Ann")),
    ("results show each", lambda hin: hin.show("each")),
    ("results --check", lambda hin: hin.results(check=True)),
    ("refresh each --stale", lambda hin: hin.refresh("each", stale=True)),
]
TENANTS = """
MATCH (a:Author)-[:WROTE]->(p) SET p.tenant = CASE WHEN p.topic IS NULL THEN 'old' ELSE 'new' END, a.tenant = p.tenant
WITH p WHERE p.topic IN ['term 0', 'term 1'] SET p.topic = 'rare'
"""
TOPICS = "MATCH (p:Paper)-[:ABOUT]->(t) WHERE t.name STARTS WITH 'term' SET p.topic = t.name"
FILES = {
    "jobs.toml": '[[jobs]]\ncommand = "rank"\npath = "APA"\nwrite = "ranked"\n',
    "things.toml": '[[nodes]]\nfile = "things.csv"\nlabel = "Thing"\nkey = "id"\n',
    "things.csv": "id,name\n1,one\n",
}


def declared():
    """Return the facts that need no server: extras, commands, options, Python names and ready queries."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    facts = {f"extra {name}": True for name in project["optional-dependencies"]}
    facts |= dict(_command_line(build_app(listing=False), "hin"))
    for name in hin_neo4j.__all__:
        facts |= dict(_python(name, getattr(hin_neo4j, name)))
    for module, names in SOLVERS.items():
        for name in names:
            thing = getattr(importlib.import_module(f"hin_neo4j.solvers.{module}"), name)
            facts |= dict(_python(f"solvers.{module}.{name}", thing))
    facts |= dict(_python("solvers.top", hin_neo4j.solvers.pathsim.pathsim([[[1.0]]] * 2).top))
    for file in (ROOT / "cypher").glob("*.cypher"):
        facts[f"cypher {file.stem} parameters"] = sorted(set(re.findall(r"\$(\w+)", file.read_text())))
    return facts


def _command_line(app, name):
    """Yield the facts of a command and of those beneath it."""
    yield f"command {name}", True
    if app.default_command:
        for argument in app.assemble_argument_collection():
            field = argument.field_info
            for choice in argument.get_choices() or ():
                yield f"command {name} {argument.name} {choice}", True
            yield f"command {name} {argument.name}", {"position": argument.index, "flag": argument.is_flag()}
            if field.default is not field.empty:
                yield f"command {name} {argument.name} default", repr(field.default)
    for word in app:
        if not word.startswith("-"):
            yield from _command_line(app[word], f"{name} {word}")


def _python(name, thing):
    """Yield the facts of a Python object: its bases, its public members and its parameters."""
    yield f"python {name}", True
    if inspect.isclass(thing):
        for base in thing.__mro__[1:]:
            if base.__name__ in (*hin_neo4j.__all__, "Exception", "UserWarning"):
                yield f"python {name} is a {base.__name__}", True
        for member, value in inspect.getmembers(thing):
            if not member.startswith("_") and not issubclass(thing, Exception):
                yield from _python(f"{name}.{member}", value)
        if thing.__name__ in hin_neo4j.__all__:  # users get these from `connect`, and never make one
            return
    if callable(thing):
        for position, parameter in enumerate(inspect.signature(thing).parameters.values()):
            if parameter.name != "self":
                named = parameter.kind is parameter.KEYWORD_ONLY
                yield f"python {name}({parameter.name})", "keyword" if named else position
                if parameter.default is not parameter.empty:
                    yield f"python {name}({parameter.name}) default", re.sub(" at 0x.*", "", repr(parameter.default))


def answered(hin, graph):
    """Return the fields and columns that commands answer with. The environment must name the server."""
    facts = {}
    graph.with_library()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in FILES.items():
            Path(name).write_text(text)
        facts |= _answers(hin, CALLS)
        graph.run(CIRCLES)
        graph.run(TOPICS)
        facts |= _answers(hin, PREDICTING_CALLS)
        graph.run(TENANTS)
        facts |= _answers(hin, VIEW_CALLS)
        for name in ("ranked", "co", "LIKE", "NEXT", "group", "LIKELY", "guess", "circle"):
            for query in hin.show(name).queries:
                facts.setdefault(f"cypher {query.name} columns", graph.driver.execute_query(query.cypher).keys)
        dropped = json.loads(_printed("results drop ranked --format json"))
        facts |= {f"json results drop: {path}": True for path in _fields(dropped)}
    return facts


def _answers(hin, calls):
    facts = {}
    for line, call in calls:
        facts |= {f"json {line}: {path}": True for path in _fields(json.loads(_printed(f"{line} --format json")))}
        facts[f"csv {line}"] = next(csv.reader(io.StringIO(_printed(f"{line} --format csv"))))
        answer = call(hin)
        facts |= {f"answer {line}: {name}": True for name in dir(answer) if not name.startswith("_")}
        facts |= {f"answer {line}: rows[].{name}": True for name in vars(answer.rows[0])}
        facts |= {f"answer {line}: pandas {name}": True for name in answer.to_pandas()}
    return facts


def _printed(line):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as errors:
        assert run(line.split()) == 0, errors.getvalue()
    return out.getvalue()


def _fields(value, path=""):
    """Yield the path of every field in a JSON value."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from _fields(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from _fields(inner, f"{path}[]")


def released():
    """Return the facts that releases have promised."""
    return json.loads(FIXTURE.read_text())


def broken(then, now):
    """Return the old and the new value of each fact that has changed or gone."""
    return {fact: (value, now.get(fact, "gone")) for fact, value in then.items() if now.get(fact) != value}


def main():
    """Add the current facts to the fixture, and change none that it has."""
    from benchmarks.harness import bench

    with bench() as running:
        os.environ.update(running.environment)
        current = {"declared": declared(), "answered": answered(running.hin, running.graph)}
    promised = released() if FIXTURE.exists() else {}
    sections = []
    for section, current_facts in current.items():
        facts = current_facts | promised.get(section, {})
        lines = [f"{json.dumps(fact)}: {json.dumps(facts[fact])}" for fact in sorted(facts)]
        sections.append(f'"{section}": {{\n' + ",\n".join(lines) + "\n}")
    FIXTURE.write_text("{" + ",\n".join(sections) + "}\n")


if __name__ == "__main__":
    main()
