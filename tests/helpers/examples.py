"""A call of each method on the small library. A method without one fails the common checks."""

from hin_neo4j.admin.job import Job

EXAMPLES = {
    "rank": {"path": "Author-Paper-Conference", "alpha": 0.7, "weight": "WROTE.share"},
    "corank": {"paths": "Author-Paper-Author", "by": "Conference"},
    "similar": {"path": "Author-Paper-Term-Paper-Author", "top": 2},
    "recommend": {"guides": "[Author-Paper-Author]2 Paper", "weight": "WROTE.share"},
    "cluster": {"k": 2},
}


def solved(hin, method, **options):
    return Job.from_mapping({"command": method} | EXAMPLES.get(method, {}) | options).solve(hin._session)


def arguments(method):
    """For the command line."""
    values = EXAMPLES[method]
    positional = Job.from_mapping({"command": method} | values).options.typed_paths
    named = (word for key, value in values.items() if value not in positional for word in (f"--{key}", value))
    return [method, *positional, *named]
