"""What the tests on public data sets share."""


def counts(report):
    """Return how many nodes or relationships a load created, by label or type."""
    return {row.name.split("[:")[-1].split("]")[0]: row.created for row in report.rows}


def leaders(result, label, count):
    """Return the names of a label's best nodes, with their scores to six digits."""
    return [(row.name, float(f"{row.score:.6g}")) for row in result.rows if row.label == label][:count]


def in_batches(graph, match, change):
    """Apply a change to each match, in transactions that fit the test server."""
    with graph.driver.session() as session:
        session.run(f"{match} CALL (*) {{ {change} }} IN TRANSACTIONS OF 3000 ROWS").consume()
