"""The viewer's routes, and who may ask for them. No request ever names a file."""

import json
import re
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from ecimg.contracts.errors import InputError
from ecimg.viewer import answers, traces

Query = TypeVar("Query", bound=BaseModel)

STATIC = Path(__file__).with_name("static")
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
# Any port, so that the page also works through an SSH tunnel.
LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def application(map_path: Path) -> Starlette:
    """The page, and the four questions that it asks of one map."""
    routes = [_file(file) for file in STATIC.iterdir() if file.suffix in MEDIA_TYPES]
    routes += [
        _question("/api/state", answers.state, answers.StateQuery, map_path),
        _question("/api/scan", answers.scan, answers.ScanQuery, map_path),
        _question("/api/section", answers.section, answers.SectionQuery, map_path),
        _question("/api/trace", traces.trace, traces.TraceQuery, map_path),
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


def _file(file: Path) -> Route:
    def endpoint(request: Request) -> Response:
        return Response(file.read_bytes(), media_type=MEDIA_TYPES[file.suffix])

    return Route("/" + file.name.removesuffix("index.html"), endpoint)


def _question(
    route: str, answer: Callable[[Path, Query], dict[str, Any]], query: type[Query], map_path: Path
) -> Route:
    def endpoint(request: Request) -> Response:
        try:
            content = answer(map_path, query.model_validate(dict(request.query_params)))
        except ValidationError as error:
            return PlainTextResponse(str(error), 400)
        except (InputError, OSError) as error:
            # The request was sound, and the page shows this until the map can be read.
            content = {"problem": str(error)}
        return Response(json.dumps(content), media_type="application/json")

    return Route(route, endpoint)
