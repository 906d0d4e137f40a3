"""Time searches over HTTP among 100,000 stored alarms, on SQLite and on PostgreSQL.

python benchmarks/search.py [--alarms 100000]
"""

import argparse
import random
import sys
import tempfile
import time
from itertools import combinations
from pathlib import Path
from statistics import median

from sqlalchemy import create_engine

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for its real servers

from coterie import Monitor
from coterie.durations import format_time
from coterie_service.store.alarms import facts_of
from coterie_service.store.members import member_key
from coterie_service.store.tables import alarm_facts, alarm_members, alarms, as_json
from peers import PostgreSQL
from processes import Server

START = 1_750_000_000
SEARCHES = [
    "",
    "member=user77",
    "member=hub&sort=rarity",
    "verdict=confirmed&sort=size",
    f"since={START + 3_000_000}&until={START + 3_100_000}&sort=rarity",
    "session=s3&sort=time&order=newest&after=50000",
    "min_size=20&sort=rarity",
    "state=firing&verdict=unsure&min_size=30&sort=time",
    "min_size=1000&sort=rarity",
]


def fill(store, count):
    """Store `count` copies of a real alarm, with other members, times and verdicts.

    The id `hub` is in every fifth.
    """
    monitor, rng = Monitor(nodes=50, p0=0.001, threshold=9), random.Random(0)
    model = monitor.update(combinations(range(8), 2)).events[0]["alarm"]
    url = store.replace("://", "+psycopg://") if "://" in store else f"sqlite:///{store}"
    with create_engine(url).begin() as connection:
        for first in range(1, count + 1, 5000):
            rows = {alarms: [], alarm_facts: [], alarm_members: []}
            for cursor in range(first, min(first + 5000, count + 1)):
                size = 3 + int(rng.expovariate(1 / 5))
                community = [f"user{n}" for n in rng.sample(range(200_000), size)]
                label = rng.choice([None] * 17 + ["confirmed", "harmless", "unsure"])
                alarm = model | {
                    "id": f"{cursor:016x}",
                    "session": f"s{cursor % 10}",
                    "state": "firing" if cursor > count - 20 else "resolved",
                    "community": community + ["hub"] * (cursor % 5 == 0),
                    "rarity": 5000 * 10 ** rng.expovariate(0.5),
                    "opened_time": format_time((START + 60 * cursor) * 10**6),
                    "verdict": label and {"label": label},
                }
                rows[alarm_facts].append(facts := facts_of(alarm, cursor, 0))
                times = {"opened_at": time.time(), "changed_at": time.time()}
                rows[alarms].append({**facts, **times, "id": alarm["id"], "body": as_json(alarm)})
                keys = map(member_key, alarm["community"])
                rows[alarm_members] += [{"member": key, "opened_cursor": cursor} for key in keys]
            for table, some in rows.items():
                connection.execute(table.insert(), some)


def milliseconds(server, search):
    """Return how long one search takes over HTTP."""
    started = time.perf_counter()
    server.http.get(f"/v1/alarms?{search}").raise_for_status()
    return 1000 * (time.perf_counter() - started)


def main():
    """Print the median time of each search on each database."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alarms", type=int, default=100_000)
    count = parser.parse_args().alarms
    with tempfile.TemporaryDirectory() as folder, PostgreSQL() as postgresql:
        for name, store in {
            "SQLite": f"{folder}/s.db",
            "PostgreSQL": postgresql.new_store(),
        }.items():
            with Server(Path(folder), store) as server:
                fill(store, count)
                for search in SEARCHES:
                    took = median(milliseconds(server, search) for _ in range(7))
                    print(f"{name:<11}{took:6.1f} ms  {search}", flush=True)


if __name__ == "__main__":
    main()
