"""One live answer: find its sources in the database, solve on a copy, and check the rows against the database."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from http import HTTPStatus
from typing import Any, TypeVar

import numpy as np

from hin_neo4j.admin.live.answer import Answer, AnswerRow, PartAnswer, listed_nodes
from hin_neo4j.admin.live.copies import SOLVING_AT_ONCE, Copies, ResultCopy
from hin_neo4j.admin.live.definition import Definition
from hin_neo4j.admin.live.refusal import RefusalError, without_candidates
from hin_neo4j.errors import HinError, UsageError
from hin_neo4j.results.base import Result
from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.read.live.graph_copy import CopyOutdatedError
from hin_neo4j.store.read.live.nodes import AmbiguousNameError, CurrentNode, are_same, is_element_id
from hin_neo4j.store.read.parts.values import Part, as_part
from hin_neo4j.store.records.record import read_record

T = TypeVar("T")

MOST_TOP = 1000
ANSWER_SECONDS = 30.0  # the longest that a question waits, in all
_QUERY_SECONDS = 10.0
_SCHEMA_SECONDS = 5.0  # for so long after a commit, the labels and keys are taken to be the same
_ATTEMPTS = 4
_UNKNOWN_RESULT = "There is no stored result of this name that this worker answers for. See `hin results`."


@dataclass(frozen=True)
class Question:
    """What a request asks for."""

    name: str
    sources: Sequence[str]  # element ids, or anything that `--from` takes
    top: int | None = None  # by default the result's own

    def top_for(self, definition: Definition) -> int:
        """Return how many rows each list is to have."""
        return self.top or min(definition.job.options.top, MOST_TOP)


@dataclass
class _CachedDefinition:
    definition: Definition
    bookmark: frozenset[str] | None
    read_at: float


class _SourceChanged(Exception):
    """A source is not the node that the copy has under its id, or has left its part, or its result was rewritten."""


class Answerer:
    """Answers questions about stored results. Several threads may share it."""

    def __init__(self, database: Database, copies: Copies) -> None:
        self._database = database
        self._copies = copies
        self._definitions: dict[str, _CachedDefinition] = {}
        self._solving = threading.BoundedSemaphore(SOLVING_AT_ONCE)

    def answer(self, question: Question) -> Answer:
        """Return the answer, or raise a `RefusalError`."""
        with suppress(_SourceChanged, CopyOutdatedError, RefusalError):  # the longer way finds the cause
            if answer := self._answer_from_element_ids(question):
                return answer
        deadline = time.monotonic() + ANSWER_SECONDS
        after = -math.inf
        for _ in range(_ATTEMPTS):
            definition, sources = self._read(lambda tx: self._find_sources(tx, question))
            found_at = time.monotonic()
            top = question.top_for(definition)
            with suppress(_SourceChanged, CopyOutdatedError):
                parts = []
                for part, own_sources in _by_part(definition, sources).items():
                    copy = self._copies.get(definition, part, deadline, after)
                    parts.append(self._answer_part(definition, part, copy, own_sources, top))
                return Answer(definition.record, list(sources), top, parts)
            after = found_at  # a copy that is begun from here on has the sources
        raise RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, "The nodes of `from` keep changing. Ask again.")

    def _answer_from_element_ids(self, question: Question) -> Answer | None:
        """Answer the usual question with one query in place of two, or return None for any other.

        The sources are not looked up: each is taken to be the copy's node with the number that ends its element id.
        The check of the rows shows whether that was right, and whether the result is still the same.
        """
        cached = self._definitions.get(question.name)
        if cached is None or self._may_be_outdated(cached) or not self._database.ids.lasting:
            return None
        definition = cached.definition
        copy = self._copies.peek(definition)
        if copy is None:
            return None
        sources = {}
        for text in question.sources:
            node = copy.graph.guess(text, definition.source_labels)
            if node is None:
                return None
            sources[text] = node
        top = question.top_for(definition)
        part = self._answer_part(definition, None, copy, sources, top, checks_run=True)
        return Answer(definition.record, list(sources), top, [part])

    def health(self) -> dict[str, Any]:
        """Return whether the database answers, and each result's age and last error."""
        try:
            is_up = self._read(lambda tx: tx.value("RETURN true"))
        except RefusalError:
            is_up = False
        return {"database": is_up, "results": self._copies.status()}

    def _read(self, work: Callable[[Transaction], T]) -> T:
        try:
            return self._database.read_now(work, _QUERY_SECONDS)
        except RefusalError:
            raise
        except HinError as error:  # its message may hold the database's address
            message = "The database does not answer, so no row can be checked. Ask again once it is back."
            raise RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, message) from error

    # The sources

    def _find_sources(self, tx: Transaction, question: Question) -> tuple[Definition, dict[str, CurrentNode]]:
        """Return the result's definition as it is stored now, and the node that each text names within its view."""
        cached = self._definitions.get(question.name)
        if cached and not self._is_my_turn_to_renew(cached):
            run, sources = _look_up(tx, cached.definition, question.sources)
            if run == cached.definition.run:
                return cached.definition, _all_found(sources)
        definition = self._read_definition(tx, question.name)
        return definition, _all_found(_look_up(tx, definition, question.sources)[1])

    def _is_my_turn_to_renew(self, cached: _CachedDefinition) -> bool:
        """Return whether the schema may have changed. Only one thread is told so, and the others go on meanwhile."""
        if not self._may_be_outdated(cached):
            return False
        cached.read_at = time.monotonic()
        return True

    def _may_be_outdated(self, cached: _CachedDefinition) -> bool:
        return cached.bookmark != self._copies.bookmark and time.monotonic() - cached.read_at > _SCHEMA_SECONDS

    def _read_definition(self, tx: Transaction, name: str) -> Definition:
        bookmark = self._copies.bookmark
        try:
            record = read_record(tx, name)
            if record is None or not self._copies.serves(record):
                self._definitions.pop(name, None)
                raise RefusalError(HTTPStatus.NOT_FOUND, _UNKNOWN_RESULT)
            definition = Definition.read(tx, record)
        except UsageError as error:
            self._definitions.pop(name, None)
            message = f"The result cannot be computed as the graph is now. {without_candidates(error)}"
            raise RefusalError(HTTPStatus.CONFLICT, message) from error
        self._definitions[name] = _CachedDefinition(definition, bookmark, time.monotonic())
        return definition

    # The rows

    def _answer_part(
        self,
        definition: Definition,
        part: Part | None,
        copy: ResultCopy,
        sources: dict[str, CurrentNode],
        top: int,
        *,
        checks_run: bool = False,
    ) -> PartAnswer:
        """Solve and check. Where rows fail, solve for longer lists, so that the next best take their place."""
        if any(_as_copied(definition, copy, node) is None for node in sources.values()):
            raise _SourceChanged
        length = top
        for _ in range(_ATTEMPTS):
            result = self._solve(copy, sources, length)
            rows, most_dropped = self._read(partial(_checked_rows, definition, part, copy, sources, result, checks_run))
            if most_dropped <= length - top:
                break
            length = 2 * (top + most_dropped)
        return PartAnswer(part, result, [row for row in rows if row.rank <= top], copy.age)

    def _solve(self, copy: ResultCopy, sources: dict[str, CurrentNode], top: int) -> Result:
        try:
            with self._solving:
                return copy.solve(sources, top)
        except UsageError as error:
            raise RefusalError(HTTPStatus.BAD_REQUEST, without_candidates(error)) from error


