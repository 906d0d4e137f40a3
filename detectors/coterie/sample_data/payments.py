"""Simulated payments in two regions. Most go to shops or to a few friends."""

import numpy as np
import polars as pl

from coterie.core.arrays import Floats, Ints
from coterie.sample_data.simulation import (
    DAYS,
    Random,
    Sample,
    Story,
    by_activity,
    by_popularity,
    named,
    ordinary_times,
    times_from,
)

ROWS, ACCOUNTS, SHOPS, FRIENDS = 12_000, 900, 40, 3
REGIONS = ("eu", "us")  # an account with an even number is in the first, and pays only there


def simulate() -> Sample:
    """Return the payments, with three groups that emerge and one that was always there."""
    random = Random(1)
    ordinary = _ordinary(random)
    eu, us = (random.permutation(np.arange(first, ACCOUNTS, 2)) for first in (0, 1))
    stories = [
        _mules(random, payers=eu[:8], collectors=eu[8:11]),
        _cycle(random, us[:6]),
        _fake_traders(random, np.arange(ACCOUNTS, ACCOUNTS + 14, 2)),
        _old_circle(random, us[6:11]),
    ]
    return Sample(ordinary, stories, {"amount": "amount"})


def _ordinary(random: Random) -> pl.DataFrame:
    payers = by_activity(random, ACCOUNTS, ROWS)
    # A payee's number is the payer's plus an offset. An even offset stays within the region.
    friend_offsets = 2 * random.randint(1, ACCOUNTS // 2, (ACCOUNTS, FRIENDS))
    to_a_friend = friend_offsets[payers, random.randint(FRIENDS, size=ROWS)]
    to_a_stranger = 2 * random.randint(1, ACCOUNTS // 2, ROWS)
    payees = (payers + np.where(random.random(ROWS) < 0.6, to_a_friend, to_a_stranger)) % ACCOUNTS
    transfers = _transfers(
        ordinary_times(random, ROWS), payers, payees, _ordinary_amounts(random, ROWS)
    )
    shops = named("shop", 2 * by_popularity(random, SHOPS // 2, ROWS) + payers % 2)
    is_purchase = pl.Series(random.random(ROWS) < 0.4)
    return transfers.with_columns(
        payee=pl.when(is_purchase).then(shops).otherwise("payee"),
        kind=pl.when(is_purchase).then(pl.lit("purchase")).otherwise("kind"),
    )


def _mules(random: Random, payers: Ints, collectors: Ints) -> Story:
    count = 60
    rows = _transfers(
        times_from(random, count, day=9, hour=10, hours=3),
        random.permutation(np.resize(payers, count)),
        random.choice(collectors, count),
        random.uniform(900, 999, count),
    )
    description = "8 accounts pay 3 others for three hours, in amounts just under 1,000."
    return Story("mules", "emerging", description, _ids(np.append(payers, collectors)), rows)


def _cycle(random: Random, members: Ints) -> Story:
    count = 8 * len(members)
    rows = _transfers(
        times_from(random, count, day=15, hour=8, hours=10),
        np.resize(members, count),
        np.resize(np.roll(members, -1), count),
        5000 * 0.995 ** np.arange(count),  # each keeps a small cut
    )
    description = "6 accounts pass about 5,000 round a ring, eight times in ten hours."
    return Story("cycle", "emerging", description, _ids(members), rows)


def _fake_traders(random: Random, members: Ints) -> Story:
    count = 80
    times = times_from(random, count, day=20, hour=0, hours=5 * 24)
    rows = _transfers(
        times, *_random_pairs(random, members, count), _ordinary_amounts(random, count)
    )
    description = "7 new accounts on one device pay each other for five days."
    rows = rows.with_columns(device=pl.lit("d999"))
    return Story("fake traders", "emerging", description, _ids(members), rows)


def _old_circle(random: Random, members: Ints) -> Story:
    count = 4 * DAYS
    times = ordinary_times(random, count)
    rows = _transfers(
        times, *_random_pairs(random, members, count), _ordinary_amounts(random, count)
    )
    description = "5 accounts pay each other from the first day to the last."
    return Story("old circle", "standing", description, _ids(members), rows)


def _random_pairs(random: Random, members: Ints, count: int) -> tuple[Ints, Ints]:
    """Draw a payer, and a different payee, for each of `count` payments."""
    payers = random.randint(len(members), size=count)
    payees = (payers + random.randint(1, len(members), count)) % len(members)
    return members[payers], members[payees]


def _ordinary_amounts(random: Random, count: int) -> Floats:
    return random.lognormal(np.log(40), 0.9, count)


def _ids(accounts: Ints) -> list[str]:
    return sorted(named("a", accounts))


def _transfers(times: pl.Series, payers: Ints, payees: Ints, amounts: Floats) -> pl.DataFrame:
    """Return payments between accounts, each made from the payer's own device."""
    return pl.DataFrame(
        {
            "time": times,
            "payer": named("a", payers),
            "payee": named("a", payees),
            "amount": amounts.round(2),
            "kind": ["transfer"] * len(times),
            "device": named("d", payers),
            "region": pl.Series(REGIONS).gather(payers % 2),
        }
    )
