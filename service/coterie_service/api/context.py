"""What a route knows about its request besides the parameters: the runtime and the caller."""

from starlette.requests import HTTPConnection

from coterie_service.auth.keys import Caller
from coterie_service.runtime import Runtime
from coterie_service.store.reader import StoreReader


def runtime_of(connection: HTTPConnection) -> Runtime:
    """Return the running service. Its parts see all sessions, whatever the caller's key."""
    runtime: Runtime = connection.state.runtime
    return runtime


def caller_of(connection: HTTPConnection) -> Caller:
    """Return whose key made the request. A socket's may be unknown until it is accepted."""
    caller: Caller = connection.state.caller
    return caller


def reader_of(connection: HTTPConnection) -> StoreReader:
    """Return a reader of the store that sees only the sessions that the caller's key covers."""
    return StoreReader(runtime_of(connection).database, caller_of(connection).prefix)


def author_of(connection: HTTPConnection, given: str | None) -> str:
    """Return whom to record for a change: the key's name or, without keys, the `given` name."""
    has_keys = runtime_of(connection).config.has_keys
    return given if given and not has_keys else caller_of(connection).name
