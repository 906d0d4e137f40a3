"""A month of simulated logins with one ring in it, for the tests of `links`."""

from functools import cache

import numpy as np
import polars as pl

from links import START, World, named, ordinary_logins, ring_logins

WORLD = World(rows=6000, accounts=1500, days=30)
RING = named("u", np.arange(100, 900, 100)).to_list()
SETTINGS = {"links": ["device", "ip", "card"], "amount": "paid"}


@cache
def logins():
    """Return the rows in order of time. Each has the amount 10, and the ring's last five days."""
    rng = np.random.default_rng(0)
    frame = pl.concat([ordinary_logins(WORLD, rng), ring_logins("ring", RING, 5, WORLD, rng)])
    return frame.sort("time").with_columns(time=pl.col("time") + START, paid=10)
