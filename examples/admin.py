"""Keep scores fresh from Python, on the demo's sample or on DBLP: python examples/admin.py"""

import sys
from pathlib import Path

import hin_neo4j

with hin_neo4j.connect() as hin:
    # One result: look at it, see what storing would change, and store it.
    ranking = hin.rank('APA|P.area="IR"')
    print(ranking.top(3))
    print(ranking.write("ir_rank", dry_run=True))
    ranking.write("ir_rank")

    # The jobs in a file; and a stored result again, from its record.
    reports = [hin.run(Path(__file__).with_name("jobs.toml")), hin.refresh("ir_rank")]
    for report in reports:
        for job in report.rows:
            print(job.name, job.status, job.error or f"{job.changed} changed")

sys.exit(any(report.failed for report in reports))
