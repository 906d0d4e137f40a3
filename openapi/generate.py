"""Write openapi.json and asyncapi.json from the code: `make openapi`."""

import json
from contextlib import closing
from pathlib import Path

from coterie_service.api.asyncapi import describe_sockets
from coterie_service.app import create_app
from coterie_service.config import Config
from coterie_service.store.opening import open_database


def documents():
    """Return both descriptions, by the names of their files."""
    with closing(open_database("memory")) as database:
        openapi = create_app(Config.model_construct(), database).openapi()
    return {"openapi.json": openapi, "asyncapi.json": describe_sockets(openapi)}


if __name__ == "__main__":
    for name, document in documents().items():
        text = json.dumps(document, indent=2, ensure_ascii=False)
        Path(__file__).with_name(name).write_text(f"{text}\n", "utf-8")
