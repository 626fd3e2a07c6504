"""Solvers limit BLAS to one thread while they run, and leave its settings as they found them."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
import pytest
import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS before any thread count is read)
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

from hin_neo4j.solvers.heproji.starts import singular_vectors
from hin_neo4j.support.blas import single_threaded_blas

TIMEOUT = 30  # seconds


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def on_another_thread(function, *args):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *args).result()


@pytest.fixture(autouse=True)
def two_blas_threads():
    """Set the count from a thread that ends, or threadpoolctl would ignore the threads of the test."""
    limits = on_another_thread(threadpool_limits, 2, "blas")
    if blas_threads() != {2}:
        pytest.skip("This BLAS has no thread count for the whole process.")
    yield
    on_another_thread(limits.restore_original_limits)


def test_overlapping_solvers_keep_the_limit_until_the_last_ends_and_then_restore_it(monkeypatch):
    first_began, second_began, first_ended = Event(), Event(), Event()
    threads_in_second = []
    svd = np.linalg.svd

    def overlapping_svd(*args, **options):
        """Make the first call end while the second still runs."""
        if first_began.is_set():
            second_began.set()
            assert first_ended.wait(TIMEOUT)
            threads_in_second.append(blas_threads())
        else:
            first_began.set()
            assert second_began.wait(TIMEOUT)
        return svd(*args, **options)

    monkeypatch.setattr(np.linalg, "svd", overlapping_svd)
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(singular_vectors, np.eye(3), 2, np.random.default_rng(0))
        assert first_began.wait(TIMEOUT)
        second = pool.submit(singular_vectors, np.eye(3), 2, np.random.default_rng(0))
        first.result()
        first_ended.set()
        second.result()
    assert blas_threads() == {2}
    assert threads_in_second == [{1}]


def test_an_error_restores_the_settings():
    with pytest.raises(ZeroDivisionError), single_threaded_blas():
        raise ZeroDivisionError
    assert blas_threads() == {2}


def test_a_library_that_only_a_later_user_finds_is_limited_and_restored(monkeypatch):
    nothing_loaded = ThreadpoolController().select(user_api="none")
    monkeypatch.setattr(ThreadpoolController, "select", lambda self, **conditions: nothing_loaded)
    with single_threaded_blas():
        monkeypatch.undo()
        with single_threaded_blas():
            assert blas_threads() == {1}
        assert blas_threads() == {1}
    assert blas_threads() == {2}
