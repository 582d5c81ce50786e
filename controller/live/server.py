"""A read-only HTTP server for the page, its JSON, a health check, metrics and routes."""

import http.client
import json
import os
import re
import sys
import threading
from collections.abc import Callable, Collection, Hashable
from contextlib import suppress
from email.message import Message
from functools import lru_cache, partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple

from controller.child_process import die_with_parent
from controller.live import views
from controller.live.osrm.request import OsrmError
from controller.live.process import LOOPBACK, Address
from controller.live.prometheus import is_healthy, metrics_text
from controller.store.database import Store
from controller.store.failures import store_failures_explained
from controller.store.folder import RunFolder
from controller.store.nox_log import AFTER_ANY_DAY
from controller.store.reloads import reload_count
from controller.store.status import read_status
from controller.store.troubles import present_troubles
from scenarios.support.errors import FlowrotaError

_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_FILES = {
    "/" if file.name == "index.html" else f"/{file.name}": file
    for file in Path(__file__).with_name("static").iterdir()
    if file.suffix in _CONTENT_TYPES
}
_JSON_VIEWS: dict[str, Callable[[RunFolder, Store], views.Json]] = {
    "/api/network": views.network_view,
    "/api/status": views.status_view,
    "/api/paths": views.paths_view,
    "/api/exposure": views.exposure_view,
    "/api/exposure/homes": views.homes_view,
    "/api/exposure/days": views.days_view,
    "/api/series": views.series_view,
    **{f"/api/nox/{window}": partial(views.nox_view, window=window) for window in views.WINDOWS},
}
_OSRM_SERVICES = ("/route", "/nearest/", "/table/", "/match/", "/trip/", "/tile/")
_THIS_MACHINE = re.compile(r"https?://(localhost|127\.0\.0\.1|\[::1\])(:[0-9]{1,5})?")
_HEADER_NAMES = re.compile(r"[\w, -]+", re.ASCII)
_PREFLIGHT_KEPT_S = 600

IDLE_S = 60.0
MAX_DISCARDED_BYTES = 16 << 20
NICENESS = 10


class Response(NamedTuple):
    status: HTTPStatus
    content_type: str
    text: str


def make_server(
    folder: RunFolder, port: int, origins: Collection[str] = (), host: str = LOOPBACK
) -> ThreadingHTTPServer:
    """A server for the run. Pages on this machine, and those of these origins, may call its route service."""
    address = Address(port, host)
    answer_osrm = _osrm_service(folder)
    # A folder keeps what it has read, so each reload needs a new one, and so does another run in its place.
    folder_after = lru_cache(maxsize=1)(lambda state: RunFolder(folder.path))

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        timeout = IDLE_S
        disable_nagle_algorithm = True
        raw_requestline: bytes

        def do_GET(self) -> None:
            host = re.sub(r":\d*$", "", self.headers.get("Host", LOOPBACK)).strip("[]")
            # Another name for this address means that some web page is rebinding its own to read the run.
            if address.is_loopback and host not in (address.host, LOOPBACK, "localhost"):
                remedy = f"Open this page as {LOOPBACK} or localhost.\n"
                self._send(Response(HTTPStatus.FORBIDDEN, "text/plain", remedy))
            elif self.path.startswith(_OSRM_SERVICES):
                self._send(answer_osrm(self.path), cors_headers(self.headers, origins, is_preflight=False))
            else:
                self._send(_answer(folder, folder_after, self.path.partition("?")[0]))

        do_HEAD = do_GET

        def do_OPTIONS(self) -> None:
            """Answer a browser's preflight, which asks whether a page may send its request."""
            if self.path.startswith(_OSRM_SERVICES):
                headers = cors_headers(self.headers, origins, is_preflight=True)
                self._send(Response(HTTPStatus.OK, "text/plain", ""), headers)
            else:
                self.send_error(HTTPStatus.NOT_IMPLEMENTED)

        def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
            if code != HTTPStatus.REQUEST_URI_TOO_LONG:
                super().send_error(code, message, explain)
                return
            self.close_connection = True
            # Read the rest first. To close on unread bytes would reset the connection, and lose the answer.
            if not self.raw_requestline.endswith(b"\n"):
                self.rfile.readline(MAX_DISCARDED_BYTES)
            request_headers = http.client.parse_headers(self.rfile)
            is_osrm = self.raw_requestline.decode("latin-1").partition(" ")[2].startswith(_OSRM_SERVICES)
            headers = cors_headers(request_headers, origins, is_preflight=False) if is_osrm else None
            self._send(_refusal("TooBig", "The request is too long. Send fewer points."), headers)

        def _send(self, answer: Response, headers: dict[str, str] | None = None) -> None:
            body = answer.text.encode()
            self.send_response(answer.status)
            self.send_header("Content-Type", f"{answer.content_type}; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Cache-Control", "no-store")
            self.send_header("Content-Security-Policy", "default-src 'self'; img-src data:")
            self.send_header("X-Content-Type-Options", "nosniff")
            for name, value in (headers or {}).items():
                self.send_header(name, value)
            self.end_headers()
            if self.command != "HEAD":
                self.wfile.write(body)

        def handle(self) -> None:
            with suppress(ConnectionError, http.client.HTTPException):
                super().handle()

        def log_message(self, format: str, *args: object) -> None:
            pass

    class Server(ThreadingHTTPServer):
        address_family = address.family

    return Server((address.host, address.port), Handler)


