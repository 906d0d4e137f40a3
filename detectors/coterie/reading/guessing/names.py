"""The names that exports give their columns. In each list, the earlier a name, the better."""

import re
from collections.abc import Collection
from functools import lru_cache

from coterie.reading.guessing.profiles import ColumnProfile, words_of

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
        "usera/userb id1/id2 rater/ratee follower/followee buyer/seller author/parentauthor "
        "anumber/bnumber cip/sip sip/dip txhosts/rxhosts"
    ).split()
]
ACTORS = (
    "user account customer reviewer buyer client visitor member card author actor editor player "
    "employee subscriber cardholder principal applicant bidder voter commenter contributor "
    "shopper student patient guest rider acct cust usr"
).split()
THINGS = (
    "item product prod movie merchant business host device page asin book song track artist app "
    "article video shop store restaurant hotel sku url repo computer terminal object repository "
    "resource application channel chat thread subreddit forum topic hashtag link domain site "
    "server file document project listing ad campaign tender auction vendor supplier seller "
    "venue game course poll"
).split()
SOURCES = (
    "source src from sender origin orig caller payer author initiator originator actor debtor "
    "debit remitter ordering originating sending calling payor follower rater inviter referrer "
    "lender"
).split()
TARGETS = (
    "target dst dest destination to recipient recipients receiver resp callee payee mention "
    "mentions beneficiary tgt creditor credit receiving called responder followee followed ratee "
    "invitee referred borrower counterparty"
).split()
# Words that say how a party is identified, and not which party it is.
KEY_WORDS = {
    *"id ids no nr num number key uuid guid code login handle name username screen display full "
    "nick nickname alternate upn arn iban msisdn".split()
}
ID_WORDS = KEY_WORDS | {
    *"ip addr address h ipv 4 6 email mail account acct user node host wallet phone party".split()
}
# What different accounts may have in common.
SHAREABLE = {
    *"device ip ipaddress addr address card pan phone mobile msisdn email mail fingerprint cookie "
    "imei imsi idfa gaid mac iban wallet ssn passport".split()
}
HOSTS = {*"host hostname computer computername workstation machine fqdn domain".split()}
COPIES = re.compile(r"b?cc(recipients|list)?")
SIGHTINGS = {"seen", "switched"}  # with which a word such as `first` still names the row's time
MEASURES = {*"port bytes packets amount balance price score size".split()}
# Words that show that a column describes an edge or its ends, and is no end itself.
ATTRIBUTES = {
    *"port p bytes packets pkts parent reply label tag nametag country city region geo zone type "
    "bank balance amount value currency asn as mac interface ifindex post nat translated lat lon "
    "count size date time department role pkt agent os model brand version language score age "
    "bic".split()
}
_PAIRED = {name for pair in PAIRS for name in pair}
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
    return _is_one_of(source, ACTORS) and _is_one_of(target, THINGS)


def subject(column: ColumnProfile) -> tuple[str, ...]:
    """Return the words of a name that say whom it is about, as `repo` does in `repo.name`."""
    return tuple(word for word in column.words if word not in KEY_WORDS)


def _is_one_of(column: ColumnProfile, nouns: Collection[str]) -> bool:
    """Return whether a name is one of these nouns, with at most words such as `id` around it."""
    words = set(subject(column)) - {"email", "mail"}
    return any(stem in nouns for stem in _stems(column.plain)) or (
        bool(words) and words.issubset(nouns)
    )


def is_account(column: ColumnProfile) -> bool:
    """Return whether a name says that the column holds those who act."""
    is_source = role_of(column) == "source" and set(other_words(column)) <= ID_WORDS
    is_actor = _is_one_of(column, ACTORS) or column.plain in ("login", "uid", "handle")
    return is_actor or (is_source and not column.has_word(SHAREABLE - {"iban", "email"}))


def is_shareable(column: ColumnProfile) -> bool:
    """Return whether a name says that the column holds things such as devices or cards."""
    is_about_one = column.has_word(SHAREABLE) and not is_attribute(column, but={"mac"})
    is_party = role_of(column) == "target" or column.has_word({"status", "verified", "is"})
    return (is_about_one or column.looks_like("ip")) and not is_party


def names_hosts(name: str) -> bool:
    """Return whether a name says that the column holds the names of computers."""
    words = set(words_of(name))
    return not (words.isdisjoint(HOSTS) or words & {"id", "key", "uid", "guid"})


def names_a_node(column: ColumnProfile) -> bool:
    """Return whether a name says that the column holds parties or things of some kind."""
    is_paired = not _PAIRED.isdisjoint(_stems(column.plain))
    return bool(is_paired or role_of(column) or _is_one_of(column, {*ACTORS, *THINGS}))


def is_attribute(column: ColumnProfile, but: Collection[str] = ()) -> bool:
    """Return whether a name has a word such as `country`, which describes an end and is none."""
    if column.values and not column.looks_like("number"):
        but = {*but, "port"}  # such as a ship's
    return column.has_word(ATTRIBUTES.difference(but)) and column.plain not in _PAIRED


def is_label(column: ColumnProfile) -> bool:
    """Return whether a name ends in `name`, as `display_name` does."""
    return column.words[-1:] == ("name",)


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
    likely = list(filter(names_a_node, columns))[:50]
    ranks = [(pair_rank(a, b), a.place, b.place) for a in likely for b in likely]
    if ranked := sorted((rank, a, b) for rank, a, b in ranks if rank is not None):
        return ranked[0][1:]
    roles = [role_of(c) if len(set(c.words) - ID_WORDS) < 4 else None for c in columns]
    if "source" in roles and "target" in roles:
        return roles.index("source"), roles.index("target")
    return next(((a.place, b.place) for a in likely for b in likely if are_two_kinds(a, b)), None)


@lru_cache(maxsize=256)
def named_time(names: tuple[str, ...]) -> int | None:
    """Return the place of the best name for a time, if there is one. A counter is the worst."""
    columns = [ColumnProfile(place, name, ()) for place, name in enumerate(names)]
    ranks = ((2.0 if c.plain in COUNTERS else time_rank(c), c.place) for c in columns)
    return min(((rank, place) for rank, place in ranks if rank is not None), default=(0, None))[1]
