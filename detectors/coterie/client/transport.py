"""Requests to the service, repeated until they are answered."""

import ipaddress
import random
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import date
from typing import Any
from urllib.parse import quote

import httpx
import msgspec
import numpy as np

from coterie.durations import format_duration, is_timedelta, parse_duration
from coterie.errors import InputError, shown

RETRIED = (429, 502, 503, 504)
PAGE = 1000


class ServiceError(InputError):
    """The service refused a request, with this HTTP `status`."""

    def __init__(self, message: str, status: int = 400) -> None:
        super().__init__(message)
        self.status = status


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"


def path_of(kind: str, name: str, *rest: str) -> str:
    """`/v1/sessions/ID/…`. An empty id, or dots, would make it the path of something else."""
    if not isinstance(name, str) or not name.strip("."):
        raise InputError(f"expected the id of one of the {kind}, not {shown(name)}")
    return "/".join(["/v1", kind, quote(name, safe=""), *rest])


class Transport:
    """One request is retried for `patience` seconds. `warn` hears of the first retry."""

    def __init__(
        self, url: str, key: str | None, patience: float, warn: Callable[[str], None]
    ) -> None:
        if not (isinstance(url, str) and url.startswith(("http://", "https://"))):
            raise InputError("url: must start with http:// or https://")
        key = (key or "").strip()
        if not (key.isascii() and key.isprintable()):  # else the error of a request would quote it
            raise InputError("key: must be printable ASCII")
        self.authorization = {"Authorization": f"Bearer {key}"} if key else {}
        headers = {"Content-Type": "application/json", **self.authorization}
        try:
            self.url = httpx.URL(url).copy_with(userinfo=b"", query=None, fragment=None)
            self.is_remote = not _is_loopback(self.url.host)  # a proxy cannot reach our loopback
            self._http = httpx.Client(
                base_url=url, headers=headers, timeout=120, trust_env=self.is_remote
            )
        except (httpx.InvalidURL, UnicodeError) as error:
            raise InputError(f"url: {error}") from None
        self._patience, self.warn = patience, warn

    def close(self) -> None:
        self._http.close()

    def get(self, path: str, **query: Any) -> Any:
        return self.request("GET", path, query=query)

    def pages(self, path: str, name: str, limit: int | None = None, **query: Any) -> Iterator[Any]:
        """The items of a list, to its end or up to `limit`."""
        if limit is not None and limit < 0:
            raise InputError("limit: cannot be negative")
        while limit != 0:
            page = self.get(path, limit=min(limit or PAGE, PAGE), **query)
            yield from page[name]
            limit = None if limit is None else limit - len(page[name])
            if page["next"] is None:
                return
            query["after"] = page["next"]

    def request(
        self,
        method: str,
        path: str,
        body: Any = b"",
        *,
        query: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
        already_done: Callable[[], Any] = lambda: None,
    ) -> Any:
        """For what is unsafe to repeat, `already_done` looks for the outcome of an earlier try."""
        content = body if isinstance(body, bytes) else as_json(body)
        params = {k: _plain(v) for k, v in (query or {}).items() if v is not None}
        wait, is_retry = self.waiter(), False
        while True:
            try:
                response = self._http.request(
                    method, path, content=content, params=params, headers=headers
                )
            except httpx.TransportError as error:
                wait(str(error) or type(error).__name__)
            else:
                if is_retry and method == "DELETE" and response.status_code == 404:
                    return None
                if response.status_code not in RETRIED:
                    return _reply(response)
                wait(_detail(response))
            is_retry = True
            if outcome := already_done():
                return outcome

    def waiter(self) -> Callable[[str], None]:
        """Call it with the cause of each failure. It pauses, or raises once patience is up."""
        deadline, pause = None, 0.1

        def wait(cause: str) -> None:
            nonlocal deadline, pause
            failure = f"cannot reach the service at {self.url.netloc.decode()}: {cause}"
            if deadline is None:
                deadline = time.monotonic() + self._patience
                if self._patience > pause:
                    self.warn(f"{failure}; retrying for {self._patience:g} s")
            if time.monotonic() + pause > deadline:
                raise ConnectionError(failure) from None
            time.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, 3)

        return wait


def refusal(status: int, detail: str) -> Exception:
    message = f"the service answered {status}: {detail}"
    return ServiceError(message, status) if 400 <= status < 500 else ConnectionError(message)


def as_json(value: Any) -> bytes:
    return msgspec.json.encode(_plain(value))


def _plain(value: Any) -> Any:
    """With Python's, NumPy's and pandas's types as the API spells them."""
    if value is None or type(value) in (str, int, float, bool):
        return value
    if is_timedelta(value):
        try:
            return format_duration(parse_duration(value))
        except ValueError as error:
            raise InputError(str(error)) from None
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, np.generic):
        return str(value) if value.dtype.kind == "M" else value.item()
    if isinstance(value, str | bytes) or not hasattr(value, "__iter__"):
        return str(value)
    return list(map(_plain, value))


def _reply(response: httpx.Response) -> Any:
    if not response.is_success:
        raise refusal(response.status_code, _detail(response))
    try:
        return msgspec.json.decode(response.content or b"null")
    except ValueError:
        raise ConnectionError("the reply is not JSON; is this the service's address?") from None


def _detail(response: httpx.Response) -> str:
    if response.headers.get("content-type") == "application/problem+json":
        return str(response.json()["detail"])
    return response.reason_phrase
