"""The web server, on a thread of its own."""

import asyncio
import contextlib
import socket
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

import uvicorn

from wearline._page.routes import application

if TYPE_CHECKING:
    from wearline._service.service import Service

_STOP_SECONDS = 2


class _QuietServer(uvicorn.Server):
    """Sleeps until it is told to stop, where uvicorn would wake ten times a second to look."""

    def __init__(self, config: uvicorn.Config) -> None:
        super().__init__(config)
        self._stop = asyncio.Event()
        self._loop: asyncio.AbstractEventLoop | None = None

    async def main_loop(self) -> None:
        self._loop = asyncio.get_running_loop()
        if not self.should_exit:
            await self._stop.wait()

    def stop(self) -> None:
        self.should_exit = True
        if self._loop is not None:
            with contextlib.suppress(RuntimeError):  # The loop has closed already.
                self._loop.call_soon_threadsafe(self._stop.set)


@contextlib.contextmanager
def serve(service: "Service", listener: socket.socket) -> Iterator[None]:
    config = uvicorn.Config(
        application(service),
        log_config=None,
        access_log=False,
        ws="none",
        lifespan="off",
        proxy_headers=False,
        timeout_graceful_shutdown=1,
    )
    server = _QuietServer(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="page", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.stop()
        thread.join(_STOP_SECONDS)
