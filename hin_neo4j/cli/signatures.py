"""Turn options classes into the function signatures from which Cyclopts makes a parser and its help."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING
from types import GenericAlias, NoneType
from typing import Annotated, Any, get_args, get_origin

from cyclopts import Group, Parameter

from hin_neo4j.cli import advice
from hin_neo4j.running.options import Options
from hin_neo4j.support.declared import DeclaredField, declared_fields, union_members

CliFunction = Callable[..., int | None]  # returns the exit code, or None for 0


def with_options(function: CliFunction, *options_classes: type[Options]) -> CliFunction:
    """Return a function that has a parameter for each field of the classes, and calls `function` with their instances.

    The first class's docstring becomes the command's help. Each class has a heading of its own there.
    """
    parameters: list[inspect.Parameter] = []
    for position, options_class in enumerate(options_classes):
        heading = options_class.__name__.removesuffix("Options") if position else "Options"
        group = Group(heading, sort_key=position + 1)
        parameters += [_parameter(field, group) for field in declared_fields(options_class)]
    signature = inspect.Signature(parameters)

    def invoke(*args: Any, **kwargs: Any) -> int | None:
        arguments = signature.bind(*args, **kwargs).arguments
        instances = [_instantiate(options_class, arguments) for options_class in options_classes]
        with advice.fitted_to(*options_classes):
            return function(*instances)

    invoke.__signature__ = signature  # type: ignore[attr-defined]
    invoke.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    invoke.__doc__ = options_classes[0].__doc__
    return invoke


def _instantiate(options_class: type[Options], arguments: Mapping[str, Any]) -> Options:
    names = [field.attribute for field in declared_fields(options_class)]
    return options_class(**{name: arguments[name] for name in names if name in arguments})


def _parameter(field: DeclaredField, group: Group) -> inspect.Parameter:
    kind: Any
    if field.positional:
        kind = inspect.Parameter.POSITIONAL_ONLY
        settings = Parameter(help=field.option.help, name=field.name.upper(), show_default=False)
    else:
        kind = inspect.Parameter.KEYWORD_ONLY
        flag = Options.spell(field.name)
        show_default = field.default not in (None, (), MISSING) and field.default is not False  # 0 is shown
        settings = Parameter(help=field.option.help, name=flag, group=group, show_default=show_default)
    default = inspect.Parameter.empty if field.default is MISSING else field.default
    return inspect.Parameter(field.attribute, kind, default=default, annotation=Annotated[_cli_type(field), settings])


def _cli_type(field: DeclaredField) -> Any:
    """Return the one type that the field is parsed as: a list if it may be one, or else its first type."""
    types = [member for member in union_members(field.type) if member is not NoneType]
    for member in types:
        if get_origin(member) is Sequence:
            item_types = union_members(get_args(member)[0])
            return GenericAlias(list, item_types[0])
    return types[0]
