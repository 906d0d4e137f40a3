"""Simulated logins to a shop, each with its device, its IP address and the account's card.

Households share an address, and so do the customers of a mobile carrier.
"""

import numpy as np
import polars as pl

from coterie.core.arrays import Ints
from coterie.sample_data.simulation import (
    Random,
    Sample,
    Story,
    by_activity,
    named,
    ordinary_times,
    times_from,
)

ROWS, ACCOUNTS, CARRIER_ADDRESSES = 10_000, 2500, 60
FIRST_ID = 1000


def simulate() -> Sample:
    """Return the logins, with three rings of accounts that share devices and addresses."""
    random = Random(3)
    ordinary = _ordinary(random)
    old = random.permutation(ACCOUNTS)
    stories = [
        _takeover(random, old[:10]),
        _account_farm(random, ACCOUNTS + np.arange(8)),
        _slow_ring(random, old[10:17]),
    ]
    return Sample(ordinary, stories, {"links": ["device", "ip", "card"]})


def _ordinary(random: Random) -> pl.DataFrame:
    accounts = by_activity(random, ACCOUNTS, ROWS)
    households = (random.random(ACCOUNTS) < 0.6).cumsum()[accounts]
    at_home = pl.Series([f"10.0.{number // 250}.{number % 250 + 1}" for number in households])
    by_carrier = _addresses("100.64.0.", 1 + random.randint(CARRIER_ADDRESSES, size=ROWS))
    addresses = by_carrier.zip_with(pl.Series(random.random(ROWS) < 0.25), at_home)
    devices = 2 * accounts + (random.random(ROWS) < 0.2)  # a few logins are from a second device
    return _logins(ordinary_times(random, ROWS), accounts, devices, addresses, cards=accounts)


def _takeover(random: Random, members: Ints) -> Story:
    accounts = random.permutation(np.repeat(members, 3))
    count = len(accounts)
    rows = _logins(
        times_from(random, count, day=8, hour=1, hours=3),
        accounts,
        devices=8100 + random.randint(2, size=count),
        addresses=_addresses("203.0.113.", 7 + random.randint(2, size=count)),
        cards=accounts,
    )
    description = "10 old accounts are used from 2 new devices and 2 addresses in one night."
    return Story("takeover", "emerging", description, _ids(members), rows)


def _account_farm(random: Random, members: Ints) -> Story:
    rows = _ring(random, members, day=13, days=2, first_number=8200, network="198.51.100.")
    description = "8 new accounts share 2 devices, 3 addresses and 3 cards for two days."
    return Story("account farm", "emerging", description, _ids(members), rows)


def _slow_ring(random: Random, members: Ints) -> Story:
    rows = _ring(random, members, day=19, days=7, first_number=8300, network="192.0.2.")
    description = "7 old accounts come to share 2 devices, 3 addresses and 3 cards over a week."
    return Story("slow ring", "emerging", description, _ids(members), rows)


def _ring(
    random: Random, members: Ints, *, day: int, days: int, first_number: int, network: str
) -> pl.DataFrame:
    """Return five logins for each member, on 2 devices, 3 addresses and 3 cards of the ring's."""
    accounts = random.permutation(np.repeat(members, 5))
    count = len(accounts)
    return _logins(
        times_from(random, count, day=day, hour=0, hours=24 * days),
        accounts,
        devices=first_number + random.randint(2, size=count),
        addresses=_addresses(network, 21 + random.randint(3, size=count)),
        cards=first_number + random.randint(3, size=count),
    )


def _addresses(network: str, hosts: Ints) -> pl.Series:
    return network + pl.Series(hosts).cast(pl.String)


def _ids(accounts: Ints) -> list[str]:
    return sorted(named("u", FIRST_ID + accounts))


def _logins(
    times: pl.Series, accounts: Ints, devices: Ints, addresses: pl.Series, cards: Ints
) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "time": times,
            "account": named("u", FIRST_ID + accounts),
            "device": named("d", FIRST_ID + devices),
            "ip": addresses,
            "card": named("c", FIRST_ID + cards),
        }
    )
