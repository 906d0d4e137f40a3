"""Payments among 300 accounts, with a group planted in them."""

import csv
import io
import random
from itertools import combinations, product

import pytest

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


def total(rows):
    return pytest.approx(sum(float(row["amount"]) for row in rows))


def check_planted(shape, rows, alarm, behind):
    """An ended alarm, and the rows behind it, against plain sums over the input."""
    evidence, members = alarm["evidence"], {end for pair in PLANTED[shape] for end in pair}
    assert (set(alarm["community"]), evidence["shape"]) == (members, shape)
    first = START + 60 * (alarm["onset_step"] - 1)
    span = range(first, first + 60 * evidence["snapshots"])
    inside = [r for r in rows if {r["payer"], r["payee"]} <= members and int(r["time"]) in span]
    assert behind == inside
    assert all(row in inside for row in rows if row["memo"] == "=planted")
    assert evidence["amount"] == total(inside)
    usual = len(members) * evidence["snapshots"] * 40 / 300 * 100
    assert evidence["usual_amount"] == pytest.approx(usual, rel=0.25)
    payers = {payer for payer, _ in PLANTED[shape]}
    for member in evidence["members"]:
        sent, received = (
            [r for r in inside if r[end] == member["id"]] for end in ("payer", "payee")
        )
        assert (member["sent"], member["received"]) == (len(sent), len(received))
        assert member["amount"] == total(sent + received)
        one_way = "sender" if member["id"] in payers else "receiver"
        assert member["role"] == ("both" if shape in ("clique", "cycle") else one_way)
    for flow in evidence["flows"]:
        own = [r for r in inside if (r["payer"], r["payee"]) == (flow["source"], flow["target"])]
        assert (flow["rows"], flow["amount"]) == (len(own), total(own))
