"""`coterie serve`."""

import asyncio
import logging
import os
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from pydantic import HttpUrl

from coterie import InputError
from coterie.compiling import announce_compiling
from coterie_service.api.sockets import SocketProtocol
from coterie_service.app import create_app
from coterie_service.config import Config, is_loopback
from coterie_service.logs import configure_logs
from coterie_service.store.opening import open_database

logger = logging.getLogger(__name__)

CLOSE_SECONDS = 1  # for the last answers to be read


class PortError(InputError):
    """The address is taken, or is not this machine's."""


class Service(uvicorn.Server):
    """Binds and opens the store at once, so that a fault is an error message, not a traceback."""

    def __init__(self, config: Config, host: str, port: int) -> None:
        if not (is_loopback(host) or config.has_keys or config.insecure):
            raise InputError(
                f"without keys, anyone who reaches {host} could read and write. "
                "Set COTERIE_API_KEYS, or pass --insecure"
            )
        self._database = open_database(config.store)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host, port), family=family, backlog=2048)
        except OSError as error:
            raise PortError(
                f"cannot listen on {host}:{port}: {error.strerror}; try --port"
            ) from None
        name = socket.gethostname() if host in ("0.0.0.0", "::") else host
        self.url = f"http://{f'[{name}]' if ':' in name else name}:{self._socket.getsockname()[1]}"
        config = config.model_copy(update={"public_url": config.public_url or HttpUrl(self.url)})
        self._app = create_app(config, self._database)
        options = uvicorn.Config(
            self._app,
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            ws=SocketProtocol,
            ws_max_size=2 * config.max_body_bytes,  # a little too much gets a problem, not a close
            ws_per_message_deflate=False,
            timeout_keep_alive=75,  # longer than a proxy's
            timeout_graceful_shutdown=CLOSE_SECONDS,
        )
        super().__init__(options)

    def run_until_stopped(self) -> None:
        async def serve() -> None:
            await self.serve([self._socket])
            self._database.close()
            sys.stdout.flush()
            # A kernel cannot be interrupted, and all that was acknowledged is stored.
            os._exit(0 if self.started else 1)

        with asyncio.Runner(loop_factory=self.config.get_loop_factory()) as runner:
            runner.run(serve())

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await self._app.state.drain.finish()
        await super().shutdown(sockets)

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Unlike uvicorn's, this does not raise the signal again, so a clean stop exits with 0."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self.handle_exit)
        yield


def run_service(config: Config, host: str, port: int) -> None:
    configure_logs(config.log_level)
    announce_compiling(logger.info)
    service = Service(config, host, port)
    logger.info("listening", extra={"fields": {"url": service.url}})
    service.run_until_stopped()
