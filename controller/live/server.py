"""A read-only HTTP server on loopback: the page, its JSON, a health check and Prometheus metrics."""

import json
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from controller.child_process import die_with_parent
from controller.live import views
from controller.live.process import LOOPBACK
from controller.live.prometheus import is_healthy, metrics_text
from controller.store.database import Store
from controller.store.failures import store_failures_explained
from controller.store.folder import RunFolder
from controller.store.status import read_status
from scenarios.errors import FlowrotaError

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


def make_server(folder: RunFolder, port: int) -> ThreadingHTTPServer:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            # Another name for this address means that some web page is rebinding its own to read the run.
            is_local = self.headers.get("Host", LOOPBACK).partition(":")[0] in (LOOPBACK, "localhost")
            refusal = HTTPStatus.FORBIDDEN, "text/plain", f"Open this page as {LOOPBACK} or localhost.\n"
            status, kind, text = _answer(folder, self.path.partition("?")[0]) if is_local else refusal
            body = text.encode()
            with suppress(ConnectionError):
                self.send_response(status)
                self.send_header("Content-Type", f"{kind}; charset=utf-8")
                self.send_header("Content-Length", str(len(body)))
                self.send_header("Cache-Control", "no-store")
                self.send_header("Content-Security-Policy", "default-src 'self'; img-src data:")
                self.send_header("X-Content-Type-Options", "nosniff")
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, format: str, *args: object) -> None:
            pass

    return ThreadingHTTPServer((LOOPBACK, port), Handler)


def _answer(folder: RunFolder, route: str) -> Answer:
    if route in _FILES:
        name, kind = _FILES[route]
        return HTTPStatus.OK, kind, (Path(__file__).with_name("static") / name).read_text(encoding="utf-8")
    if route not in (*_JSON, "/health", "/metrics"):
        return HTTPStatus.NOT_FOUND, "text/plain", f"Known routes: /, /health, /metrics, {', '.join(_JSON)}\n"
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
