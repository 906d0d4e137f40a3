"""The Prometheus series that describe the stored sessions."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import Row

from coterie.monitor import State
from coterie_service.alarms.queries import firing_counts
from coterie_service.problems import UnavailableError
from coterie_service.sessions.queries import input_times, session_count, session_statuses
from coterie_service.store.reader import StoreReader

# The help text of each, by its key in a session's status or in its counters.
_GAUGES = {
    "statistic": "The highest score at the last snapshot.",
    "threshold": "The threshold in force.",
}
_COUNTERS = {
    "snapshots": "Snapshots that the session has taken.",
    "edges": "Distinct edges in the session's snapshots.",
    "late_edges": "The session's edges whose bucket had closed.",
    "alarms": "Alarms that the session has opened.",
}

_Statuses = Mapping[str, Mapping[str, Any]]


class SessionCollector(Collector):
    """Reads the series from the store at each scrape, so that they end when their session does.

    Args:
        reader: Decides which sessions are seen.
        max_sessions: How many of them, in the order of their ids, get series of their own.
    """

    def __init__(self, reader: StoreReader, max_sessions: int) -> None:
        self._reader, self._max_sessions = reader, max_sessions

    def collect(self) -> Iterator[Metric]:
        """Yield whether the store is up and, if it is, the series of each session."""
        try:
            total = session_count(self._reader)
            statuses = session_statuses(self._reader, self._max_sessions)
            times = input_times(self._reader, self._max_sessions)
            firing = firing_counts(self._reader)
        except UnavailableError:
            yield _store_up(0)
            return
        intact = {name: status for name, status in statuses.items() if "damaged" not in status}
        yield _store_up(1)
        yield GaugeMetricFamily("coterie_sessions", "Sessions in the store.", value=total)
        yield from _values(intact)
        yield _states(intact)
        yield _firing(statuses, firing)
        yield _damage(statuses)
        yield from _counters(intact)
        yield from _idle_times(times)


def _store_up(value: int) -> Metric:
    return GaugeMetricFamily("coterie_store_up", "Whether the store answered this scrape.", value)


def _gauge(name: str, help_text: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"coterie_session_{name}", help_text, labels=["session", *labels])


def _values(statuses: _Statuses) -> Iterator[Metric]:
    for key, help_text in _GAUGES.items():
        family = _gauge(key, help_text)
        for session_id, status in statuses.items():
            if status[key] is not None:
                family.add_metric([session_id], status[key])
        yield family


def _states(statuses: _Statuses) -> Metric:
    family = _gauge("state", "1 for the state that the session is in.", "state")
    for session_id, status in statuses.items():
        for state in get_args(State):
            family.add_metric([session_id, state], status["state"] == state)
    return family


def _firing(statuses: _Statuses, counts: Mapping[str, tuple[int, int]]) -> Metric:
    family = _gauge("firing_alarms", "Alarms that fire, by whether they are silenced.", "silenced")
    for session_id in statuses:
        firing, silenced = counts.get(session_id, (0, 0))
        family.add_metric([session_id, "false"], firing - silenced)
        family.add_metric([session_id, "true"], silenced)
    return family


def _damage(statuses: _Statuses) -> Metric:
    family = _gauge("damaged", "1 if the session cannot be loaded.")
    for session_id, status in statuses.items():
        family.add_metric([session_id], "damaged" in status)
    return family


def _counters(statuses: _Statuses) -> Iterator[Metric]:
    for key, help_text in _COUNTERS.items():
        family = CounterMetricFamily(f"coterie_session_{key}", help_text, labels=["session"])
        for session_id, status in statuses.items():
            family.add_metric([session_id], status["counters"][key])
        yield family


def _idle_times(rows: Sequence[Row[Any]]) -> tuple[Metric, Metric]:
    silent = _gauge("silent_seconds", "Time since the session last took input.")
    timeout = _gauge(
        "idle_timeout_seconds", "The time without input after which its open buckets close."
    )
    for row in rows:
        if row.heard_at is not None:
            silent.add_metric([row.id], max(0, time.time() - row.heard_at))
            timeout.add_metric([row.id], row.idle_seconds)
    return silent, timeout
