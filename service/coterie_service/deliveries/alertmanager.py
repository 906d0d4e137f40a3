"""Alertmanager's API v2. Labels identify an alert, so all that changes goes in annotations."""

import hashlib
import json
import logging
import time
from typing import Any

import httpx
import msgspec

from coterie.alarms import how_unusual, resolved, when, who
from coterie.durations import format_time
from coterie_service.config import Config
from coterie_service.deliveries.alertmanager_timing import Timing, default_timing, read_timing
from coterie_service.deliveries.failures import cause_of, is_refusal
from coterie_service.deliveries.held_alerts import Alert, held, hold, release
from coterie_service.deliveries.outbox import Outbox, Pending
from coterie_service.deliveries.worker import Receiver

logger = logging.getLogger(__name__)

RESEND_SECONDS = 30  # Alertmanager forgets its alerts at a restart, and after five minutes


class Alertmanager(Receiver):
    batch = 200

    def __init__(self, config: Config, number: int) -> None:
        base = str(config.alertmanager_urls[number]).rstrip("/").removesuffix("/api/v2/alerts")
        super().__init__(f"{base}/api/v2/alerts")
        self.key = f"alertmanager-{hashlib.sha256(base.encode()).hexdigest()[:16]}"
        self.label = f"alertmanager-{number + 1}"
        self._config, self._status_url = config, f"{base}/api/v2/status"
        self._resend_at = 0.0
        self._timing = default_timing()
        self._announced: tuple[float, str] | None = None

    def deliver(self, pending: list[Pending], outbox: Outbox) -> None:
        """An alarm that ends within its hold gets an `endsAt` in the future."""
        since = {n: a.held_since for n, a in held(outbox, {p.alarm_id for p in pending}).items()}
        new = (p for p in pending if p.event["type"] == "opened" or "unsilenced" in p.event)
        since |= {p.alarm_id: time.time() for p in new}
        firing: dict[str, Alert] = {}
        ended: dict[str, Alert] = {}
        for event, opened_at in pending:
            alarm = event["alarm"]
            if alarm["state"] == "resolved" and event["type"] != "resolved":
                continue  # a verdict on one that has ended
            alert = Alert(alarm, event["session"], opened_at, since.get(alarm["id"]))
            (ended if alarm["state"] == "resolved" else firing)[alarm["id"]] = alert
        self._send(list(firing.values()))
        self._send(list(ended.values()))
        hold(outbox, [alert for alert in (firing | ended).values() if alert.held_since])

    def deliver_again(self, pending: Pending, outbox: Outbox) -> None:
        """As the alarm is now, or an old event would make it fire with nothing to end it."""
        alarm = outbox.alarm(pending.alarm_id) or resolved(pending.event["alarm"])
        alerts = [Alert(alarm, pending.event["session"], pending.opened_at, time.time())]
        self._send(alerts)
        hold(outbox, alerts)

    def keep_alive(self, outbox: Outbox) -> None:
        if time.monotonic() < self._resend_at:
            return
        self._timing = timing = self._ask_timing()
        self._resend_at = time.monotonic() + RESEND_SECONDS
        now, holding = time.time(), held(outbox)
        # An Alertmanager that has started anew may have forgotten these before it told of them.
        anew = {
            name: alert._replace(held_since=now)
            for name, alert in holding.items()
            if (alert.held_since or 0) < timing.started_at
        }
        running = {n: a for n, a in (holding | anew).items() if self._held_until(a) > now}
        firing = {alarm["id"]: Alert(alarm, alarm["session"], at) for alarm, at in outbox.firing()}
        alerts = list((running | firing).values())
        for start in range(0, len(alerts), self.batch):
            some = alerts[start : start + self.batch]
            self._send_what_is_taken(some)
            hold(outbox, [anew[name] for alert in some if (name := alert.alarm["id"]) in anew])
        if len(running) < len(holding):
            release(outbox, now - timing.hold)

    def _ask_timing(self) -> Timing:
        try:
            timing, source = read_timing(self._http.get(self._status_url)), "its routes"
        except (httpx.ConnectError, httpx.ConnectTimeout):
            raise
        except (httpx.HTTPError, ValueError) as error:
            timing = default_timing()
            source = f"the default timers, as its status cannot be read: {cause_of(error)}"
        if (chosen := self._config.alertmanager_hold_seconds) is not None:
            timing, source = timing._replace(hold=chosen), "COTERIE_ALERTMANAGER_HOLD_SECONDS"
        if self._announced != (timing.hold, source):
            self._announced = (timing.hold, source)
            fields = {"target": self.label, "seconds": round(timing.hold, 1), "from": source}
            logger.info("brief alerts are held", extra={"fields": fields})
        return timing

    def _send_what_is_taken(self, alerts: list[Alert]) -> None:
        """One alert that is refused must not let the others expire."""
        try:
            self._send(alerts)
        except httpx.HTTPStatusError as error:
            if not is_refusal(error):
                raise
            if len(alerts) > 1:
                self._send_what_is_taken(alerts[: len(alerts) // 2])
                self._send_what_is_taken(alerts[len(alerts) // 2 :])
            else:
                fields = {"target": self.label, "alarm": alerts[0].alarm["id"]}
                logger.warning("a firing alert was refused", extra={"fields": fields})

    def _send(self, alerts: list[Alert]) -> None:
        try:
            if alerts:
                self._post(msgspec.json.encode([self._posted(alert) for alert in alerts]))
        except httpx.ConnectError:
            self._resend_at = 0  # it will come back empty
            raise

    def _held_until(self, alert: Alert) -> float:
        return alert.held_since + self._timing.hold if alert.held_since else 0

    def _posted(self, alert: Alert) -> dict[str, Any]:
        alarm, session = alert.alarm, alert.session
        since = when(alarm["onset_time"], alarm["onset_step"])
        annotations = {
            "summary": f"A group of {len(alarm['community'])} has emerged in {session}",
            "description": f"{who(alarm)}, since {since}: {how_unusual(alarm)}.",
            "community": msgspec.json.encode(alarm["community"]).decode(),
        }
        posted = {
            "labels": {
                "alertname": "CoterieCommunity",
                "session": session,
                "alarm_id": alarm["id"],
                "method": alarm["method"],
            },
            "annotations": {name: _printable(text) for name, text in annotations.items()},
            "startsAt": format_time(int(alert.opened_at * 1e6)),
            "generatorURL": self._config.alarm_url(alarm["id"]),
        }
        if alarm["state"] == "resolved":
            end = self._held_until(alert) + self._timing.clock_ahead
            posted["endsAt"] = format_time(int(max(alert.opened_at, time.time(), end) * 1e6))
        return posted


def _printable(text: str) -> str:
    """With JSON's escapes, so that JSON keeps its meaning."""
    return "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in text)
