"""A warning points at the user's own line."""

import pytest

from hin_neo4j import ConvergenceWarning


def test_a_convergence_warning_names_the_callers_line_at_any_depth(graph, hin, tmp_path):
    graph.with_library()
    jobs = tmp_path / "jobs.toml"
    jobs.write_text('[[jobs]]\ncommand = "rank"\npath = "APA"\nmax-iterations = 1\n')
    for call in (lambda: hin.rank("APA", max_iterations=1), lambda: hin.run(jobs)):
        with pytest.warns(ConvergenceWarning) as caught:
            call()
        (warning,) = caught
        assert warning.filename == __file__
        assert warning.lineno == call.__code__.co_firstlineno
