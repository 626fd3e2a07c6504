"""How a command is declared. `hin --help` reads the declarations, so this module imports nothing heavy."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cached_property
from types import MethodType
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar, cast

from hin_neo4j.errors import UsageError, did_you_mean
from hin_neo4j.running.options import Options
from hin_neo4j.support.declared import declared_fields

if TYPE_CHECKING:
    from hin_neo4j.running.session import Session

Arguments = ParamSpec("Arguments")
Given = TypeVar("Given", bound=Options)
Answer = TypeVar("Answer")


class CommandTable:
    """A class whose methods are commands. The Python API and the command line are both made from such classes.

    Each method imports its implementation when it runs, so that listing the commands loads no SciPy and no driver.
    """

    # Whether its commands read through a session's cache. What shows or changes the graph as it stands must not.
    _uses_cache = False

    def __init__(self, session: Session) -> None:
        self._session = session

    @classmethod
    def _call(cls, session: Session, function: Callable[[Any, Any], Any], options: Options) -> Any:
        """Call one of the table's commands. A table overrides this for what all of its commands share."""
        return function(cls(session), options)


class Command(Generic[Arguments, Answer]):
    """One command of a `CommandTable`. On a connection it is a method whose arguments are the command's options."""

    def __init__(self, options: type[Options], function: Callable[[Any, Any], Answer], words: str | None) -> None:
        self.options = options
        self.name = function.__name__
        self.summary = inspect.cleandoc(function.__doc__ or "").partition("\n")[0]
        self.words = self.name.replace("_", " ") if words == "" else words
        self._function = function

    def __set_name__(self, table: type[CommandTable], name: str) -> None:
        self._table = table

    def run(self, session: Session, options: Options) -> Answer:
        """Run the command, with the connection's view added to that of the options."""
        with session.for_command(uses_cache=self._table._uses_cache) as own_session:
            answer: Answer = self._table._call(own_session, self._function, options.within(session.view))
            return answer

    def __get__(self, connection: object, owner: type | None = None) -> Callable[Arguments, Answer]:
        return self._method if connection is None else MethodType(self._method, connection)

    @cached_property
    def _method(self) -> Callable[..., Answer]:
        fields = declared_fields(self.options)
        names = [field.attribute for field in fields]

        def method(connection: CommandTable, /, *args: Any, **kwargs: Any) -> Answer:
            if unknown := sorted(kwargs.keys() - names):
                name = unknown[0]
                raise UsageError(f"{self.name}() has no option {name}. {did_you_mean(name, names, 'options')}")
            return self.run(connection._session, self.options(*args, **kwargs))

        own = inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)
        parameters = inspect.signature(self.options).parameters.values()
        unannotated = (parameter.replace(annotation=parameter.empty) for parameter in parameters)
        method.__signature__ = inspect.Signature([own, *unannotated])  # type: ignore[attr-defined]
        method.__name__ = self.name
        method.__doc__ = self._docstring()
        return method

    def _docstring(self) -> str:
        purpose = inspect.cleandoc(self.options.__doc__ or "").partition("\n\nExample")[0]
        arguments = "".join(f"\n    {field.attribute}: {field.option.help}" for field in declared_fields(self.options))
        returned = self._function.__annotations__["return"]
        if hasattr(self.options, "per"):
            returned += ". With `per`, one Result for all parts, which has the same rows and conversions."
        errors = (
            "Raises:\n    UsageError: An argument is wrong, or does not fit the graph. For a path, it is a PathError."
            "\n    HinError: The work failed, as when the server is lost."
        )
        sections = [purpose, arguments and f"Args:{arguments}", f"Returns:\n    {returned}", errors]
        return "\n\n".join(filter(None, sections))


def command(
    options: Callable[Arguments, Given], words: str | None = ""
) -> Callable[[Callable[[Any, Given], Answer]], Command[Arguments, Answer]]:
    """Return a decorator that makes a method of a `CommandTable` a command with these options.

    The first line of the method's docstring is its summary in `hin --help`. `words` are what follows `hin`: by
    default the method's name, and None for a command that only Python has.
    """
    return lambda function: Command(cast(type[Options], options), function, words)


def commands_of(table: type[CommandTable]) -> dict[str, Command[..., Any]]:
    """Return the commands that the table itself declares, by name and in their order."""
    return {name: member for name, member in vars(table).items() if isinstance(member, Command)}
