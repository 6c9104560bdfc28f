"""The web server, on a thread of its own."""

import contextlib
import socket
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.routing import Route

from ingest._database import connect

if TYPE_CHECKING:
    from wearline._service.service import Service


def chart_for_email(service: "Service", asset: str) -> bytes | None:
    return None


@contextlib.contextmanager
def serve(service: "Service", listener: socket.socket) -> Iterator[None]:
    async def healthz(request: Request) -> PlainTextResponse:
        problem = service.unhealthy()
        return PlainTextResponse(problem or "ok", 503 if problem else 200)

    def metrics(request: Request) -> PlainTextResponse:
        with contextlib.closing(connect(service.store)) as connection:
            vitals = service.vitals(connection)
        counted = ("messages", "readings", "duplicates", "rejected")
        lines = [f"wearline_{name}_total {vitals.counters.get(name, 0)}" for name in counted]
        gauges = ("analysis_lag_seconds", "influxdb_lag_seconds", "open_alerts", "journal_bytes")
        lines += [f"wearline_{name} {getattr(vitals, name)}" for name in gauges]
        return PlainTextResponse("\n".join(lines) + "\n")

    app = Starlette(routes=[Route("/healthz", healthz), Route("/metrics", metrics)])
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False, ws="none"))
    thread = threading.Thread(target=server.run, args=([listener],), name="page", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(2)
