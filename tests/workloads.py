"""Streams to send with retries, and the results that an undisturbed monitor gives for them."""

import naive
from coterie import Monitor
from processes import comparable
from samples import timed


def sequel():
    """Return snapshots in which a workload's group is gone, and another comes and goes."""
    stream = naive.random_stream(99, 12, 0.05, 220, (0, 2, 5, 11), 0.8, range(110, 130))
    return [{"edges": edges} for edges in stream]


class Workload:
    """A new session on `server`, the requests to send to it, and the events that they must cause.

    An even seed sends snapshots with their step, and an odd one sends edges with an
    Idempotency-Key, so that either can be retried. `sent` counts the requests that were taken.
    """

    def __init__(self, server, settings, seed, steps=260, batch=1):
        bursts = [step for step in range(steps) if step > 120 and step % 110 < 25]
        stream = naive.random_stream(seed, 12, 0.05, steps, (1, 4, 7, 9), 0.8, set(bursts))
        settings = settings | {"bucket": "1m", "lateness": "1m", "idle_timeout": "1h"}
        self.session, self.monitor = server.create(**settings), Monitor(**settings)
        if seed % 2:
            rows = timed(stream)
            bodies = [rows[start : start + 9 * batch] for start in range(0, len(rows), 9 * batch)]
            outcomes = [*map(self.monitor.add, bodies), self.monitor.flush()]
            self.requests = [*(("edges", body) for body in bodies), ("flush", None)]
        else:
            outcomes = list(map(self.monitor.update, stream))
            steps = [{"step": step, "edges": edges} for step, edges in enumerate(stream, 1)]
            self.requests = [
                ("snapshots", steps[n : n + batch]) for n in range(0, len(steps), batch)
            ]
        self.events = [event for outcome in outcomes for event in outcome.events]
        self.sent = 0

    def send(self, server):
        """Send every request until it is taken, and check the events in the replies."""
        replied = []
        for route, body in self.requests:
            key = {} if route == "snapshots" else {"Idempotency-Key": str(self.sent)}
            replied += server.insist(self.session, route, body, headers=key)["events"]
            self.sent += 1
        assert comparable(replied) == comparable(self.events)

    def check(self, server):
        """Check that the session's status and stored events are the undisturbed monitor's."""
        session, monitor = server.session(self.session), self.monitor
        assert (session["step"], session["counters"]["edges"]) == (
            monitor.step,
            monitor.counters.edges,
        )
        assert (session["statistic"], session["threshold"]) == (
            monitor.statistic,
            monitor.threshold,
        )
        assert comparable(server.events(session=self.session)) == comparable(self.events)
