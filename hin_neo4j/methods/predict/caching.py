"""The keys under which `in_memory` keeps a prediction's task and its model, so that it learns only once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

from hin_neo4j.methods.predict.options import LearningOptions
from hin_neo4j.store.cache.cache import CacheKey
from hin_neo4j.store.read.reader import Cached, GraphReader

T = TypeVar("T")


@dataclass(frozen=True)
class _TaskKey(CacheKey[T]):
    options: str  # as text, since `--value 1` and `--value true` are equal in Python


@dataclass(frozen=True)
class FitKey(CacheKey[T]):
    """The key of all that is learnt from a cached task."""


def cached_task(reader: GraphReader, options: LearningOptions, read: Callable[[], T]) -> Cached[T]:
    """Return the task that `read` gives. Questions that differ only in what they list share it."""
    return reader.cached(_TaskKey[T](repr(replace(options.for_learning(), max_memory=None))), read)
