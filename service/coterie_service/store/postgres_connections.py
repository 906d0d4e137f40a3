"""Connections to PostgreSQL: direct, through a pooler, or to the primary among several hosts."""

import re
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import Connection, Engine, create_engine, event, make_url
from sqlalchemy.dialects.postgresql.psycopg import PGDialect_psycopg
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.exc import ArgumentError
from sqlalchemy.pool import ConnectionPoolEntry

from coterie import InputError

# With these, both ends notice in about 20 seconds that the other has vanished, and locks go free.
CLIENT_DEFAULTS = {
    "application_name": "coterie",
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "5",
    "tcp_user_timeout": "20000",
}
# Set by a statement: a pooler refuses them in `options`, and a user's own would replace ours.
SERVER_DEFAULTS = {
    "tcp_keepalives_idle": "5",
    "tcp_keepalives_interval": "5",
    "tcp_user_timeout": "20000",
    "lock_timeout": "30s",
    "idle_in_transaction_session_timeout": "5min",
}
_PROCESS_AND_USER_SETTINGS = (
    "SELECT pg_backend_pid(), ARRAY(SELECT name::text FROM pg_settings WHERE source = 'client')"
)
# In the `info` of a connection through a pooler: the statement that starts each transaction.
_POOLED = "settings for each transaction"


def parameters_of(url: str) -> dict[str, Any]:
    """Return libpq's connection parameters for a URL in libpq's form or in SQLAlchemy's."""
    rest = url.partition("://")[2]
    hosts = re.split("[/?]", re.sub("^[^:/]*(:[^@]*)?@", "", rest))[0]
    given: dict[str, Any]
    try:
        if "," in hosts or "%" in hosts:  # SQLAlchemy misreads a list, and a socket's folder
            given = conninfo_to_dict(f"postgresql://{rest}")
        else:
            dialect = PGDialect_psycopg()  # type: ignore[no-untyped-call]
            given = dict(dialect.create_connect_args(make_url(url))[1])  # type: ignore[no-untyped-call]
    except (ArgumentError, ValueError, psycopg.Error):  # their messages can show the password
        raise InputError(
            "store: expected postgresql://USER:PASSWORD@HOST:PORT[,HOST:PORT]/NAME[?KEY=VALUE]"
        ) from None
    if any("," in str(given.get(key, "")) for key in ("host", "hostaddr")):
        given.setdefault("target_session_attrs", "read-write")
    return CLIENT_DEFAULTS | given | {"client_encoding": "UTF8"}


def new_engine(parameters: dict[str, Any], **pool: Any) -> Engine:
    """Return an engine whose connections have the service's timeouts, and follow a failover."""
    engine = create_engine(
        "postgresql+psycopg://",
        connect_args=parameters,
        isolation_level="READ COMMITTED",  # a read after a lock sees its last holder's commit
        pool_timeout=10,
        hide_parameters=True,
        **pool,
    )
    event.listen(engine, "connect", _set_up, insert=True)
    event.listen(engine, "begin", _begin)
    event.listen(engine, "handle_error", _disconnect_if_read_only)
    return engine


def is_pooled(connection: Connection) -> bool:
    """Return whether a pooler is in between, so that the server's session may change."""
    return _POOLED in connection.info


def _set_up(connection: psycopg.Connection[Any], entry: ConnectionPoolEntry) -> None:
    """Find out whether a new connection goes through a pooler, and arrange its settings."""
    ((process, users_own),) = connection.execute(_PROCESS_AND_USER_SETTINGS).fetchall()
    pooled = process != connection.info.backend_pid  # a pooler makes up the one that it announces
    statement = "SELECT " + ", ".join(
        f"set_config('{name}', '{value}', {pooled})"
        for name, value in SERVER_DEFAULTS.items()
        if name not in users_own
    )
    if pooled:
        connection.prepare_threshold = None
        entry.info[_POOLED] = statement
    else:
        connection.execute(statement)
    connection.commit()


def _begin(connection: Connection) -> None:
    if is_pooled(connection):
        connection.exec_driver_sql(connection.info[_POOLED])


def _disconnect_if_read_only(context: ExceptionContext) -> None:
    """Drop the connections to a former primary, so that new ones find the present one."""
    if isinstance(context.original_exception, psycopg.errors.ReadOnlySqlTransaction):
        context.is_disconnect = True
