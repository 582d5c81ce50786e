"""A read-only HTTP server on loopback: the page, its JSON, a health check, metrics and routes."""

import http.client
import json
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from controller.child_process import die_with_parent
from controller.live import views
from controller.live.osrm_request import MAX_URL_BYTES, OsrmError
from controller.live.process import LOOPBACK
from controller.live.prometheus import is_healthy, metrics_text
from controller.store.database import Store
from controller.store.failures import store_failures_explained
from controller.store.folder import RunFolder
from controller.store.status import read_status
from scenarios.support.errors import FlowrotaError

_FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    **{f"/{name}.js": (f"{name}.js", "text/javascript") for name in ("page", "map", "chart")},
}
_JSON: dict[str, Callable[[RunFolder, Store], dict[str, Any]]] = {
    "/api/network": views.network_view,
    "/api/status": views.status_view,
    "/api/paths": views.paths_view,
    "/api/exposure": views.exposure_view,
    "/api/series": views.series_view,
    **{f"/api/nox/{window}": partial(views.nox_view, window=window) for window in views.WINDOWS},
}

Answer = tuple[HTTPStatus, str, str]  # With the content's type, and the content.


IDLE_S = 60.0
MAX_DISCARDED_BYTES = 16 << 20
_OSRM_SERVICES = ("/route", "/nearest/", "/table/", "/match/", "/trip/", "/tile/")


def make_server(folder: RunFolder, port: int) -> ThreadingHTTPServer:
    route = _route_service(folder)

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        timeout = IDLE_S
        disable_nagle_algorithm = True

        def do_GET(self) -> None:
            # Another name for this address means that some web page is rebinding its own to read the run.
            if self.headers.get("Host", LOOPBACK).partition(":")[0] not in (LOOPBACK, "localhost"):
                self._send(
                    HTTPStatus.FORBIDDEN, "text/plain", f"Open this page as {LOOPBACK} or localhost.\n"
                )
            elif self.path.startswith(_OSRM_SERVICES):
                self._send(*route(self.path))
            else:
                self._send(*_answer(folder, self.path.partition("?")[0]))

        def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
            if code != HTTPStatus.REQUEST_URI_TOO_LONG:
                return super().send_error(code, message, explain)
            self.close_connection = True
            self._send(*_refusal("TooBig", f"A request may have {MAX_URL_BYTES} bytes. Send fewer points."))
            # Closing on what it has yet to send would reset the connection before the client reads this.
            with suppress(OSError):
                self.rfile.readline(MAX_DISCARDED_BYTES)
                http.client.parse_headers(self.rfile)
            return None

        def _send(self, status: HTTPStatus, kind: str, text: str) -> None:
            body = text.encode()
            self.send_response(status)
            self.send_header("Content-Type", f"{kind}; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Cache-Control", "no-store")
            self.send_header("Content-Security-Policy", "default-src 'self'; img-src data:")
            self.send_header("X-Content-Type-Options", "nosniff")
            self.end_headers()
            self.wfile.write(body)

        def handle(self) -> None:
            with suppress(ConnectionError, http.client.HTTPException):
                super().handle()

        def log_message(self, format: str, *args: object) -> None:
            pass

    return ThreadingHTTPServer((LOOPBACK, port), Handler)


def _route_service(folder: RunFolder) -> Callable[[str], Answer]:
    @cache
    def answering() -> Callable[[str], dict[str, Any]]:
        """The router's compiled code is loaded only once somebody asks for a route."""
        from controller.live.osrm import route_answer
        from controller.routes.finder import RouteFinder

        return partial(route_answer, RouteFinder(folder))

    def answer(url: str) -> Answer:
        try:
            with store_failures_explained():
                return HTTPStatus.OK, "application/json", json.dumps(answering()(url), separators=(",", ":"))
        except OsrmError as error:
            return _refusal(error.code, str(error))
        except FlowrotaError as error:
            return HTTPStatus.SERVICE_UNAVAILABLE, *_refusal("NotReady", str(error))[1:]

    return answer


def _refusal(code: str, message: str) -> Answer:
    return HTTPStatus.BAD_REQUEST, "application/json", json.dumps({"code": code, "message": message})


def _answer(folder: RunFolder, route: str) -> Answer:
    if route in _FILES:
        name, kind = _FILES[route]
        return HTTPStatus.OK, kind, (Path(__file__).with_name("static") / name).read_text(encoding="utf-8")
    if route not in (*_JSON, "/health", "/metrics"):
        return (
            HTTPStatus.NOT_FOUND,
            "text/plain",
            f"Known routes: /, /health, /metrics, /route/v1/driving/..., {', '.join(_JSON)}\n",
        )
    try:
        with store_failures_explained(), folder.store() as store, store.snapshot():
            if route == "/metrics":
                return HTTPStatus.OK, "text/plain; version=0.0.4", metrics_text(folder, store)
            if route == "/health":
                status = read_status(store, folder.is_live, folder.is_hung)
                code = HTTPStatus.OK if is_healthy(status) else HTTPStatus.SERVICE_UNAVAILABLE
                return code, "application/json", json.dumps({"state": status.state})
            return (
                HTTPStatus.OK,
                "application/json",
                json.dumps(_JSON[route](folder, store), separators=(",", ":")),
            )
    except FlowrotaError as error:
        return HTTPStatus.SERVICE_UNAVAILABLE, "application/json", json.dumps({"error": str(error)})


def yield_to_the_run() -> None:
    if hasattr(os, "nice"):
        os.nice(10)


if __name__ == "__main__":
    die_with_parent()
    yield_to_the_run()
    make_server(RunFolder(Path(sys.argv[1])), int(sys.argv[2])).serve_forever()
