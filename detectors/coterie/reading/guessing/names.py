"""The names that exports give their columns. In each list, the earlier a name, the better."""

import re
from functools import lru_cache

from coterie.reading.guessing.profiles import Profile

TIMES = (
    "time timestamp ts datetime eventtime unixtimestamp createdat sentat occurredat starttime "
    "blocktimestamp date unixtime epoch t when created sent start"
).split()
COUNTERS = "tick step snapshot day month year".split()
TIME_WORDS = {*"time timestamp datetime date ts at epoch when".split()}
OTHER_TIMES = {
    *"birth dob duration elapsed updated modified expires expiry end last first registered "
    "signup joined response ingested zone".split()
}
PAIRS = [
    tuple(pair.split("/"))
    for pair in (
        "source/target src/dst from/to sender/recipient sender/receiver source/destination "
        "src/dest src/tgt origin/destination idorigh/idresph saddr/daddr nameorig/namedest sa/da "
        "caller/callee payer/payee client/server u/v i/j a/b node1/node2 nodea/nodeb user1/user2 "
        "usera/userb id1/id2 rater/ratee follower/followee buyer/seller"
    ).split()
]
ACTORS = "user account customer reviewer buyer client visitor member card author".split()
THINGS = (
    "item product prod movie merchant business host device page asin book song track artist app "
    "article video shop store restaurant hotel sku url repo computer terminal"
).split()
SOURCES = "source src from sender origin orig caller payer author initiator originator".split()
TARGETS = (
    "target dst dest destination to recipient recipients receiver resp callee payee mention "
    "mentions beneficiary tgt"
).split()
ID_WORDS = {
    *"id ip addr address h ipv 4 6 email mail account acct user node host name wallet".split()
}
ATTRIBUTES = {
    *"port p bytes packets pkts parent reply label tag nametag country city region geo zone type "
    "bank balance amount value currency asn as mac interface ifindex post nat translated lat lon "
    "count size date time department role pkt".split()
}
_SUFFIXES = [
    re.compile(f"(?<=.){kind}(id|ip|addr|address|email)?$")
    for kind in ("", "(name|host)", "(node|user|account|acct)")
]
_TIME_SUFFIX = re.compile(r"(utc|gmt|local|iso|unix|epoch)?(s|ms|us|ns|seconds|millis)?$")


def time_rank(column: Profile) -> float | None:
    """From 0 for the best name to 1."""
    for name in (column.plain, _TIME_SUFFIX.sub("", column.plain)):
        if name in TIMES:
            return (TIMES.index(name) + (name != column.plain) / 2) / len(TIMES)
    return None


@lru_cache(maxsize=4096)
def _stems(plain: str) -> tuple[str, ...]:
    return plain, *(suffix.sub("", plain) for suffix in _SUFFIXES)


def pair_rank(source: Profile, target: Profile) -> int | None:
    """0 if the names are a known pair as they stand, and more if only without their endings."""
    stems = enumerate(zip(_stems(source.plain), _stems(target.plain), strict=True))
    return next((rank for rank, pair in stems if pair in PAIRS), None)


def are_two_kinds(source: Profile, target: Profile) -> bool:
    """Such as a user and an item."""
    return any(s in ACTORS for s in _stems(source.plain)) and any(
        t in THINGS for t in _stems(target.plain)
    )


def role_of(column: Profile) -> str | None:
    """Also where the words run together, as in TXTO."""
    roles = {"source": SOURCES, "target": TARGETS}
    for word in reversed(column.words):
        if role := next((role for role, names in roles.items() if word in names), None):
            return role
    for role, names in roles.items():
        for rest in (column.plain.replace(name, "", 1) for name in names if name in column.plain):
            if rest in ID_WORDS or rest in ("tx", "mail", "msg"):
                return role
    return None


def other_words(column: Profile) -> list[str]:
    return [word for word in column.words if word not in SOURCES and word not in TARGETS]


@lru_cache(maxsize=256)
def named_ends(names: tuple[str, ...]) -> tuple[int, int] | None:
    """Two columns whose names alone say source and target."""
    columns = [Profile(place, name, ()) for place, name in enumerate(names)]
    known = {name for pair in PAIRS for name in pair} | {*ACTORS, *THINGS}
    likely = [column for column in columns if known.intersection(_stems(column.plain))][:50]
    ranks = [(pair_rank(a, b), a.place, b.place) for a in likely for b in likely]
    if ranked := sorted((rank, a, b) for rank, a, b in ranks if rank is not None):
        return ranked[0][1:]
    roles = [role_of(column) if len(column.words) < 4 else None for column in columns]
    if "source" in roles and "target" in roles:
        return roles.index("source"), roles.index("target")
    return next(((a.place, b.place) for a in likely for b in likely if are_two_kinds(a, b)), None)


@lru_cache(maxsize=256)
def named_time(names: tuple[str, ...]) -> int | None:
    columns = [Profile(place, name, ()) for place, name in enumerate(names)]
    ranks = ((2.0 if c.plain in COUNTERS else time_rank(c), c.place) for c in columns)
    return min(((rank, place) for rank, place in ranks if rank is not None), default=(0, None))[1]
