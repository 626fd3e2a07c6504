"""A call of each method on the small library. A method without one fails the common checks."""

from hin_neo4j.admin.job import Job

EXAMPLES = {
    "rank": {"path": "Author-Paper-Conference", "alpha": 0.7, "weight": "WROTE.share"},
    "corank": {"paths": "Author-Paper-Author", "by": "Conference"},
    "similar": {"path": "Author-Paper-Term-Paper-Author", "top": 2},
    "recommend": {"guides": "[Author-Paper-Author]2 Paper", "weight": "WROTE.share"},
    "cluster": {"k": 2},
    "predict": {"subject": "WROTE", "weight": "WROTE.share", "top": 2},
}

# Five circles of authors, each with its own papers and term. The library alone is too small to learn from.
CIRCLES = """
UNWIND range(0, 4) AS circle CREATE (term:Term {name: 'term ' + circle})
WITH circle, term UNWIND range(0, 3) AS n CREATE (author:Author {name: 'author ' + circle + n})
WITH circle, term, collect(author) AS authors
UNWIND range(0, 4) AS n CREATE (paper:Paper {title: 'paper ' + circle + n})-[:ABOUT]->(term)
FOREACH (author IN [at IN range(0, 3) WHERE at <> n | authors[at]] | CREATE (author)-[:WROTE {share: 1 + n}]->(paper))
"""


def with_example(graph, method):
    """Add the data that the method's example needs, and return the graph."""
    graph.with_library()
    if method == "predict":
        graph.run(CIRCLES)
    return graph


def solved(hin, method, **options):
    """Return the result of the method's example, with these options changed."""
    return Job.from_mapping({"command": method} | EXAMPLES.get(method, {}) | options).solve(hin._session)


def arguments(method):
    """Return the method's example as the words of a command line."""
    values = EXAMPLES[method]
    positional = [values[name] for name in ("path", "paths", "guides", "subject") if name in values]
    named = (word for key, value in values.items() if value not in positional for word in (f"--{key}", value))
    return [method, *positional, *named]
