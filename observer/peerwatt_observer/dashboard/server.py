"""Serves the dashboard. It only reads the ledger, so it can neither disturb nor delay a run."""

import contextlib
import ipaddress
import re
import secrets
import socket
import threading
import time
from collections.abc import Awaitable, Callable
from typing import Annotated, Any

import uvicorn
from fastapi import FastAPI, Query, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse, RedirectResponse
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic_core import to_json

from peerwatt_observer.dashboard.page import page
from peerwatt_observer.dashboard.snapshot import snapshot, version
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.ledger.excerpt import excerpt
from peerwatt_observer.ledger.period import period_of
from peerwatt_observer.monitoring.health import health_of
from peerwatt_observer.monitoring.metrics import metrics_text
from peerwatt_schemas.errors import InputError, RunError

_TOKEN_PATTERN = r"[A-Za-z0-9_-]{16,256}"
_AUDIT_SECONDS = 30.0
"""The audit of a live run is made again no more often than this."""
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
_ASK_FOR_TOKEN = """<!doctype html><html lang="en"><meta charset="utf-8"><title>Peerwatt</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<form action="/" style="font:16px system-ui;max-width:26em;margin:20vh auto;padding:1em"><h1>Peerwatt</h1>
<p>This dashboard needs its token. <code>peerwatt view</code> printed it when it started; under compose, it is
in the dashboard's log.</p><input name="token" type="password" aria-label="Token" autofocus>
<button>Open</button></form></html>"""

Opener = Callable[[], Ledger]
Auditor = Callable[[Ledger], dict[str, Any]]


def _json(data: dict[str, Any]) -> Response:
    return Response(to_json(data, inf_nan_mode="null"), media_type="application/json")


def _is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def _guard(request: Request, token: str | None) -> Response | None:
    """The answer to a request that may not go on."""
    if token is None:
        # A web page elsewhere could otherwise point a name of its own at this host, and read the answers.
        local = _is_loopback(request.url.hostname)
        return None if local else PlainTextResponse("Open this dashboard as localhost.", 403)
    # Cookies are shared among a host's ports.
    cookie = f"peerwatt-{request.url.port or 0}"
    bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
    given = request.query_params.get("token") or bearer or request.cookies.get(cookie, "")
    if not secrets.compare_digest(given.encode(), token.encode()):
        return HTMLResponse(_ASK_FOR_TOKEN, 401)
    if "token" not in request.query_params or request.url.path != "/":
        return None
    # Out of the address bar, where an audience would see it.
    response = RedirectResponse("/", 303)
    response.set_cookie(cookie, token, httponly=True, samesite="lax")
    return response


def create_app(open_ledger: Opener, auditor: Auditor, token: str | None) -> FastAPI:
    app = FastAPI(openapi_url=None)
    html = page()
    auditing = threading.Lock()
    audited: dict[str, Any] = {}

    @app.middleware("http")
    async def guard(request: Request, proceed: Callable[[Request], Awaitable[Response]]) -> Response:
        refusal = None if request.url.path == "/health" else _guard(request, token)
        response = refusal or await proceed(request)
        response.headers.update(_HEADERS)
        return response

    @app.exception_handler(InputError)
    def not_started(_request: Request, _error: InputError) -> Response:
        return _json({"waiting": True})

    @app.get("/health")
    def health() -> Response:
        try:
            with open_ledger() as ledger:
                found = health_of(ledger)
        except InputError:
            return PlainTextResponse("the market has not started", 503)
        return PlainTextResponse("ok") if found.ok else PlainTextResponse(str(found), 503)

    @app.get("/metrics")
    def metrics() -> Response:
        with contextlib.ExitStack() as stack:
            ledger = None
            with contextlib.suppress(InputError):
                ledger = stack.enter_context(open_ledger())
            return Response(metrics_text(ledger), media_type=CONTENT_TYPE_LATEST)

    @app.get("/")
    def index() -> Response:
        return HTMLResponse(html)

    @app.get("/data")
    def data(
        first: Annotated[int | None, Query(ge=0, le=2**53)] = None,
        known: str = "",
        start: str | None = None,
        end: str | None = None,
    ) -> Response:
        with open_ledger() as ledger:
            # One transaction, so that a window booked meanwhile is either all there or not at all.
            ledger.db.execute("BEGIN")
            health = health_of(ledger)
            state = {"version": f"{version(ledger)}-{health.state}", "health": health._asdict()}
            if known == state["version"]:
                return _json({})
            if start is None and end is None:
                return _json(snapshot(ledger, first) | state)
            try:
                slots = period_of(ledger.about.calendar, ledger.next_slot, start, end, may_end_early=True)
                with excerpt(ledger, slots):
                    return _json(snapshot(ledger, first) | state)
            except InputError as error:
                return _json({"refused": str(error)})

    @app.get("/audit")
    def audit() -> Response:
        with auditing, open_ledger() as ledger:
            state = (ledger.get("run"), ledger.next_slot, ledger.get("seconds"))
            due = state[2] is not None or time.monotonic() > audited.get("at", 0) + _AUDIT_SECONDS
            if not audited or (due and state != audited["state"]):
                audited.update(report=auditor(ledger), state=state, at=time.monotonic())
            return _json(audited["report"])

    return app


def serve(open_ledger: Opener, auditor: Auditor, host: str, port: int, token: str | None) -> None:
    """Until it is stopped. Unless only this host can reach it, it makes a token if it is given none."""
    if token is not None and not re.fullmatch(_TOKEN_PATTERN, token):
        raise InputError("--token-file: expected a token of 16 to 256 letters, digits, - and _")
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, UnicodeError) as error:
        raise RunError(f"cannot listen on {host}:{port} ({error}); choose another --host or --port") from None
    with listener, contextlib.suppress(KeyboardInterrupt):
        address, port = listener.getsockname()[:2]
        query = ""
        if token is None and not _is_loopback(address):
            token = secrets.token_urlsafe(24)
            query = f"?token={token}"
        anywhere = ipaddress.ip_address(address).is_unspecified
        shown = "localhost" if anywhere else f"[{address}]" if ":" in address else address
        app = create_app(open_ledger, auditor, token)
        print(f"Dashboard: http://{shown}:{port}/{query}", flush=True)
        config = uvicorn.Config(app, log_level="warning", access_log=False, timeout_graceful_shutdown=2)
        uvicorn.Server(config).run([listener])
