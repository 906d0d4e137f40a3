"""A small HTTP client of the service, which retries what is safe to retry."""

import hashlib
import random
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

import httpx
import msgspec

from coterie import InputError, Settings
from coterie.reading import TimedEdges, parcels
from coterie_service.config import is_loopback

ARROW = "application/vnd.apache.arrow.stream"
RETRIED = (429, 502, 503, 504)


class Client:
    """Works on one session. `patience` is how many seconds one request is retried for."""

    def __init__(
        self,
        url: str,
        session: str,
        key: str | None = None,
        patience: float = 60,
        warn: Callable[[str], None] = lambda _: None,
    ) -> None:
        if not url.startswith(("http://", "https://")):
            raise InputError("url: must start with http:// or https://")
        headers = {"Content-Type": "application/json"}
        if key:
            headers["Authorization"] = f"Bearer {key}"
        try:
            remote = not is_loopback(httpx.URL(url).host)  # a proxy cannot reach our loopback
            self._http = httpx.Client(base_url=url, headers=headers, timeout=120, trust_env=remote)
        except (httpx.InvalidURL, UnicodeError) as error:
            raise InputError(f"url or key: {error}") from None
        self._session, self._path = session, f"/v1/sessions/{quote(session, safe='')}"
        self._patience, self._warn = patience, warn
        self._sent = hashlib.sha256()

    def wait_until_ready(self) -> None:
        _reply(self._request("GET", "/readyz"))

    def find(self) -> Any:
        """The session, or None."""
        response = self._request("GET", self._path)
        return None if response.status_code == 404 else _reply(response)

    def create(self, settings: dict[str, Any]) -> Any:
        body = msgspec.json.encode({"id": self._session, **settings})
        return _reply(self._request("POST", "/v1/sessions", body))

    def send(self, edges: TimedEdges) -> Any:
        """Bare edges, in one request."""
        return self.send_parcel(next(parcels(edges, Settings.parse({}), len(edges) + 1)))

    def send_parcel(self, parcel: bytes) -> Any:
        """The key covers all that was sent so far, so a second run resumes the first."""
        self._sent.update(parcel)
        headers = {"Idempotency-Key": self._sent.hexdigest(), "Content-Type": ARROW}
        return _reply(self._request("POST", f"{self._path}/edges", parcel, headers))

    def send_snapshots(self, snapshots: list[dict[str, Any]]) -> Any:
        """Each must carry its `step`, which makes a retry safe."""
        body = msgspec.json.encode(snapshots)
        return _reply(self._request("POST", f"{self._path}/snapshots", body))

    def flush(self) -> Any:
        return _reply(self._request("POST", f"{self._path}/flush"))

    def _request(
        self, method: str, path: str, body: bytes = b"", headers: dict[str, str] | None = None
    ) -> httpx.Response:
        deadline, pause, warned = time.monotonic() + self._patience, 0.1, False
        while True:
            try:
                response = self._http.request(method, path, content=body, headers=headers)
                if response.status_code not in RETRIED:
                    return response
                cause = _detail(response)
            except httpx.TransportError as error:
                cause = str(error) or type(error).__name__
            failure = f"cannot reach the service at {self._http.base_url.netloc.decode()}: {cause}"
            if time.monotonic() + pause > deadline:
                raise ConnectionError(failure)
            if not warned:
                self._warn(f"{failure}; retrying for {self._patience:g} s")
            time.sleep(pause * random.uniform(0.5, 1))
            pause, warned = min(2 * pause, 3), True


def _reply(response: httpx.Response) -> Any:
    if not response.is_success:
        kind = InputError if response.is_client_error else ConnectionError
        raise kind(f"the service answered {response.status_code}: {_detail(response)}")
    return response.json()


def _detail(response: httpx.Response) -> str:
    if response.headers.get("content-type") == "application/problem+json":
        return str(response.json()["detail"])
    return response.reason_phrase
