"""Plant rings in simulated logins, and see what `coterie.detect` finds with `links` alone.

    python benchmarks/links.py [--seeds 3] [--first-seed 0]

The logins have 200,000 rows from 20,000 accounts over 120 days. A household shares an address, and
30% of the rows come from 300 addresses of carriers. A ring has 8 accounts with three rows each, on
2 devices, 3 addresses and 3 cards. It is found if an alarm names its accounts with a Jaccard index
of 0.5 or more. Every alarm that has no two accounts of one ring counts as another alarm.
"""

import argparse
from collections import Counter
from typing import NamedTuple

import numpy as np
import polars as pl

import coterie

DAY, START = 86_400, 1_767_225_600  # 2026-01-01
LINKS = ["device", "ip", "card"]
RING_DAYS, RINGS_OF_EACH = (1, 5, 20), 4


class World(NamedTuple):
    """What varies between the simulated logins.

    Attributes:
        spread: The standard deviation of the logarithm of an account's activity.
        new_rings: Whether a ring's accounts have no rows besides the ring's.
        messy: Whether households also share devices and cards, cells are empty or `unknown`,
            accounts join over time, and a carrier and an office bring in new addresses.
    """

    spread: float = 0.0
    new_rings: bool = False
    messy: bool = False
    rows: int = 200_000
    accounts: int = 20_000
    days: int = 120


WORLDS = {
    "Even activity": World(),
    "Uneven activity": World(spread=1.0),
    "Rings of new accounts": World(spread=1.0, new_rings=True),
    "Messy": World(spread=1.0, messy=True),
}


def named(prefix, numbers):
    """Return ids such as `d17`."""
    return prefix + pl.Series(numbers).cast(pl.String)


def ordinary_logins(world, rng):
    """Return the rows of honest accounts."""
    rows, accounts = world.rows, world.accounts
    activity = rng.lognormal(0, world.spread, accounts)
    account = rng.choice(accounts, rows, p=activity / activity.sum())
    household = (rng.random(accounts) < 0.45).cumsum()[account]
    joined = np.zeros(accounts)
    device, card = 2 * account + (rng.random(rows) < 0.2), account
    carrier, by_carrier = rng.integers(300, size=rows), rng.random(rows) < 0.3
    if world.messy:
        joined = np.where(rng.random(accounts) < 0.3, rng.random(accounts), 0)
    time = (joined[account] + (1 - joined[account]) * rng.random(rows)) * world.days * DAY
    if world.messy:
        time = time // DAY * DAY + rng.normal(14, 4, rows) % 24 * 3600
        device = np.where(rng.random(rows) < 0.15, -household - 1, device)
        card = np.where(household % 3 == 0, -household - 1, card)
        late = time > 0.6 * world.days * DAY
        carrier = np.where(late & (carrier < 60), 300 + carrier % 3, carrier)
        carrier = np.where((time > 0.4 * world.days * DAY) & (carrier > 280), 400, carrier)
    frame = pl.DataFrame(
        {
            "time": time.astype(np.int64),
            "account": named("u", account),
            "device": named("d", device),
            "ip": named("home", household).zip_with(pl.Series(~by_carrier), named("nat", carrier)),
            "card": named("c", card),
        }
    )
    if not world.messy:
        return frame
    return frame.with_columns(
        device=pl.when(pl.Series(rng.random(rows) < 0.05))
        .then(pl.lit("unknown"))
        .otherwise("device"),
        card=pl.when(pl.Series(rng.random(rows) < 0.5)).then("card"),
    )


def ring_logins(name, members, days, world, rng):
    """Return three rows for each member, spread over so many days."""
    rows, start = 3 * len(members), rng.uniform(0.15 * world.days, world.days - days - 1)
    things = {"device": 2, "ip": 3, "card": 3}
    return pl.DataFrame(
        {
            "time": ((start + days * rng.random(rows)) * DAY).astype(np.int64),
            "account": [member for member in members for _ in range(3)],
            **{c: named(f"{name}-", rng.integers(count, size=rows)) for c, count in things.items()},
        }
    )


def logins(world, seed):
    """Return the logins in order of time, and each ring's accounts with the days that it lasts."""
    rng = np.random.default_rng(seed)
    parts, rings = [ordinary_logins(world, rng)], {}
    free = rng.permutation(world.accounts) + world.accounts * world.new_rings
    for number, days in enumerate(RING_DAYS * RINGS_OF_EACH):
        members = named("u", free[8 * number : 8 * number + 8]).to_list()
        parts.append(ring_logins(f"ring{number}", members, days, world, rng))
        rings[frozenset(members)] = days
    frame = pl.concat(parts).sort("time", maintain_order=True)
    return frame.with_columns(time=pl.from_epoch(pl.col("time") + START)), rings


def score(alarms, rings):
    """Count the rings found by their days, the further alarms for one, and the other alarms."""
    counts, groups = Counter(), [set(alarm.sides["sources"]) for alarm in alarms]
    for ring, days in rings.items():
        counts[days] += any(2 * len(ring & own) >= len(ring | own) for own in groups)
        counts["further"] += max(0, sum(len(ring & own) > 1 for own in groups) - 1)
    counts["other"] = sum(all(len(ring & own) < 2 for ring in rings) for own in groups)
    return counts


def main():
    """Print a row for each kind of logins."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    print(f"| Logins | 1 day | 5 days | 20 days | Doubles | Other alarms | Budget |\n{'|---' * 7}|")
    for name, world in WORLDS.items():
        total = Counter()
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            frame, rings = logins(world, seed)
            report = coterie.detect(frame, links=LINKS)
            total.update(score(report.alarms, rings))
            total["budget"] += report.monitor.step / report.settings.arl
        found = (f"{total[days]} of {RINGS_OF_EACH * options.seeds}" for days in RING_DAYS)
        others = f"{total['further']} | {total['other']} | {total['budget']:.1f}"
        print(f"| {name} | {' | '.join(found)} | {others} |", flush=True)


if __name__ == "__main__":
    main()
