"""What the accounts of a group share, where the setting `links` ties them to values."""

from collections import Counter

from coterie.alarms.events import Shared
from coterie.alarms.group_rows import GroupRows
from coterie.alarms.wording import escape_controls
from coterie.core.plural import count
from coterie.reading.guessing.profiles import words_of

# By a word in a column's name. An earlier one wins, so that `ip_address` is no postal address.
_NOUNS = {
    **dict.fromkeys(["ip", "ipaddress", "ipv"], "IP address"),
    **dict.fromkeys(["email", "mail"], "mail address"),
    **dict.fromkeys(["phone", "mobile", "msisdn"], "phone number"),
    "mac": "MAC address",
    "iban": "IBAN",
    "pan": "card",
    **{noun: noun for noun in "device card cookie wallet browser fingerprint address".split()},
}
_KEY_WORDS = {*"id ids no nr num number hash key token client src source remote user".split()}
_KEY_WORDS |= {"address", "addr", "fingerprint", "v", "4", "6"}


def shared_values(rows: GroupRows) -> list[Shared]:
    """Return how many of a group's members are values of each column, in the order of `links`."""
    counts = Counter(map(rows.link, range(len(rows.ids))))
    return [Shared(column=name, values=counts[name]) for name in rows.links if counts[name]]


def shared_text(shared: list[Shared]) -> str:
    """Return the shared values in words. A column whose name says more than a noun is named.

    >>> counts = {"device_id": 2, "ip": 1, "billing_address": 3}
    >>> shared_text([Shared(column=name, values=n) for name, n in counts.items()])
    '2 devices, 1 IP address and 3 values of billing_address'
    """
    nouns = [_noun(own["column"]) for own in shared]
    parts = [
        _counted(own["values"], noun)
        if noun and nouns.count(noun) == 1
        else f"{count(own['values'], 'value')} of {escape_controls(own['column'])}"
        for own, noun in zip(shared, nouns, strict=True)
    ]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _noun(column: str) -> str | None:
    words = set(words_of(column))
    word = next((word for word in _NOUNS if word in words), None)
    return _NOUNS[word] if word and words <= _KEY_WORDS | {word} else None


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}es" if number != 1 and noun.endswith("s") else count(number, noun)
