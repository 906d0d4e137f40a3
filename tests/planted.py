"""CSV files with groups planted in them, whose ids need escaping in HTML, URLs and CSV."""

import csv
import io
import random
from itertools import product

RING = [
    "<b>x</b>",
    "..",
    "a/b?c#d&e=%41+",
    "=1+1",
    "</script><img src=x onerror=alert(1)>",
    "'\" é",
]
PAYERS, MULES = [f"payer-{n}" for n in range(10)], [f"mule-{n}" for n in range(3)]
HOUR = 3600


def as_file(header, rows):
    """Return the text of a CSV file."""
    csv.writer(text := io.StringIO()).writerows([header, *rows])
    return text.getvalue()


def payments(ring=RING, start=0):
    """Return 500 hours of payments.

    `ring` pays in a circle from hour 300, and `PAYERS` pay `MULES` from hour 400.
    """
    rng, rows = random.Random(start + 1), []
    accounts = [f"acct-{n}" for n in range(300)] + ring + PAYERS + MULES
    for hour in range(500):
        pairs = [(*rng.sample(accounts, 2), rng.randint(5, 90), "shop") for _ in range(30)]
        if 300 <= hour < 312:
            circle = zip(ring, [*ring[1:], ring[0]], strict=True)
            pairs += [(a, b, rng.randint(900, 990), "<i>loan</i>") for a, b in circle]
        if 400 <= hour < 410:
            block = [pair for pair in product(PAYERS, MULES) if rng.random() < 0.5]
            pairs += [(a, b, rng.randint(200, 400), "gift") for a, b in block]
        rows += [(start + HOUR * hour + 30 * n, *pair) for n, pair in enumerate(pairs)]
    return as_file(["time", "source", "target", "amount", "memo"], rows)


def reviews():
    """Return 340 hours of reviews. From hour 300, forty new accounts review one product."""
    rng, rows = random.Random(2), []
    for hour in range(340):
        pairs = [(f"user-{rng.randrange(400)}", f"item-{rng.randrange(80)}") for _ in range(30)]
        pairs.append((f"visitor-{hour}", f"item-{rng.randrange(80)}"))
        if 300 <= hour < 305:
            pairs += [(f"fake-{hour}-{n}", "item-7") for n in range(8)]
        rows += [(1_772_442_000 + HOUR * hour + n, *pair) for n, pair in enumerate(pairs)]
    return as_file(["time", "source", "target"], rows)
