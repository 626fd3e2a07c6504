"""Command-line functions, made from the options that tasks declare."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import MISSING, dataclass, field
from pathlib import Path
from types import GenericAlias, NoneType
from typing import Annotated, Any, get_args, get_origin

from cyclopts import Group, Parameter

from hin_neo4j.running.options import Options
from hin_neo4j.running.session import Session, open_session
from hin_neo4j.support.declared import Field, Option, alternatives, declared_fields


@dataclass(frozen=True, kw_only=True)
class ConnectionOptions(Options):
    uri: Annotated[str | None, Option("The server. By default NEO4J_URI, or else the local server.")] = None
    username: Annotated[str | None, Option("By default NEO4J_USERNAME, or else neo4j.")] = None
    password: Annotated[
        str | None, Option("By default NEO4J_PASSWORD, which is safer: other users can see a command line.")
    ] = field(default=None, repr=False)
    database: Annotated[str | None, Option("By default NEO4J_DATABASE, or else the user's home database.")] = None
    env_file: Annotated[Path | None, Option("A file that sets those variables, such as Aura's credentials.")] = None
    transaction_timeout: Annotated[
        float | None, Option("The seconds that a transaction may take, in place of the server's limit. 0 lifts it.")
    ] = None

    def open(self) -> Session:
        return open_session(**vars(self))


def command(function: Callable[..., int | None], *kinds: type[Options]) -> Callable[..., int | None]:
    """`function` takes one object of each kind of options. The first kind's docstring is the help."""

    def invoke(*values: Any, **named: Any) -> int | None:
        given = signature.bind(*values, **named).arguments
        names = ([one.attribute for one in declared_fields(kind) if one.attribute in given] for kind in kinds)
        return function(*(kind(**{n: given[n] for n in own}) for kind, own in zip(kinds, names, strict=True)))

    groups = [Group(_title(kind, position), sort_key=position + 1) for position, kind in enumerate(kinds)]
    parameters = [
        _parameter(one, group) for kind, group in zip(kinds, groups, strict=True) for one in declared_fields(kind)
    ]
    signature = inspect.Signature(parameters)
    invoke.__signature__ = signature  # type: ignore[attr-defined]
    invoke.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    invoke.__doc__ = kinds[0].__doc__
    return invoke


def _title(kind: type[Options], position: int) -> str:
    return kind.__name__.removesuffix("Options") if position else "Options"


def _parameter(one: Field, group: Group) -> inspect.Parameter:
    kinds = [kind for kind in alternatives(one.type) if kind is not NoneType]
    listed = next((get_args(kind)[0] for kind in kinds if get_origin(kind) is Sequence), None)
    kind = GenericAlias(list, alternatives(listed)[0]) if listed else kinds[0]
    default = inspect.Parameter.empty if one.default is MISSING else one.default
    if one.positional:
        settings = Parameter(help=one.option.help, name=one.name.upper(), show_default=False)
        place: Any = inspect.Parameter.POSITIONAL_ONLY
    else:
        shown = one.default not in (None, (), MISSING) and one.default is not False
        settings = Parameter(help=one.option.help, name=Options.spell(one.name), group=group, show_default=shown)
        place = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(one.attribute, place, default=default, annotation=Annotated[kind, settings])
