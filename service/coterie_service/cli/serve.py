"""`coterie serve`."""

import uvicorn

from coterie import InputError
from coterie_service.app import create_app
from coterie_service.config import Config


def run_service(config: Config, host: str, port: int) -> None:
    if config.store != "memory":
        raise InputError("store: the only store is memory")
    uvicorn.run(
        create_app(config), host=host, port=port, access_log=False, timeout_graceful_shutdown=5
    )
