"""What Prometheus scrapes."""

import time
from collections.abc import Iterator, Mapping
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, disable_created_metrics
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.process_collector import ProcessCollector
from prometheus_client.registry import Collector
from sqlalchemy import select

from coterie.alarms import EventType
from coterie.monitor import State
from coterie_service.problems import UnavailableError
from coterie_service.store.database import FAILURES
from coterie_service.store.queries import Queries
from coterie_service.store.tables import sessions as session_rows

SECONDS = (0.0001, 0.00025, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10)
_CLOCKS = select(session_rows.c.id, session_rows.c.heard_at, session_rows.c.idle_seconds)


class Metrics:
    """Totals of this process."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(namespace="coterie", registry=self.registry)
        self.registry.register(FAILURES)
        self._totals = {
            "edges": self._counter("edges", "Distinct edges in closed snapshots."),
            "snapshots": self._counter("snapshots", "Snapshots taken, empty ones included."),
            "late_edges": self._counter("late_edges", "Edges whose bucket had closed."),
            "self_loops": self._counter("self_loops", "Edges from a node to itself."),
            "alarms": self._counter("alarms", "Alarms opened."),
        }
        self.events = self._counter("alarm_events", "Alarm events, by type.", "type")
        for kind in get_args(EventType):
            self.events.labels(kind)
        self.problems = self._counter("problems", "Requests refused, by status.", "status")
        self.damaged = self._counter("damaged_loads", "Loads of a session that was damaged.")
        self.update_seconds = self._timer("update", "Time to parse a request and run the detector.")
        self.commit_seconds = self._timer("commit", "Time that a request waits for the store.")
        self.live_sessions = self._gauge("live_sessions", "Sessions in this process's memory.")
        self.delivered = self._counter("delivered_events", "Events that a target took.", "target")
        self.delivery_failures = self._counter("delivery_failures", "Failed attempts.", "target")
        self.backlog = self._gauge(
            "delivery_backlog", "Events that a target still lacks.", "target"
        )
        self.set_aside = self._gauge(
            "delivery_set_aside", "Events that a target did not take.", "target"
        )

    def count_input(self, added: Mapping[str, int]) -> None:
        for name, total in self._totals.items():
            if added.get(name):
                total.inc(added[name])

    def _gauge(self, name: str, help_text: str, *labels: str) -> Gauge:
        return Gauge(f"coterie_{name}", help_text, labels, registry=self.registry)

    def _timer(self, name: str, help_text: str) -> Histogram:
        return Histogram(
            f"coterie_{name}_seconds", help_text, buckets=SECONDS, registry=self.registry
        )

    def _counter(self, name: str, help_text: str, *labels: str) -> Counter:
        return Counter(f"coterie_{name}", help_text, labels, registry=self.registry)


class SessionCollector(Collector):
    """Series with a session label. They are read at each scrape, so they go with the session."""

    def __init__(self, queries: Queries, most: int) -> None:
        self._queries, self._most = queries, most

    def collect(self) -> Iterator[Metric]:
        up = GaugeMetricFamily("coterie_store_up", "Whether the store answered this scrape.")
        try:
            total, sessions = self._queries.session_count(), self._queries.statuses(self._most)
            clocks = self._queries.rows(_CLOCKS.order_by("id").limit(self._most))
        except UnavailableError:
            up.add_metric([], 0)
            yield up
            return
        up.add_metric([], 1)
        yield up
        yield GaugeMetricFamily("coterie_sessions", "Sessions in the store.", value=total)

        def gauge(name: str, help_text: str, *labels: str) -> GaugeMetricFamily:
            return GaugeMetricFamily(
                f"coterie_session_{name}", help_text, labels=["session", *labels]
            )

        statistic = gauge("statistic", "The statistic at the last step.")
        threshold = gauge("threshold", "The threshold in force.")
        state = gauge("state", "1 for the state that the session is in.", "state")
        counters = {
            name: CounterMetricFamily(f"coterie_session_{name}", help_text, labels=["session"])
            for name, help_text in (
                ("snapshots", "Snapshots that the session has taken."),
                ("edges", "Distinct edges in the session's snapshots."),
                ("late_edges", "The session's edges whose bucket had closed."),
                ("alarms", "Alarms that the session has opened."),
            )
        }
        damaged = gauge("damaged", "1 if the session cannot be loaded.")
        for session_id, status in sessions.items():
            damaged.add_metric([session_id], "damaged" in status)
            if "damaged" in status:
                continue
            for family, value in (
                (statistic, status["statistic"]),
                (threshold, status["threshold"]),
            ):
                if value is not None:
                    family.add_metric([session_id], value)
            for name in get_args(State):
                state.add_metric([session_id, name], status["state"] == name)
            for name, counter in counters.items():
                counter.add_metric([session_id], status["counters"][name])
        yield from (statistic, threshold, state, damaged, *counters.values())
        silent = gauge("silent_seconds", "Time since the session last took input.")
        idle_timeout = gauge("idle_timeout_seconds", "The silence that closes its open buckets.")
        for row in clocks:
            if row.heard_at is not None:
                silent.add_metric([row.id], max(0, time.time() - row.heard_at))
                idle_timeout.add_metric([row.id], row.idle_seconds)
        yield from (silent, idle_timeout)
