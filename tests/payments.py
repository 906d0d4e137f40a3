"""Payments among 300 accounts, with a group planted in them."""

import csv
import io
import random
from itertools import combinations, product

START, ONSET, END = 1_700_000_040, 200, 216
COLUMNS = ["time", "payer", "payee", "amount", "kind", "memo"]


def accounts(first, last):
    return [f"acct{n}" for n in range(first, last)]


def ring(members):
    return list(zip(members, [*members[1:], members[0]], strict=True))


# The shape, and who pays whom.
PLANTED = {
    "clique": list(combinations(accounts(0, 6), 2)),
    "cycle": ring(accounts(0, 6)),
    "fan_in": list(product(accounts(0, 10), accounts(10, 13))),
    "fan_out": list(product(accounts(0, 3), accounts(3, 13))),
    "two_sided": list(product(accounts(0, 6), accounts(6, 12))),
}


def payments(shape, seed=0, steps=280):
    """Rows as dictionaries of text, in order of time. A snapshot is a minute."""
    rng, everyone, rows = random.Random(seed), accounts(0, 300), []
    for step in range(steps):
        pairs = [(*rng.sample(everyone, 2), "usual") for _ in range(40)]
        for pair in PLANTED[shape] if ONSET <= step < END else ():
            if rng.random() < 0.6 or step == ONSET:
                pairs.append((*(rng.sample(pair, 2) if shape == "clique" else pair), "=planted"))
        rng.shuffle(pairs)
        for n, (payer, payee, memo) in enumerate(pairs):
            amount = rng.randrange(5000, 15000) * (10 if memo == "=planted" else 1) / 100
            kind = "refund" if memo == "usual" and rng.random() < 0.2 else "transfer"
            cells = (START + 60 * step + n // 2, payer, payee, amount, kind, memo)
            rows.append(dict(zip(COLUMNS, map(str, cells), strict=True)))
    return rows


def as_csv(rows):
    writer = csv.DictWriter(text := io.StringIO(), COLUMNS)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()
