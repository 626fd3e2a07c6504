"""A task, and its line in the table of commands. `hin --help` reads that table, so this imports nothing heavy."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from types import MethodType
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar

from hin_neo4j.errors import UsageError, did_you_mean
from hin_neo4j.support.declared import declared_fields

if TYPE_CHECKING:
    from hin_neo4j.running.options import Options
    from hin_neo4j.running.session import Session

P = ParamSpec("P")
Given = TypeVar("Given", bound="Options")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Task(Generic[P, Given, Answer]):
    """A function of a session and options, with the class that declares those options."""

    options: Callable[P, Given]
    function: Callable[[Session, Given], Answer]

    def __call__(self, session: Session, options: Given) -> Answer:
        return self.function(session, options.within(session.view))


def task(options: Callable[P, Given]) -> Callable[[Callable[[Session, Given], Answer]], Task[P, Given, Answer]]:
    return lambda function: Task(options, function)


class Command(Generic[P, Answer]):
    """A line of the table. On a connection it is a method, which takes the task's options as its arguments."""

    uses_memory = False  # of `in_memory`. What shows or changes the graph as it stands must not

    def __init__(self, find: Callable[[], Task[P, Any, Answer]], summary: str = "", words: str | None = "") -> None:
        """`summary` is for the list in `hin --help`. `words` follow `hin`: by default its name, and None for never."""
        self._find = find
        self.summary = summary
        self.words = words

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        if self.words == "":
            self.words = name.replace("_", " ")

    @property
    def task(self) -> Task[P, Any, Answer]:
        return self._find()

    def __get__(self, connection: object, owner: type | None = None) -> Callable[P, Answer]:
        return self._method if connection is None else MethodType(self._method, connection)

    @cached_property
    def _method(self) -> Callable[..., Answer]:
        options = self.task.options
        fields = declared_fields(options)
        names = [field.attribute for field in fields]

        def method(connection: Table, /, *args: Any, **kwargs: Any) -> Answer:
            for name in kwargs.keys() - names:
                raise UsageError(f"{self.name}() has no option {name}. {did_you_mean(name, names, 'options')}")
            session = connection._session if self.uses_memory else replace(connection._session, memory=None)
            return self.task(session, options(*args, **kwargs))

        summary = inspect.cleandoc(options.__doc__ or "").partition("\n\nExample")[0]
        method.__doc__ = "\n".join([summary, "", *(f"{field.attribute}: {field.option.help}" for field in fields)])
        method.__name__ = self.name
        own = inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)
        given = (p.replace(annotation=p.empty) for p in inspect.signature(options).parameters.values())
        method.__signature__ = inspect.Signature([own, *given])  # type: ignore[attr-defined]
        return method


class Table:
    """A class whose attributes are commands. Being a class, it shows their types to editors and to mypy."""

    _session: Session


def commands_of(table: type[Table]) -> dict[str, Command[..., Any]]:
    """The table's own lines, in their order."""
    return {name: line for name, line in vars(table).items() if isinstance(line, Command)}
