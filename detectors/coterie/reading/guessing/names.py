"""The names that exports give their columns. In each list, the earlier a name, the better."""

import re
from functools import lru_cache

from coterie.reading.guessing.profiles import ColumnProfile

TIMES = (
    "time timestamp ts datetime eventtime unixtimestamp createdat sentat occurredat starttime "
    "blocktimestamp date unixtime epoch t when created sent start"
).split()
COUNTERS = "tick step snapshot day month year".split()
TIME_WORDS = {*"time timestamp datetime date ts at epoch when".split()}
# Words that show that a time is not the one at which the edge happened.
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
# Words that show that a column describes an edge or its ends, and is no end itself.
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


def time_rank(column: ColumnProfile) -> float | None:
    """Return how usual a column's name is for a time, from 0 for the best to 1, or else None."""
    for name in (column.plain, _TIME_SUFFIX.sub("", column.plain)):
        if name in TIMES:
            return (TIMES.index(name) + (name != column.plain) / 2) / len(TIMES)
    return None


@lru_cache(maxsize=4096)
def _stems(plain: str) -> tuple[str, ...]:
    """Return a plain name, and then that name without more and more of an ending like `userid`."""
    return plain, *(suffix.sub("", plain) for suffix in _SUFFIXES)


def pair_rank(source: ColumnProfile, target: ColumnProfile) -> int | None:
    """Return 0 for a known pair of names, more if only their stems are one, and otherwise None."""
    stems = enumerate(zip(_stems(source.plain), _stems(target.plain), strict=True))
    return next((rank for rank, pair in stems if pair in PAIRS), None)


def are_two_kinds(source: ColumnProfile, target: ColumnProfile) -> bool:
    """Return whether the names say that the ends are of two kinds, such as users and items."""
    is_actor = any(stem in ACTORS for stem in _stems(source.plain))
    return is_actor and any(stem in THINGS for stem in _stems(target.plain))


def role_of(column: ColumnProfile) -> str | None:
    """Return "source" or "target" if a word in the name says so, even inside a word like TXTO."""
    roles = {"source": SOURCES, "target": TARGETS}
    for word in reversed(column.words):
        if role := next((role for role, names in roles.items() if word in names), None):
            return role
    for role, names in roles.items():
        for rest in (column.plain.replace(name, "", 1) for name in names if name in column.plain):
            if rest in ID_WORDS or rest in ("tx", "mail", "msg"):
                return role
    return None


def has_time_word(column: ColumnProfile) -> bool:
    """Return whether a name has a word for time in it, as `login_time` does."""
    return column.has_word(TIME_WORDS) or column.plain.endswith("time")


def other_words(column: ColumnProfile) -> list[str]:
    """Return the words of a name apart from those that say source or target."""
    return [word for word in column.words if word not in SOURCES and word not in TARGETS]


@lru_cache(maxsize=256)
def named_ends(names: tuple[str, ...]) -> tuple[int, int] | None:
    """Return the places of the source and the target, if the names alone show them."""
    columns = [ColumnProfile(place, name, ()) for place, name in enumerate(names)]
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
    """Return the place of the best name for a time, if there is one. A counter is the worst."""
    columns = [ColumnProfile(place, name, ()) for place, name in enumerate(names)]
    ranks = ((2.0 if c.plain in COUNTERS else time_rank(c), c.place) for c in columns)
    return min(((rank, place) for rank, place in ranks if rank is not None), default=(0, None))[1]
