"""The worker's limit on its share of the time, on a clock that the tests move."""

import pytest

from hin_neo4j.admin.load_limit import LoadLimiter


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def test_work_is_followed_by_the_rest_that_keeps_it_to_its_share():
    clock = Clock()
    limiter = LoadLimiter(0.25, clock)
    clock.now += 1000  # idle time earns nothing
    assert limiter.rest_left() == 0
    with limiter.working():
        clock.now += 2
    assert limiter.rest_left() == 6
    clock.now += 6
    assert limiter.rest_left() == 0


def test_work_that_overlaps_or_fails_counts_in_full():
    clock = Clock()
    limiter = LoadLimiter(0.5, clock)

    def fail_in_two_threads():
        with limiter.working(), limiter.working():
            clock.now += 1
            raise OSError

    with pytest.raises(OSError):  # noqa: PT011
        fail_in_two_threads()
    assert limiter.rest_left() == 3
