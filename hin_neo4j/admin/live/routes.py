"""The three routes of `hin worker --listen`, and their CSV and JSON."""

import asyncio
import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from http import HTTPStatus
from typing import Any, TypeVar

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from hin_neo4j.admin.live.answer import Answer
from hin_neo4j.admin.live.answering import ANSWER_SECONDS, MOST_TOP, Question
from hin_neo4j.admin.live.refusal import RefusalError
from hin_neo4j.support.rows import as_json

T = TypeVar("T")

MOST_SOURCES = 100
COLUMNS = ("source", "target", "rank", "score", "age", "error")
_PARAMETERS = {"from", "top", "token"}
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
# LOAD CSV takes a backslash before a quote as an escape, and guesses at other scripts.
_UNSAFE_IN_CSV = re.compile(r'[^ -~]|["\\]')
_GRACE_SECONDS = 2.0  # so that a question which knows why it is late can say so


async def answer_as_csv(request: Request) -> Response:
    """Return an answer for `LOAD CSV`: element ids and numbers, and nobody's text."""
    answer = await _answer(request)
    return _csv(
        (row.source, row.target, row.rank, row.score, f"{part.age:.3f}", None)
        for part in answer.parts
        for row in part.rows
    )


async def answer_as_json(request: Request) -> Response:
    """Return an answer as the command's `--format json` prints it, with its age."""
    return _json((await _answer(request)).to_dict())


async def health(request: Request) -> Response:
    """Return whether the database answers, and each result's age and last error."""
    status = await _in_thread(request, request.app.state.answerer.health)
    return _json(status, HTTPStatus.OK if status["database"] else HTTPStatus.SERVICE_UNAVAILABLE)


ROUTES = [
    Route("/answers/{name:path}.csv", answer_as_csv),
    Route("/answers/{name:path}.json", answer_as_json),
    Route("/health", health),
]


def refusal_response(path: str, refusal: RefusalError) -> Response:
    """Return a refusal in the form of its route. `LOAD CSV` shows no body with another status than 200."""
    if path.startswith("/answers/") and path.endswith(".csv"):
        message = _UNSAFE_IN_CSV.sub("?", str(refusal).replace('"', "'"))
        return _csv([[None] * (len(COLUMNS) - 1) + [message]])
    response = _json({"error": str(refusal)}, refusal.status)
    if refusal.status is HTTPStatus.UNAUTHORIZED:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


async def _answer(request: Request) -> Answer:
    question = _question(request)
    answer: Answer = await _in_thread(request, lambda: request.app.state.answerer.answer(question))
    return answer


def _question(request: Request) -> Question:
    parameters = request.query_params
    if parameters.keys() - _PARAMETERS:
        raise RefusalError(HTTPStatus.BAD_REQUEST, "The only parameters are `from`, `top` and `token`.")
    sources = parameters.getlist("from")
    if not sources or not all(text.strip() for text in sources):
        raise RefusalError(HTTPStatus.BAD_REQUEST, "Name a node with from=, as by its element id.")
    if len(sources) > MOST_SOURCES:
        raise RefusalError(HTTPStatus.BAD_REQUEST, f"A question may name at most {MOST_SOURCES} nodes.")
    match parameters.getlist("top"):
        case []:
            return Question(request.path_params["name"], sources)
        case [text] if re.fullmatch("[0-9]{1,9}", text) and 1 <= int(text) <= MOST_TOP:
            return Question(request.path_params["name"], sources, int(text))
    raise RefusalError(HTTPStatus.BAD_REQUEST, f"`top` takes one whole number from 1 to {MOST_TOP}.")


async def _in_thread(request: Request, work: Callable[[], T]) -> T:
    """Return `work()`, run in a thread. Give up waiting, even for a server that has stopped without closing."""
    try:
        async with asyncio.timeout(ANSWER_SECONDS + _GRACE_SECONDS):
            return await asyncio.get_running_loop().run_in_executor(request.app.state.threads, work)
    except TimeoutError as error:
        message = f"No answer was ready within {ANSWER_SECONDS:g} seconds."
        raise RefusalError(HTTPStatus.GATEWAY_TIMEOUT, message) from error


def _csv(rows: Iterable[Sequence[object]]) -> Response:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([COLUMNS, *rows])
    return Response(text.getvalue(), headers=_HEADERS, media_type="text/csv")


def _json(content: Any, status: HTTPStatus = HTTPStatus.OK) -> Response:
    return Response(as_json(content), status, _HEADERS, "application/json")