def _look_up(
    tx: Transaction, definition: Definition, texts: Sequence[str]
) -> tuple[str | None, dict[str, CurrentNode | RefusalError]]:
    """Return the id of the write that made the stored result, and each text's node or else the refusal of it."""
    labels = definition.source_labels
    preferred = labels[:1] if definition.job.command == "recommend" else []
    named: dict[str, int | None] = {}
    ambiguous = set()
    for text in texts:
        if not is_element_id(text):
            try:
                named[text] = definition.schema.find(tx, text, labels, preferred)
            except AmbiguousNameError:
                ambiguous.add(text)
            if named.get(text) is None:
                break  # the question is refused, and each further name might take a scan
    ids = [id for id in named.values() if id is not None]
    run, nodes = definition.lookup.read(tx, definition.name, ids, list(filter(is_element_id, texts)))

    by_id: dict[object, CurrentNode] = {
        id: node for node in nodes if node.first_label(labels) for id in (node.id, node.element_id)
    }
    sources: dict[str, CurrentNode | RefusalError] = {}
    for number, text in enumerate(texts, 1):
        # The same words for a node outside the view as for none, and without the text, which CSV could not carry.
        subject = "`from`" if len(texts) == 1 else f"`from` number {number}"
        if node := by_id.get(named.get(text, text)):
            sources[text] = node
        elif text in ambiguous:
            message = f"{subject} fits several nodes. Give an element id, or Label.property=value."
            sources[text] = RefusalError(HTTPStatus.BAD_REQUEST, message)
        else:
            sources[text] = RefusalError(HTTPStatus.NOT_FOUND, f"{subject} names no node that this result is about.")
    return run, sources


