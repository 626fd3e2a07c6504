"""`hin report`: one HTML page, which loads nothing from anywhere."""

from typing import TYPE_CHECKING

from hin_neo4j.support.lazy import modules_on_demand

if TYPE_CHECKING:
    from hin_neo4j.report import page
else:
    __getattr__ = modules_on_demand(__name__)

__all__ = ["page"]
