"""`coterie serve`, which runs the service until a signal stops it."""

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
    """The HTTP server of the service.

    Creating it opens the store and binds the port, so that a fault in either becomes an error
    message and not a traceback from inside uvicorn.

    Attributes:
        url: The address at which it listens.
    """

    def __init__(self, config: Config, host: str, port: int) -> None:
        if not (is_loopback(host) or config.has_keys or config.insecure):
            raise InputError(
                f"without keys, anyone who reaches {host} could read and write. "
                "Set COTERIE_API_KEYS, or pass --insecure"
            )
        self._database = open_database(config.store)
        self._socket = _listen(host, port)
        self.url = _url(host, self._socket.getsockname()[1])
        config = config.model_copy(update={"public_url": config.public_url or HttpUrl(self.url)})
        self._app = create_app(config, self._database)
        options = uvicorn.Config(
            self._app,
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            ws=SocketProtocol,
            ws_max_size=2 * config.max_body_bytes,  # so a message just too long is told why
            ws_per_message_deflate=False,
            timeout_keep_alive=75,  # longer than a proxy's
            timeout_graceful_shutdown=CLOSE_SECONDS,
        )
        super().__init__(options)

    def run_until_stopped(self) -> None:
        """Serve until SIGINT or SIGTERM, and then end the process."""

        async def serve() -> None:
            await self.serve([self._socket])
            self._database.close()
            sys.stdout.flush()
            # Do not wait for threads: a kernel cannot be interrupted, and everything that was
            # acknowledged is already stored.
            os._exit(0 if self.started else 1)

        with asyncio.Runner(loop_factory=self.config.get_loop_factory()) as runner:
            runner.run(serve())

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Let the requests in progress finish, and then close the connections."""
        await self._app.state.drain.finish()
        await super().shutdown(sockets)

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Stop on SIGINT and SIGTERM.

        Unlike uvicorn's version, this does not raise the signal again, so a clean stop exits
        with 0.
        """
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self.handle_exit)
        yield


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise PortError(f"cannot listen on {host}:{port}: {error.strerror}; try --port") from None


def _url(host: str, port: int) -> str:
    """Return the service's address, with the machine's name if it listens on every interface."""
    name = socket.gethostname() if host in ("0.0.0.0", "::") else host
    return f"http://[{name}]:{port}" if ":" in name else f"http://{name}:{port}"


@announce_compiling(logger.info)
def run_service(config: Config, host: str, port: int) -> None:
    """Set up logging, and run the service until it is stopped."""
    configure_logs(config.log_level)
    service = Service(config, host, port)
    logger.info("listening", extra={"fields": {"url": service.url}})
    service.run_until_stopped()
