"""Serving live answers: the socket, the web application, and their threads."""

import logging
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http import HTTPStatus

import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import Response

from hin_neo4j.admin.live.answering import Answerer
from hin_neo4j.admin.live.copies import Copies
from hin_neo4j.admin.live.middleware import MOST_REQUESTS, Authentication, Limits, Refusals
from hin_neo4j.admin.live.refusal import RefusalError
from hin_neo4j.admin.live.routes import ROUTES, refusal_response
from hin_neo4j.admin.load_limit import LoadLimiter
from hin_neo4j.admin.options import WorkerOptions
from hin_neo4j.errors import UsageError
from hin_neo4j.running.session import Session
from hin_neo4j.support.listen_address import ListenAddress, is_loopback

log = logging.getLogger("hin_neo4j.worker")

_LONGEST_HEAD = 1024**2  # bytes. Up to here a request is refused in words, and past it with a bare 400
_STOP_SECONDS = 2


@contextmanager
def listening(session: Session, options: WorkerOptions, limiter: LoadLimiter) -> Iterator[str]:
    """Answer on the address of `--listen` for as long as the block runs, and yield the worker's URL."""
    address = ListenAddress.parse(str(options.listen))
    if not (session.token or is_loopback(address.host)):
        raise UsageError(
            f"--listen {address} is open to other machines, so it needs a token. Set HIN_TOKEN, or use 127.0.0.1."
        )
    copies = Copies(session, options, limiter)
    threads = ThreadPoolExecutor(MOST_REQUESTS, "hin-answer")
    app = _application(Answerer(session.database, copies), threads, session.token)
    server = uvicorn.Server(_configuration(app))

    with _bind(address) as listener:
        running = [
            threading.Thread(target=copies.keep_current, name="hin-copies", daemon=True),
            threading.Thread(target=server.run, args=([listener],), name="hin-http", daemon=True),
        ]
        url = f"http://{address._replace(port=listener.getsockname()[1])}"
        for thread in running:
            thread.start()
        try:
            log.info("Answering at %s/answers/NAME.csv", url)
            yield url
        finally:
            server.should_exit = True
            copies.stop()
            for thread in running:
                thread.join(_STOP_SECONDS + 1)
            threads.shutdown(wait=False, cancel_futures=True)


def _application(answerer: Answerer, threads: ThreadPoolExecutor, token: str | None) -> Starlette:
    middleware = [Middleware(Refusals), Middleware(Authentication, token), Middleware(Limits)]
    app = Starlette(routes=ROUTES, middleware=middleware, exception_handlers={404: _no_route, 405: _no_method})
    app.router.redirect_slashes = False  # a redirection would repeat the token
    app.state.answerer = answerer
    app.state.threads = threads
    return app


async def _no_route(request: Request, error: Exception) -> Response:
    message = "The routes are /answers/NAME.csv, /answers/NAME.json and /health."
    return refusal_response("", RefusalError(HTTPStatus.NOT_FOUND, message))


async def _no_method(request: Request, error: Exception) -> Response:
    response = refusal_response("", RefusalError(HTTPStatus.METHOD_NOT_ALLOWED, "The worker answers only to GET."))
    response.headers["Allow"] = "GET, HEAD"
    return response


def _configuration(app: Starlette) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        loop="asyncio",
        http="h11",
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,  # a URL may hold the token
        server_header=False,
        proxy_headers=False,
        h11_max_incomplete_event_size=_LONGEST_HEAD,
        timeout_graceful_shutdown=_STOP_SECONDS,
    )


def _bind(address: ListenAddress) -> socket.socket:
    host = "127.0.0.1" if address.host.lower() == "localhost" else address.host
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, address.port), family=family)
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise UsageError(f"Cannot listen on {address}: {reason}. Choose another address.") from error
    # Its connections inherit this. Without it, a body waits up to 40 ms for the headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
