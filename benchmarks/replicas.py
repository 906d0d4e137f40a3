"""Throughput of one replica and of two behind HAProxy, and PostgreSQL's cost. Needs Linux.

python benchmarks/replicas.py
"""

import sys
import tempfile
import time
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for its real servers

import psycopg

from load import bodies, requests_a_second
from peers import PostgreSQL, haproxy, processor_seconds
from processes import Server
from speed_service import mixtures

SECONDS = 12


def measure(database, store, replicas, front, nodes, edges):
    """Return the requests a second, followed by what each request costs.

    The costs are the replicas' processor seconds, the database's, and the bytes of its log.
    """

    def totals():
        with psycopg.connect(store) as connection:
            (written,) = connection.execute("SELECT pg_current_wal_lsn() - '0/0'").fetchone()
        requests = sum(replica.metric("coterie_commit_seconds_count") for replica in replicas)
        own = sum(processor_seconds(replica.process.pid) for replica in replicas)
        return requests, own, database.processor_seconds(), int(written)

    sessions, payloads = mixtures(front, 16, nodes, edges), bodies(nodes, edges)
    requests_a_second(front.port, sessions, payloads, 3)
    before = totals()
    rate = requests_a_second(front.port, sessions, payloads, SECONDS)
    requests, *costs = (after - earlier for earlier, after in zip(before, totals(), strict=True))
    return rate, *(cost / requests for cost in costs)


def main():
    """Print a table for two replicas and for one, with small and with large requests."""
    print("| Replicas | Edges a request | Requests/s | Replica ms | Database ms | Log written |")
    print("|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as name, PostgreSQL() as database:
        folder, store = Path(name), database.new_store()
        with (
            Server(folder, store) as one,
            Server(folder, store) as two,
            haproxy(folder, [one, two]) as front,
        ):
            for replicas in ([one, two], [one]):
                for nodes, edges in ((100, 10), (10_000, 2000)):
                    rate, own, its, written = measure(
                        database, store, replicas, front, nodes, edges
                    )
                    cells = (
                        f"{rate:,.0f} | {1e3 * own:.1f} | {1e3 * its:.2f} | {written / 1e3:.1f} kB"
                    )
                    print(f"| {len(replicas)} | {edges:,} | {cells} |", flush=True)
                two.stop()
                time.sleep(3)  # until HAProxy has noticed


if __name__ == "__main__":
    main()