def cors_headers(request: Message, allowed: Collection[str], *, is_preflight: bool) -> dict[str, str]:
    """The headers that let a web page read the answer. Pages on this machine are always allowed."""
    origin = request.get("Origin", "")
    headers = {"Vary": "Origin"}
    if "*" in allowed:
        headers["Access-Control-Allow-Origin"] = "*"
    elif origin in allowed or _THIS_MACHINE.fullmatch(origin):
        headers["Access-Control-Allow-Origin"] = origin
    else:
        return headers
    if is_preflight:
        headers["Access-Control-Allow-Methods"] = "GET"
        headers["Access-Control-Allow-Private-Network"] = "true"
        headers["Access-Control-Max-Age"] = str(_PREFLIGHT_KEPT_S)
        wanted = request.get("Access-Control-Request-Headers", "")
        if _HEADER_NAMES.fullmatch(wanted):
            headers["Access-Control-Allow-Headers"] = wanted
    return headers


def _osrm_service(folder: RunFolder) -> Callable[[str], Response]:
    loading = threading.Lock()

    @lru_cache(maxsize=1)
    def load_router(run: Hashable) -> Callable[[str], views.Json]:
        """Load the router's compiled code at the first request, and anew when another run takes the folder."""
        from controller.live.osrm.services import Services

        return Services(RunFolder(folder.path)).answer

    def answer(url: str) -> Response:
        try:
            with store_failures_explained():
                with loading:
                    answer_url = load_router(folder.identity)
                return _compact_json(answer_url(url))
        except OsrmError as error:
            return _refusal(error.code, str(error))
        except FlowrotaError as error:
            return _refusal("NotReady", str(error), HTTPStatus.SERVICE_UNAVAILABLE)

    return answer


def _refusal(code: str, message: str, status: HTTPStatus = HTTPStatus.BAD_REQUEST) -> Response:
    """An error in OSRM's form."""
    return Response(status, "application/json", json.dumps({"code": code, "message": message}))


def _compact_json(content: views.Json) -> Response:
    return Response(HTTPStatus.OK, "application/json", json.dumps(content, separators=(",", ":")))


def _answer(folder: RunFolder, folder_after: Callable[[Hashable], RunFolder], route: str) -> Response:
    if route in _FILES:
        file = _FILES[route]
        return Response(HTTPStatus.OK, _CONTENT_TYPES[file.suffix], file.read_text(encoding="utf-8"))
    if route not in (*_JSON_VIEWS, "/health", "/metrics"):
        services = [f"/{service}/v1/driving/..." for service in ("route", "nearest", "table")]
        known = f"Known routes: /, /health, /metrics, {', '.join([*services, *_JSON_VIEWS])}\n"
        return Response(HTTPStatus.NOT_FOUND, "text/plain", known)
    try:
        with store_failures_explained(), folder.store() as store, store.snapshot():
            state = folder.identity, reload_count(store, AFTER_ANY_DAY)
            folder.check_log_is_there(store)
            folder = folder_after(state)
            if route == "/metrics":
                return Response(HTTPStatus.OK, "text/plain; version=0.0.4", metrics_text(folder, store))
            if route == "/health":
                return _health(folder, store)
            return _compact_json(_JSON_VIEWS[route](folder, store))
    except FlowrotaError as error:
        return Response(HTTPStatus.SERVICE_UNAVAILABLE, "application/json", json.dumps({"error": str(error)}))


def _health(folder: RunFolder, store: Store) -> Response:
    status = read_status(store, folder.is_live, folder.is_hung)
    code = HTTPStatus.OK if is_healthy(status) else HTTPStatus.SERVICE_UNAVAILABLE
    troubles = present_troubles(store)
    health = {"state": status.state, **({"warnings": troubles} if troubles else {})}
    return Response(code, "application/json", json.dumps(health))


def yield_to_the_run() -> None:
    """Lower this process's priority, so that serving does not slow the simulation."""
    if hasattr(os, "nice"):
        os.nice(NICENESS)


def main(folder: str, port: str, host: str) -> None:
    die_with_parent()
    yield_to_the_run()
    run = RunFolder(Path(folder))
    server = make_server(run, int(port), run.settings.live.origins, host)
    print("listening", flush=True)
    server.serve_forever()


if __name__ == "__main__":
    main(*sys.argv[1:])
