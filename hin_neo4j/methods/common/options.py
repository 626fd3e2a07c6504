"""The options that several methods share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, cast

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.formatting import unquoted
from hin_neo4j.running.options import MethodOptions, ParallelOptions
from hin_neo4j.support.declared import Option


@dataclass(frozen=True, kw_only=True)
class PartOptions(MethodOptions):
    """The option that runs a method once for each part of the graph. Every method's options inherit it."""

    per: Annotated[
        str | None,
        Option("Run once for each value of this property, such as tenant. What lacks it is shared by all parts."),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.per is None:
            return
        name = unquoted(self.per.removeprefix("*."))  # as one would write it in --where
        if not (name.strip() and name.isprintable()):
            raise UsageError(f"--per takes the name of a property, such as tenant, not {self.per!r}.")
        object.__setattr__(self, "per", name)


@dataclass(frozen=True, kw_only=True)
class ListOptions(PartOptions):
    """The options that choose the sources by a condition, and cut their lists at a score. Neither changes a score."""

    from_where: Annotated[
        str | None, Option("Take as sources only the nodes that meet this condition, such as 'Customer.active=true'.")
    ] = None
    min_score: Annotated[
        float | None, Option("Keep only scores of at least this. With a very large --top, all of those.", at_least=0)
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.from_where is not None and self.named:
            raise UsageError("--from names the sources, and --from-where chooses them by a condition. Keep one.")


@dataclass(frozen=True, kw_only=True)
class PairOptions(ListOptions, ParallelOptions):
    """The options that choose which pairs are scored and listed."""

    from_: Annotated[
        str | int | Sequence[str | int],
        Option("A node: its name, its key, or Label.property=value. Without any, every source.", name="from"),
    ] = ()
    onto: Annotated[
        str | None, Option("Score the existing relationships of this type, and store the scores on them.")
    ] = None
    only: Annotated[
        str | None, Option("List only the targets that meet this condition, such as 'Product.inStock=true'.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class RestartOptions(PartOptions):
    """The weights of the nodes of `--from`, for a method whose walk restarts at all of them together."""

    from_weight: Annotated[
        float | Sequence[float],
        Option("Each --from's weight, in their order. By default equal.", above=0, at_most=1e100),
    ] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.from_weights) != len(self.named):
            raise UsageError(f"Give --from-weight once for each --from, of which there are {len(self.named)}.")

    @property
    def from_weights(self) -> list[float]:
        """The weight of each node of `--from`."""
        return list(cast(Sequence[float], self.from_weight)) or [1.0] * len(self.named)
