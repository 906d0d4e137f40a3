"""Opening the database that `--store` names."""

from pathlib import Path

from coterie import InputError
from coterie_service.store.database import Database
from coterie_service.store.sqlite import Sqlite


def sqlite_path(store: str) -> Path | None:
    """Return the SQLite file that `store` names, or None if it names no file."""
    path = store.removeprefix("sqlite:///")
    if store in ("memory", ":memory:") or "://" in path:
        return None
    return Path(path).expanduser()


def open_database(store: str) -> Database:
    """Open a store, after creating or migrating its tables if need be. The caller closes it.

    `store` is a path, a postgresql:// URL, or `memory`. One that cannot be used raises
    `InputError`.
    """
    if store.startswith(("postgresql://", "postgres://", "postgresql+psycopg://")):
        try:
            from coterie_service.store.postgres import Postgres
        except ImportError:
            raise InputError("store: PostgreSQL needs: pip install 'coterie[postgres]'") from None
        return Postgres(store)
    if "://" in store and sqlite_path(store) is None:
        raise InputError("store: expected a path, a postgresql:// URL, or memory")
    return Sqlite(sqlite_path(store))
