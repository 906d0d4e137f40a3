"""The Prometheus metrics that count what this process has done."""

from collections.abc import Iterator, Mapping
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram
from prometheus_client.core import Metric
from prometheus_client.process_collector import ProcessCollector
from prometheus_client.registry import Collector

from coterie.alarms import EventType

LATENCY_BUCKETS = (0.0001, 0.00025, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10)  # seconds


class Metrics(Collector):
    """One running service's metrics, in a registry of its own."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(namespace="coterie", registry=self.registry)
        self._input_totals = {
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
        self.failed_loads = self._counter("failed_loads", "Failed loads of undamaged sessions.")
        self.update_seconds = self._timer("update", "Time to parse a request and run the detector.")
        self.commit_seconds = self._timer("commit", "Time that a request waits for the store.")
        self.live_sessions = self._gauge("live_sessions", "Sessions in this process's memory.")
        self.delivered = self._counter("delivered_events", "Events that a target took.", "target")
        self.delivery_failures = self._counter("delivery_failures", "Failed attempts.", "target")
        self.backlog = self._gauge(
            "delivery_backlog", "Events that a target still lacks.", "target"
        )
        self.dead_letters = self._gauge(
            "delivery_set_aside", "Events that a target did not take.", "target"
        )

    def count_input(self, added: Mapping[str, int]) -> None:
        """Add the growth of one session's counters to the totals of the same names."""
        for name, total in self._input_totals.items():
            if added.get(name):
                total.inc(added[name])

    def collect(self) -> Iterator[Metric]:
        """Yield all that is in the registry, without the `_created` series of the counters.

        prometheus_client has a switch for that, but it would affect the whole process.
        """
        for family in self.registry.collect():
            family.samples = [s for s in family.samples if s.name != f"{family.name}_created"]
            yield family

    def _gauge(self, name: str, help_text: str, *labels: str) -> Gauge:
        return Gauge(f"coterie_{name}", help_text, labels, registry=self.registry)

    def _timer(self, name: str, help_text: str) -> Histogram:
        return Histogram(
            f"coterie_{name}_seconds", help_text, buckets=LATENCY_BUCKETS, registry=self.registry
        )

    def _counter(self, name: str, help_text: str, *labels: str) -> Counter:
        return Counter(f"coterie_{name}", help_text, labels, registry=self.registry)
