"""Folds the different spellings of one id into a single one.

A session's nodes are known by their folded ids, so its rules can never change. The setting
`id_rules` names the edition that it began with. To fold anything further, add an edition.
"""

import re
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address

from coterie.core.ids import MAIL

LATEST_RULES = 2

_CASELESS = re.compile(
    rf"(?P<whole>-?(?:0|[1-9][0-9]*))\.0+|{MAIL}|(?:\"[^\"]*\" ?|[^<>@\"]*)<(?P<mail>{MAIL})>"
    r"|0[xX][0-9a-fA-F]+|[0-9a-fA-F]{32,}|[0-9a-fA-F]{0,8}(?:[:-][0-9a-fA-F]{0,12}){2,7}"
)
# Soft hyphens, zero-width spaces and marks of direction. Joiners stay, since scripts need them.
_INVISIBLE = re.compile("[\xad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_IPV4 = r"(?:[0-9]{1,3}\.){3}[0-9]{1,3}"
_IPV6 = r"(?=[0-9a-f]*:[0-9a-f]*:)[0-9a-f:.]{2,45}"
# Two labels may as well be a name such as `Ana.Lee`, so they need a well-known ending.
_HOST = (
    r"(?:[a-z0-9_-]{1,63}\.){2,}[a-z]{2,24}\.?"
    r"|[a-z0-9_-]{1,63}\.(?:com|net|org|edu|gov|io|local|lan|corp|internal|example|test)\.?"
)
_WITH_PORT = re.compile(
    rf"(?:((?:::ffff:)?{_IPV4})[:.#]|\[({_IPV6})\]:|({_HOST}):)(?P<port>[0-9]{{1,5}})", re.I | re.A
)
_HOST_NAME = re.compile(_HOST, re.I | re.A)
_IPV6_TEXT = re.compile(rf"\[({_IPV6})\]|({_IPV6})", re.I | re.A)
_ACCOUNT_NUMBER = re.compile(
    r"[a-z]{2}[0-9]{2}(?: [a-z0-9]{4}){2,7}(?: [a-z0-9]{1,4})"  # an IBAN as it is printed
    r"|[a-z]{2}[0-9]{2}[a-z0-9]{0,8}[0-9]{7}[a-z0-9]{0,15}"  # and as it is stored
    r"|[0-9]{4}(?:[ -][0-9]{4}){3}",  # a card's number
    re.I | re.A,
)
# Most ids are of a form that no rule changes, and this finds that out quickly. polars uses it too.
PLAIN = (
    r"[0-9]+|[A-Za-z_1-9][A-Za-z0-9_]{0,13}|([0-9]+\.){3}[0-9]+"
    r"|[a-z]{3}[a-z0-9_-]*|[a-z0-9]{8}(-[a-z0-9]{4}){3}-[a-z0-9]{12}|[a-z0-9._-]+@[a-z0-9.-]+"
)
_PLAIN = re.compile(PLAIN)
SHORTEST_IBAN, HIGHEST_PORT = 15, 65_535


def folded(name: str, rules: int = LATEST_RULES, keeps_port: bool = False) -> str:
    """Return the one spelling of an id, by an edition of the rules.

    >>> [folded(name) for name in ("7.0", "Ana@X.org", "[::FFFF:10.0.0.1]:443", "DB1.example.org.")]
    ['7', 'ana@x.org', '10.0.0.1', 'db1.example.org']
    >>> folded("gb29 nwbk 6016 1331 9268 19"), folded("Ana\\xa0Lee"), folded("Ana.Lee")
    ('GB29NWBK60161331926819', 'Ana Lee', 'Ana.Lee')
    """
    if _PLAIN.fullmatch(name):
        return name
    if rules < 2:
        return _without_case(name)
    name = with_plain_spaces(name)
    if not keeps_port:
        name = split_port(name)[0]
    if ":" in name and (address := as_address(name)):
        return str(address)
    if "." in name and _HOST_NAME.fullmatch(name):
        return name.lower().removesuffix(".")
    if len(name) >= SHORTEST_IBAN and _ACCOUNT_NUMBER.fullmatch(name):
        return name.replace(" ", "").replace("-", "").upper()
    return _without_case(name)


def with_plain_spaces(name: str) -> str:
    """Return an id with one ordinary space for each run of any kind, and no invisible marks."""
    if name.isascii() and name.isprintable() and " " not in name:
        return name
    return " ".join(_INVISIBLE.sub("", name).split()) or name


def split_port(name: str) -> tuple[str, int | None]:
    """Return the host and the port of an id such as `10.0.0.1:443`, or else the id and None."""
    may_have_port = ":" in name or "#" in name or name.count(".") == 4
    found = _WITH_PORT.fullmatch(name) if may_have_port else None
    if found is None or int(found["port"]) > HIGHEST_PORT:
        return name, None
    return found[1] or found[2] or found[3], int(found["port"])


def as_address(name: str) -> IPv4Address | IPv6Address | None:
    """Return the IP address that an id is, if any. One that wraps an IPv4 address gives that."""
    found = _IPV6_TEXT.fullmatch(name)
    with suppress(ValueError):
        address = ip_address(found[1] or found[2] if found else name)
        return getattr(address, "ipv4_mapped", None) or address
    return None


def _without_case(name: str) -> str:
    """Fold `7.0` to `7`, and a mail or hexadecimal address to lower case."""
    if not (found := _CASELESS.fullmatch(name)):
        return name
    return (found["whole"] or found["mail"] or name).lower()
