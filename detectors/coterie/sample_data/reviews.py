"""Simulated reviews in a shop. A few products get most of them, and new users keep arriving."""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from coterie.core.arrays import Ints
from coterie.sample_data.simulation import (
    Random,
    Sample,
    Story,
    by_activity,
    by_popularity,
    named,
    ordinary_times,
    times_from,
)

ROWS, REGULARS, PRODUCTS = 12_000, 2000, 600
NEW_SHARE = 0.15  # this share of the ordinary reviews is by users who write only one
RATING_SHARES = (0.08, 0.07, 0.15, 0.35, 0.35)  # from one star to five


def simulate() -> Sample:
    """Return the reviews, with two swarms of new users and one ring of old ones."""
    random = Random(2)
    users = 1000 + random.permutation(9000)  # so that an id does not tell a user's age
    regulars, praisers, attackers, newcomers = np.split(users, np.cumsum([REGULARS, 24, 40]))
    ordinary = _ordinary(random, regulars, newcomers)
    stories = [
        _bought_praise(random, praisers),
        _review_ring(random, regulars[:8]),
        _review_bombing(random, attackers),
    ]
    return Sample(ordinary, stories, {"bipartite": True})


def _ordinary(random: Random, regulars: Ints, newcomers: Ints) -> pl.DataFrame:
    users = regulars[by_activity(random, REGULARS, ROWS)]
    is_new = random.random(ROWS) < NEW_SHARE
    users[is_new] = newcomers[: is_new.sum()]
    products = by_popularity(random, PRODUCTS, ROWS)
    ratings = 1 + random.choice(5, ROWS, p=RATING_SHARES)
    reviews = _reviews(ordinary_times(random, ROWS), users, products, ratings)
    return reviews.unique(["user", "product"], keep="first", maintain_order=True)


def _bought_praise(random: Random, users: Ints) -> Story:
    rows = _reviews(times_from(random, len(users), day=10, hour=9, hours=2), users, 412, 5)
    description = "24 new users give the product p412 five stars within two hours."
    return Story("bought praise", "swarm", description, _ids(users), rows)


def _review_ring(random: Random, users: Ints) -> Story:
    products = random.choice(np.arange(PRODUCTS // 2, PRODUCTS), 6, replace=False)
    pairs = random.permutation([(user, product) for user in users for product in products])
    times = times_from(random, len(pairs), day=16, hour=8, hours=36)
    rows = _reviews(times, pairs[:, 0], pairs[:, 1], 5)
    description = "8 old users all give the same 6 products five stars, over a day and a half."
    return Story("review ring", "emerging", description, _ids(users), rows)


def _review_bombing(random: Random, users: Ints) -> Story:
    rows = _reviews(times_from(random, len(users), day=23, hour=6, hours=18), users, 87, 1)
    description = "40 new users give the product p087 one star in the course of a day."
    return Story("review bombing", "swarm", description, _ids(users), rows)


def _ids(users: Ints) -> list[str]:
    return sorted(named("u", users))


def _reviews(
    times: pl.Series, users: Ints, products: ArrayLike, ratings: ArrayLike
) -> pl.DataFrame:
    """Return reviews. A single product or rating is repeated in every row."""
    return pl.DataFrame(
        {
            "time": times,
            "user": named("u", users),
            "product": named("p", np.broadcast_to(products, len(times))),
            "rating": np.broadcast_to(ratings, len(times)).astype(np.int64),
        }
    )
