"""What every request passes before its route: the form of refusals, the token or the `Host`, and the limits."""

import hashlib
import hmac
import logging
from contextlib import suppress
from http import HTTPStatus
from urllib.parse import urlsplit

from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from hin_neo4j.admin.live.refusal import RefusalError
from hin_neo4j.admin.live.routes import refusal_response
from hin_neo4j.support.listen_address import is_loopback

log = logging.getLogger("hin_neo4j.worker")

LONGEST_URL = 16_384  # bytes
MOST_REQUESTS = 64  # under way or waiting


class Refusals:
    """Turns every error into a refusal in the form of its route."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await self._app(scope, receive, send)
        except RefusalError as refusal:
            await refusal_response(scope["path"], refusal)(scope, receive, send)
        except Exception:
            log.exception("An unexpected error ended a live answer.")
            failure = RefusalError(HTTPStatus.INTERNAL_SERVER_ERROR, "The worker failed. Its log has the cause.")
            await refusal_response(scope["path"], failure)(scope, receive, send)


class Authentication:
    """Asks for the token or, without one, for a `Host` on loopback.

    A web page can make a browser send requests to loopback under the page's own host name, and read the answers.
    """

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app = app
        self._token_digest = _digest(token) if token else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)
        if self._token_digest is None:
            if not is_loopback(_host(request)):
                message = "Without HIN_TOKEN, the worker answers only to a loopback address or localhost."
                raise RefusalError(HTTPStatus.FORBIDDEN, message)
        elif not any(hmac.compare_digest(_digest(given), self._token_digest) for given in _given_tokens(request)):
            message = "The token is missing or wrong. Give it as token=, or as Authorization: Bearer."
            raise RefusalError(HTTPStatus.UNAUTHORIZED, message)
        await self._app(scope, receive, send)


class Limits:
    """Refuses a URL that is too long, and any request while too many are under way."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._under_way = 0  # only the event loop's thread changes it

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if len(scope["raw_path"]) + len(scope["query_string"]) > LONGEST_URL:
            raise RefusalError(HTTPStatus(414), f"A URL may have at most {LONGEST_URL} characters.")
        if self._under_way >= MOST_REQUESTS:
            message = f"{MOST_REQUESTS} requests are under way already. Ask again shortly."
            raise RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, message)
        self._under_way += 1
        try:
            await self._app(scope, receive, send)
        finally:
            self._under_way -= 1


def _digest(token: str) -> bytes:
    """Digests have one length, so that comparing them does not tell even that of the token."""
    return hashlib.sha256(token.encode(errors="surrogateescape")).digest()


def _given_tokens(request: Request) -> list[str]:
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    tokens = [credentials.strip()] if scheme.lower() == "bearer" else []
    if (in_url := request.query_params.get("token")) is not None:
        tokens += [in_url, in_url.replace(" ", "+")]  # Cypher cannot encode the + of a base64 token
    return tokens


def _host(request: Request) -> str:
    header = request.headers.get("host", "")
    with suppress(ValueError):
        parts = urlsplit(f"//{header}")
        if parts.netloc == header and parts.username is None:
            return parts.hostname or ""
    return ""
