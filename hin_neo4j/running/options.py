"""The options that commands share. Declared once, they serve the command line, Python, jobs and requests."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.references import parse_half_life
from hin_neo4j.paths.schema import Schema
from hin_neo4j.solvers.defaults import MAX_ITERATIONS, TOLERANCE
from hin_neo4j.store.records.layout import check_name
from hin_neo4j.store.schema.view import View
from hin_neo4j.support.declared import Declared, Option, declared_fields
from hin_neo4j.support.memory import parse_size

# They say where and how a run happens, not what it computes, so no record or request holds them.
MACHINE_OPTIONS = frozenset({"max_memory", "scheduler"})


@dataclass(frozen=True, kw_only=True)
class Options(Declared):
    """The base of every command's options. A subclass's docstring is its command's help."""

    @staticmethod
    def spell(name: str) -> str:
        return "--" + name.replace("_", "-")

    def within(self, view: View) -> Self:
        """Return these options with a connection's view added, if the command has a view."""
        return self

    def parameters(self) -> dict[str, Any]:
        """Return the options that say what is computed, as JSON holds them and `from_mapping` reads them."""
        fields = (field for field in declared_fields(type(self)) if field.name not in MACHINE_OPTIONS)
        values = {field.name: getattr(self, field.attribute) for field in fields}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}


@dataclass(frozen=True, kw_only=True)
class ViewOptions(Options):
    """The options of a command that sees the graph through a view."""

    ignore: Annotated[str | Sequence[str], Option("A label or type that counts as absent. Also HIN_IGNORE.")] = ()
    kind: Annotated[
        str | Sequence[str],
        Option("Label.property or TYPE.property, whose values serve as labels or types. Also HIN_KIND."),
    ] = ()
    display: Annotated[
        str | Sequence[str], Option("What names a label's nodes, as Person.firstName,lastName. Also HIN_DISPLAY.")
    ] = ()
    where: Annotated[
        str | Sequence[str],
        Option("A condition such as '*.deleted IS NULL'. What fails it counts as absent. Also HIN_WHERE."),
    ] = ()

    @property
    def view(self) -> View:
        """The view that these options describe."""
        return View.of(vars(self))

    def within(self, view: View) -> Self:
        return replace(self, **(view + self.view).as_options()) if view != View() else self


@dataclass(frozen=True, kw_only=True)
class ReadingOptions(ViewOptions):
    """The options of a command that reads hops into memory."""

    weight: Annotated[
        str | Sequence[str],
        Option("A weight, as TYPE.property or Label.property. Give it once for each type or label."),
    ] = ()
    half_life: Annotated[
        str | Sequence[str],
        Option("Let weights fade with age, as RATED.at=30d or Paper.year=5. The units are s, h, d, w and y."),
    ] = ()
    default_weight: Annotated[float | None, Option("The weight where that property is missing.", at_least=0)] = None
    max_memory: Annotated[
        str | int | None, Option("The memory budget, such as 4G. By default, 80% of what is free.")
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.default_weight is not None and not (self.weight or self.half_life):
            raise UsageError("--default-weight goes with --weight TYPE.property, or with --half-life.")
        for text in self.half_life:
            parse_half_life(text)
        if self.max_memory is not None:
            parse_size(self.max_memory)

    def reading(self) -> dict[str, Any]:
        """Return the reading options alone, to hand on to another command."""
        return {field.attribute: getattr(self, field.attribute) for field in declared_fields(ReadingOptions)}


@dataclass(frozen=True, kw_only=True)
class MethodOptions(ReadingOptions):
    """The options that every method has."""

    top: Annotated[
        int,
        Option("How many rows to show of each list. For pairs: to find, and store, for each source.", at_least=1),
    ] = 10

    @property
    def typed_paths(self) -> Sequence[str]:
        """The paths that the user gave, under whatever name this method has for them."""
        positional = [getattr(self, field.attribute) for field in declared_fields(type(self)) if field.positional]
        return [path for paths in positional for path in ([paths] if isinstance(paths, str) else paths)]

    @property
    def named(self) -> list[str]:
        """The nodes of --from, for a method that takes it. Even a single one is stored as a tuple."""
        return [str(node) for node in getattr(self, "from_", ())]

    def paths_on(self, schema: Schema) -> Sequence[str]:
        """Return `typed_paths`. A method overrides this if only the graph tells a path from another subject."""
        return self.typed_paths

    def with_paths(self, paths: Sequence[str]) -> Self:
        """Return these options with other paths in the place of `typed_paths`."""
        name = declared_fields(type(self))[0].attribute
        changed: dict[str, Any] = {name: paths[0] if isinstance(getattr(self, name), str) else paths}
        return replace(self, **changed)


@dataclass(frozen=True, kw_only=True)
class IterationOptions(MethodOptions):
    """The options of a method that iterates to a fixed point."""

    tolerance: Annotated[float, Option("Stop when the L1 change is below this.", above=0, below=1)] = TOLERANCE
    max_iterations: Annotated[int, Option("Give up after this many iterations.", at_least=1, at_most=1_000_000)] = (
        MAX_ITERATIONS
    )


@dataclass(frozen=True, kw_only=True)
class ParallelOptions(IterationOptions):
    """The options of a method that can spread its work over Dask's workers."""

    scheduler: Annotated[
        str | object | None, Option("A Dask scheduler's address, to solve on its workers. In Python, also a Client.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class WriteOptions(Options):
    """Whether and how a method's result is stored."""

    write: Annotated[str | None, Option("Store the result in the graph, under this name.")] = None
    dry_run: Annotated[bool, Option("With --write: count what would be created, changed and removed.")] = False
    force: Annotated[bool, Option("With --write: store a run that did not converge.")] = False
    write_tolerance: Annotated[
        float,
        Option(
            "With --write: leave a stored score alone while within this share of its new value.", at_least=0, below=1
        ),
    ] = 0.0
    live: Annotated[
        bool, Option("With --write: store the definition and no scores, for `hin worker --listen` to answer.")
    ] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.write is not None:
            check_name(self.write)
        elif self.dry_run or self.force:
            raise UsageError(f"{'--dry-run' if self.dry_run else '--force'} goes with --write NAME.")
        elif self.write_tolerance:
            raise UsageError("--write-tolerance goes with --write NAME.")
        elif self.live:
            raise UsageError("--live goes with --write NAME.")
        if self.live and self.write_tolerance:
            raise UsageError("--live stores no scores, so --write-tolerance has none to leave alone. Keep one.")
