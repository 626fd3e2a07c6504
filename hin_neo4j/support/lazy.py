"""Importing a package's modules when they are first used, so that `hin --help` loads no SciPy and no driver."""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType


def modules_on_demand(package: str) -> Callable[[str], ModuleType]:
    """A `__getattr__` for the package."""

    def module(name: str) -> ModuleType:
        if not find_spec(f"{package}.{name}"):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")

    return module
