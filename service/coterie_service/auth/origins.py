"""Keeping web pages away from a service that has no keys."""

from functools import lru_cache
from urllib.parse import urlsplit

from coterie.errors import shown
from coterie_service.config import Config, is_loopback
from coterie_service.problems import ForbiddenError

LOOPBACK_NAMES = {"localhost", "127.0.0.1", "::1"}


class OriginPolicy:
    """Refuses a request whose `Host` or `Origin` is foreign.

    A page in the user's browser can reach loopback in two ways. It can point its own name there
    (DNS rebinding), which shows in `Host`. Or it can use our address, which shows in `Origin`.
    """

    def __init__(self, config: Config) -> None:
        self._insecure = config.insecure
        self._hosts = {host.lower() for host in config.allowed_hosts}
        if config.public_url and config.public_url.host:
            self._hosts.add(config.public_url.host.strip("[]"))
        self._check_cached = lru_cache(256)(self._check)

    def check(self, host: str, origin: str | None) -> None:
        """Raise `ForbiddenError` unless a request with these two headers may be served."""
        self._check_cached(host.lower(), origin)

    def _check(self, host: str, origin: str | None) -> None:
        if not self._is_own_name(_host_name(f"//{host}")):
            raise ForbiddenError(
                f"the Host {shown(host)} is foreign; set keys, or list it in COTERIE_ALLOWED_HOSTS"
            )
        if origin is None or origin.lower() in (f"http://{host}", f"https://{host}"):
            return
        # A page on another port of this machine is foreign too.
        if _host_name(origin) not in self._hosts - LOOPBACK_NAMES:
            raise ForbiddenError(f"the Origin {shown(origin)} is foreign; other pages need keys")

    def _is_own_name(self, name: str) -> bool:
        if is_loopback(name) or name in self._hosts:
            return True
        # No outsider can point an IP address, or a name without a dot, at this service.
        is_address = ":" in name or name.replace(".", "").isdecimal()
        return self._insecure and bool(name) and (is_address or "." not in name)


def _host_name(url: str) -> str:
    try:
        return urlsplit(url).hostname or ""
    except ValueError:
        return ""