def _all_found(sources: dict[str, CurrentNode | RefusalError]) -> dict[str, CurrentNode]:
    found = {}
    for text, node in sources.items():
        if isinstance(node, RefusalError):
            raise node
        found[text] = node
    return found


def _by_part(definition: Definition, sources: dict[str, CurrentNode]) -> dict[Part | None, dict[str, CurrentNode]]:
    """Return the sources of each part. Where they make one query, the shared ones join the others."""
    if definition.per is None:
        return {None: sources}
    stored = {text: node.properties[definition.per] for text, node in sources.items()}
    parts = {text: as_part(value) for text, value in stored.items()}
    own_parts = list(dict.fromkeys(part for part in parts.values() if part is not None))
    is_one_query = definition.job.command in ("recommend", "rank")
    unplaced = [text for text in sources if parts[text] is None and not (is_one_query and stored[text] is None)]
    if unplaced or not own_parts:
        raise RefusalError(HTTPStatus.BAD_REQUEST, "A node of `from` is in no one part, so it gets no list of its own.")
    if definition.job.command == "recommend" and len(own_parts) > 1:
        raise RefusalError(HTTPStatus.BAD_REQUEST, "The nodes of `from` lie in several parts. Ask about one at a time.")
    return {part: {text: node for text, node in sources.items() if parts[text] in (part, None)} for part in own_parts}


def _as_copied(definition: Definition, copy: ResultCopy, node: CurrentNode) -> Nodes | None:
    """Return what the copy has under a source's id."""
    return copy.graph.node(str(node.first_label(definition.source_labels)), node.id)


def _checked_rows(
    definition: Definition,
    part: Part | None,
    copy: ResultCopy,
    sources: dict[str, CurrentNode],
    result: Result,
    checks_run: bool,
    tx: Transaction,
) -> tuple[list[AnswerRow], int]:
    """Return the rows whose nodes are there now, ranked anew, and the most rows that any full list has lost."""
    lists = listed_nodes(result)
    ids = {node.id for node in sources.values()}.union(*(listed.targets.ids.tolist() for listed in lists))
    run, nodes = definition.lookup.read(tx, definition.name, sorted(ids))
    if checks_run and run != definition.run:
        raise _SourceChanged
    current = {node.id: node for node in nodes if _is_in_part(node, definition.per, part)}

    for node in sources.values():
        copied = _as_copied(definition, copy, node)
        if copied is None or not are_same(tx, copied, current).all() or current[node.id].element_id != node.element_id:
            raise _SourceChanged

    rows, most_dropped, position = [], 0, 0
    first_source = next(iter(sources.values())).id
    for listed in lists:
        source = current[first_source if listed.source is None else listed.source].element_id
        kept = np.flatnonzero(are_same(tx, listed.targets, current)).tolist()
        for rank, index in enumerate(kept, 1):
            target = current[int(listed.targets.ids[index])].element_id
            rows.append(AnswerRow(source, target, rank, float(listed.scores[index]), position + index))
        if len(listed.targets) == result.parameters["top"]:
            most_dropped = max(most_dropped, len(listed.targets) - len(kept))
        position += len(listed.targets)
    return rows, most_dropped


def _is_in_part(node: CurrentNode, per: str | None, part: Part | None) -> bool:
    return per is None or node.properties[per] is None or as_part(node.properties[per]) == part
