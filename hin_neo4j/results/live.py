"""What `--live` stores of a result: its definition and any model, and no scores."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hin_neo4j.errors import UsageError
from hin_neo4j.store.records.record import LIVE_COMMANDS
from hin_neo4j.store.write.output import Output

LIVE_METHODS = "--live goes with `similar`, `recommend`, `rank`, and `predict` for links. Leave it out."
_WITHOUT_SOURCES: dict[str, Any] = {"from": [], "from_weight": []}


def require_live_options(command: str, parameters: Mapping[str, Any]) -> None:
    """Raise a UsageError if a run with these options cannot be stored for live answers."""
    if command not in LIVE_COMMANDS:
        raise UsageError(LIVE_METHODS)
    if parameters.get("literal"):
        raise UsageError("A live answer ranks as seen from some nodes, which --literal cannot. Leave one out.")
    if parameters.get("from_where"):
        raise UsageError("With --live, each question names its own sources. Leave out --from-where.")
    if command == "predict" and parameters.get("per") and parameters.get("from"):
        raise UsageError("With --per, --from learns the model of one part, and --live needs all. Leave out --from.")


def without_scores(output: Output) -> Output:
    """Return the output with only its record and its :HinPath nodes. The nodes of `--from` were just an example."""
    fields = output.described
    require_live_options(fields["command"], fields["parameters"])
    if not fields["patterns"]:  # a prediction of a property
        raise UsageError(LIVE_METHODS)
    fields = _without_sources(fields) | {"live": True}
    if fields["command"] != "predict":
        fields["notes"] = []  # they are about scores
    if "by_part" in fields:
        fields["by_part"] = {key: _without_sources(facts) for key, facts in fields["by_part"].items()}
    return replace(output, metadata=fields, node_values=(), pairs=None)


def _without_sources(fields: dict[str, Any]) -> dict[str, Any]:
    if "parameters" not in fields:
        return fields
    parameters = {name: _WITHOUT_SOURCES.get(name, value) for name, value in fields["parameters"].items()}
    return fields | {"parameters": parameters}
