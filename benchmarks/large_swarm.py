"""What a very large swarm costs a real service, by `coterie send` and by a live producer.

    python benchmarks/large_swarm.py [--accounts 20000 200000] [--method swarm]

After 200 ordinary minutes, 500 new accounts a minute converge on one target.
"""

import argparse
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for its real servers

from attacks import as_csv, swarm_minutes
from processes import Server, coterie


def by_send(server, minutes, method):
    """Send one file with the command."""
    (file := server.log.with_name("swarm.csv")).write_text(as_csv(minutes))
    flags = [f"--url={server.url}", "--session=s", f"--method={method}", "--bucket=1m"]
    done = coterie("send", file, *flags)
    assert done.returncode == 0, done.stderr


def live(server, minutes, method):
    """Post each minute by itself."""
    server.create(id="s", method=method, bucket="1m")
    for minute in minutes:
        server.post("s", "edges", content=as_csv([minute]))


def measure(feed, accounts, method):
    """Return the cells of one row of the table."""
    minutes = swarm_minutes(accounts)
    with tempfile.TemporaryDirectory() as folder:
        with Server(Path(folder), store := Path(folder, "store.db")) as server:
            started = time.perf_counter()
            feed(server, minutes, method)
            seconds = time.perf_counter() - started
            largest = server.get("/v1/alarms", sort="size", limit=1)["alarms"][0]
            longest_line = max(map(len, server.log.read_text().splitlines()))
            server.stop()
        with closing(sqlite3.connect(store)) as database:
            events, size = database.execute(
                "SELECT count(*), sum(length(body)) FROM events"
            ).fetchone()
        sizes = [f"{n / 1e6:.1f}" for n in (len(as_csv(minutes)), size, store.stat().st_size)]
    named = len(largest["community"]) - 1
    return feed.__name__, accounts, named, events, *sizes, longest_line, f"{seconds:.0f}"


def main():
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--accounts", type=int, nargs="+", default=[20_000, 200_000])
    parser.add_argument("--method", default="swarm")
    given = parser.parse_args()
    print("way | accounts | named | events | input MB | events MB | store MB | log line | seconds")
    for feed in (by_send, live):
        for accounts in given.accounts:
            print(*measure(feed, accounts, given.method), sep=" | ", flush=True)


if __name__ == "__main__":
    main()
