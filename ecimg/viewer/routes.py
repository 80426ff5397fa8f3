"""The viewer's routes, and who may ask for them. No request ever names a file."""

import json
import re
import secrets
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from ecimg.contracts.errors import InputError
from ecimg.findings.acceptance import Criteria
from ecimg.viewer import answers, calls, solid, state, traces

Query = TypeVar("Query", bound=BaseModel)

STATIC = Path(__file__).with_name("static")
MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".txt": "text/plain",
}
# Any port, so that the page also works through an SSH tunnel.
LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
TOKEN_HEADER, TOKEN_SLOT = "X-Ecimg-Token", b"{token}"
# A call holds two paragraphs at most.
LARGEST_CALL = 16_384


def application(map_path: Path, criteria: Criteria) -> Starlette:
    """The page, the questions that it asks of one map, and the analyst's calls."""

    def question(
        name: str, answer: Callable[[Path, Query, Criteria], dict[str, Any]], query: type[Query]
    ) -> Route:
        def endpoint(request: Request) -> Response:
            try:
                asked = query.model_validate(dict(request.query_params))
                content = answer(map_path, asked, criteria)
            except ValidationError as error:
                return PlainTextResponse(str(error), 400)
            except (InputError, OSError) as error:
                # The request was sound, and the page shows this until the map can be read.
                content = {"problem": str(error)}
            return Response(json.dumps(content), media_type="application/json")

        return Route(f"/api/{name}", endpoint)

    token = secrets.token_urlsafe()
    routes = [_file(file, token) for file in STATIC.rglob("*") if file.suffix in MEDIA_TYPES]
    routes += [
        question("state", state.state, state.StateQuery),
        question("scan", answers.scan, answers.ScanQuery),
        question("section", answers.section, answers.SectionQuery),
        question("signal", answers.signal, answers.SignalQuery),
        question("solid", solid.solid, answers.Window),
        question("trace", traces.trace, traces.TraceQuery),
        _calls(map_path, token),
    ]
    return Starlette(routes=routes, middleware=[Middleware(BaseHTTPMiddleware, dispatch=_guard)])


async def _guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
    """Keep other sites out. A foreign Host is a name that someone has pointed at loopback."""
    host = request.headers.get("host", "")
    own = f"http://{host}"
    if not LOOPBACK.fullmatch(host) or request.headers.get("origin", own) != own:
        return PlainTextResponse("The viewer answers only its own page, on 127.0.0.1.", 403)
    response = await answer(request)
    response.headers.update(HEADERS)
    return response


def _file(file: Path, token: str) -> Route:
    def endpoint(request: Request) -> Response:
        content = file.read_bytes()
        if file.suffix == ".html":
            content = content.replace(TOKEN_SLOT, token.encode())
        return Response(content, media_type=MEDIA_TYPES[file.suffix])

    return Route("/" + file.relative_to(STATIC).as_posix().removesuffix("index.html"), endpoint)


def _calls(map_path: Path, token: str) -> Route:
    """Another site can neither read the token from the page, nor send a header of its choice."""

    async def endpoint(request: Request) -> Response:
        given = request.headers.get(TOKEN_HEADER, "")
        if not secrets.compare_digest(given.encode(), token.encode()):
            return _refusal("Only the viewer's own page can make a call. Reload it.", 403)
        body = b""
        async for part in request.stream():
            if len(body := body + part) > LARGEST_CALL:
                return _refusal("The call is too long.", 413)
        try:
            call = calls.CALL.validate_json(body)
            return JSONResponse({"call": await run_in_threadpool(calls.make_call, map_path, call)})
        except ValidationError as error:
            fault = error.errors()[0]
            return _refusal(": ".join([*map(str, fault["loc"][-1:]), fault["msg"]]), 400)
        except (InputError, OSError) as error:
            return _refusal(str(error), 409)

    return Route("/api/calls", endpoint, methods=["POST"])


def _refusal(problem: str, status: int) -> Response:
    return JSONResponse({"problem": problem}, status)
