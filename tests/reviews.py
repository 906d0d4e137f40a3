"""Reviews of 60 products, with a swarm planted in them."""

import csv
import io
import random

START, BOTS = 1_700_000_040, [f"bot{n:02}" for n in range(24)]


def reviews():
    """In order of time. From minute 200, three bots a minute review one quiet product."""
    rng, rows = random.Random(0), []
    for step in range(280):
        accounts = [f"user{rng.randrange(100)}" for _ in range(12)] + [f"guest{step}"]
        pairs = [(account, f"item{int(60 ** rng.random())}") for account in accounts]
        pairs += [(bot, "pills") for n, bot in enumerate(BOTS) if step == 200 + n // 3]
        pairs += [("user1", "pills")] * (step == 50)
        for second, (account, product) in enumerate(pairs):
            time = str(START + 60 * step + second)
            rows.append({"time": time, "user": account, "product": product, "stars": "5"})
    return rows


def as_csv(rows):
    writer = csv.DictWriter(text := io.StringIO(), list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
