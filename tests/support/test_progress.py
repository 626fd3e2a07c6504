import pytest

from hin_neo4j.support import progress


@pytest.mark.parametrize(("total", "said"), [(10, []), (150, ["Scoring will take about 5 minutes. Use less."])])
def test_long_work_says_so_once_in_its_first_seconds(monkeypatch, caplog, total, said):
    clock = iter(range(0, 100, 2))
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    with progress.step("Scoring", total, "Use less.") as advance:
        for _ in range(5):
            advance(1)
    assert caplog.messages == said
