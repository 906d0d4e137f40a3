"""The entries of the setting `mute` that stand for many ids: subnets, and texts with a `*`."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fnmatch import translate
from ipaddress import IPv4Network, IPv6Network, ip_network

from coterie.core.folding import as_address, split_port
from coterie.core.links import split_link

MOST_PATTERNS = 1000  # each new id is compared with all of them
# A run of stars is no wildcard, since it is how exports mask a number: `4111********1111`.
_WILDCARD = re.compile(r"(?<!\*)\*(?!\*)")


def is_pattern(entry: str, links: Sequence[str] | None) -> bool:
    """Return whether an entry of `mute` is a subnet or has a wildcard."""
    return bool(_WILDCARD.search(entry) or _as_subnet(split_link(entry, links)[1]))


class IdPatterns:
    """Matches ids against the patterns among some entries. It is true if there are any.

    A pattern that does not begin with a `links` column is also tried on the value of a linked node.

    >>> patterns = IdPatterns(["ana", "10.9.0.0/24", "svc-*"], links=["ip"])
    >>> [list(patterns.matching(name)) for name in ("ip:10.9.0.7", "svc-mail", "ana")]
    [['10.9.0.0/24'], ['svc-*'], []]
    """

    def __init__(self, entries: Iterable[str], links: Sequence[str] | None) -> None:
        self._links = links
        self._subnets: dict[str, tuple[str | None, IPv4Network | IPv6Network]] = {}
        self._wildcards: dict[str, re.Pattern[str]] = {}
        for entry in entries:
            column, text = split_link(entry, links)
            if subnet := _as_subnet(text):
                self._subnets[entry] = column, subnet
            elif _WILDCARD.search(entry):
                self._wildcards[entry] = _as_regex(entry)

    def __bool__(self) -> bool:
        return bool(self._subnets or self._wildcards)

    def matching(self, name: str) -> Iterator[str]:
        """Yield each pattern that an id matches."""
        column, value = split_link(name, self._links)
        if self._subnets and (address := as_address(split_port(value)[0])):
            for entry, (own_column, subnet) in self._subnets.items():
                if own_column in (None, column) and address in subnet:
                    yield entry
        for entry, regex in self._wildcards.items():
            if regex.match(name) or (column and regex.match(value)):
                yield entry


def _as_subnet(text: str) -> IPv4Network | IPv6Network | None:
    with suppress(ValueError):
        return ip_network(text, strict=False) if "/" in text else None
    return None


def _as_regex(entry: str) -> re.Pattern[str]:
    """Go by way of `fnmatch`, whose expressions cannot backtrack without bound."""
    parts = (re.sub(r"([*?\[])", r"[\1]", part) for part in _WILDCARD.split(entry))
    return re.compile(translate("*".join(parts)))
