"""The cache by itself: invalidation, eviction and its size."""

import gc
import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.sparse import random_array

from hin_neo4j.store.cache.cache import Cache, CacheKey, OpenCaches
from hin_neo4j.store.records.dependencies import WHOLE_GRAPH, Dependencies


@dataclass(frozen=True)
class Key(CacheKey):
    name: str


@dataclass(frozen=True)
class OtherKey(CacheKey):
    name: str


@dataclass(frozen=True)
class PinnedKey(CacheKey):
    is_pinned = True


def reading(*keys, types=(), labels=()):
    return Dependencies(frozenset(labels), frozenset(types), frozenset(("Author", key) for key in keys))


def cached_names(cache, names):
    return [name for name in names if cache.get(Key(name)) is not None]


def test_keys_of_different_kinds_never_meet():
    cache = Cache()
    assert cache.get_or_compute(Key("a"), lambda: 1, reading()) == 1
    assert cache.get_or_compute(OtherKey("a"), lambda: 2, reading()) == 2
    assert cache.get_or_compute(Key("a"), lambda: 3, reading()) == 1


def test_a_write_invalidates_what_came_from_it_and_nothing_that_only_sounds_alike():
    caches = OpenCaches()
    cache = caches.new()
    entries = {
        "score": reading("x"),
        "membership": reading("x_membership"),
        "pairs": reading(types=["x"]),
        "schema": WHOLE_GRAPH,
        "x": reading("year"),
        "longer name": reading("x_ray", "max"),
        "label": reading(labels=["x"]),
    }
    for name, dependencies in entries.items():
        cache.get_or_compute(Key(name), list, dependencies)
    caches.invalidate_result("x")
    assert cached_names(cache, entries) == ["x", "longer name", "label"]
    cache.invalidate(reading(labels=["x"]))
    assert cached_names(cache, entries) == ["x", "longer name"]


def test_what_is_derived_goes_with_its_parent():
    cache = Cache()
    parent = cache.get_or_compute(Key("hop"), list, reading("x"))
    assert cache.derive(Key("hop"), parent, Key("scorer"), lambda: 1) == 1
    assert cache.derive(Key("hop"), parent, Key("scorer"), lambda: 2) == 1
    cache.invalidate(reading("x"))
    assert cache.size == 0
    newer = cache.get_or_compute(Key("hop"), list, reading("x"))
    assert cache.derive(Key("hop"), parent, Key("scorer"), lambda: 3) == 3
    assert cache.derive(Key("hop"), newer, Key("scorer"), lambda: 4) == 4


def test_a_value_that_was_read_across_a_write_is_not_cached():
    cache = Cache()

    def read():
        cache.invalidate(reading("x"))
        return "old"

    assert cache.get_or_compute(Key("a"), read, reading("x")) == "old"
    assert cache.get(Key("a")) is None


def test_eviction_takes_the_least_recently_used_and_never_a_pinned_entry():
    cache = Cache()
    for key in (PinnedKey(), Key("a"), Key("b"), Key("c")):
        cache.get_or_compute(key, lambda: np.zeros(1000), reading("x"))
    cache.get(Key("a"))
    assert cache.evict(3 * 8500)
    assert cached_names(cache, "abc") == ["a", "c"]
    assert not cache.evict(100)
    assert cache.get(PinnedKey()) is not None
    cache.invalidate(reading("x"))
    assert not cache.is_usable


def test_the_size_counts_shared_arrays_once_and_what_a_value_gained_later():
    cache = Cache()
    random_array((10, 10), density=0.1, rng=0).tocsr()  # whatever SciPy sets up once
    tracemalloc.start()
    try:
        matrices = {"along": random_array((5000, 5000), density=0.004, rng=0).tocsr()}
        names = {f"name {number}": [number + 1000] for number in range(10_000)}
        cache.get_or_compute(Key("names"), lambda: names, reading())
        cache.get_or_compute(Key("matrices"), lambda: matrices, reading())
        assert cache.size > 0

        def scorer():
            matrices["against"] = matrices["along"].T.tocsr()
            return list(matrices.values())

        cache.derive(Key("matrices"), matrices, Key("scorer"), scorer)
        gc.collect()
        allocated, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert cache.size == pytest.approx(allocated, rel=0.05)
