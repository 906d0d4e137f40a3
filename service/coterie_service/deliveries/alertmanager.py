"""Delivery to Prometheus Alertmanager, through its API v2."""

import hashlib
import json
import logging
import time
from typing import Any

import httpx
import msgspec

from coterie.alarms import resolved
from coterie.compat import with_later_fields
from coterie.durations import format_time
from coterie_service.config import Config
from coterie_service.deliveries.alertmanager_timing import (
    AlertmanagerTiming,
    default_timing,
    read_timing,
)
from coterie_service.deliveries.failures import cause_of, is_permanent_refusal
from coterie_service.deliveries.held_alerts import Alert, held_alerts, release_holds, save_holds
from coterie_service.deliveries.outbox import Outbox, PendingEvent
from coterie_service.deliveries.receiver import Receiver

logger = logging.getLogger(__name__)

RESEND_SECONDS = 30  # Alertmanager forgets its alerts at a restart, and after five minutes


class AlertmanagerReceiver(Receiver):
    """The Alertmanager at `index` among those that are configured.

    Each alarm is one alert. Labels identify an alert, so whatever can change is in its annotations.
    A brief alarm is *held*: its alert fires until Alertmanager is sure to have announced it.
    """

    batch_size = 200

    def __init__(self, config: Config, index: int) -> None:
        base = str(config.alertmanager_urls[index]).rstrip("/").removesuffix("/api/v2/alerts")
        super().__init__(f"{base}/api/v2/alerts")
        self.key = f"alertmanager-{hashlib.sha256(base.encode()).hexdigest()[:16]}"
        self.label = f"alertmanager-{index + 1}"
        self._config, self._status_url = config, f"{base}/api/v2/status"
        self._resend_at = 0.0
        self._timing = default_timing()
        self._logged_hold: tuple[float, str] | None = None

    def deliver(self, pending: list[PendingEvent], outbox: Outbox) -> None:
        """Send the events' alerts. One that ends within its hold gets an `endsAt` in the future."""
        held_since = _hold_starts(pending, outbox)
        firing: dict[str, Alert] = {}
        ended: dict[str, Alert] = {}
        for event, opened_at in pending:
            alarm = event["alarm"]
            if alarm["state"] == "resolved" and event["type"] != "resolved":
                continue  # a verdict on an alarm that has ended is no news to Alertmanager
            alert = Alert(alarm, event["session"], opened_at, held_since.get(alarm["id"]))
            (ended if alarm["state"] == "resolved" else firing)[alarm["id"]] = alert
        self._send(list(firing.values()))
        self._send(list(ended.values()))
        save_holds(outbox, [alert for alert in (firing | ended).values() if alert.held_since])

    def redeliver(self, pending: PendingEvent, outbox: Outbox) -> None:
        """Send the alarm as it is now, since an old event could make it fire with no end."""
        alarm = outbox.find_alarm(pending.alarm_id) or resolved(pending.event["alarm"])
        alerts = [Alert(alarm, pending.event["session"], pending.opened_at, time.time())]
        self._send(alerts)
        save_holds(outbox, alerts)

    def keep_alive(self, outbox: Outbox) -> None:
        """Send all firing and held alerts again if that is due, and release the expired holds."""
        if time.monotonic() < self._resend_at:
            return
        self._timing = self._fetch_timing()
        self._resend_at = time.monotonic() + RESEND_SECONDS
        now, held = time.time(), held_alerts(outbox)
        # An Alertmanager that has restarted may have forgotten these before it announced them.
        renewed = {
            alarm_id: alert._replace(held_since=now)
            for alarm_id, alert in held.items()
            if (alert.held_since or 0) < self._timing.started_at
        }
        still_held = {
            alarm_id: alert
            for alarm_id, alert in (held | renewed).items()
            if self._held_until(alert) > now
        }
        firing = {
            alarm["id"]: Alert(alarm, alarm["session"], opened_at)
            for alarm, opened_at in outbox.firing_alarms()
        }
        self._resend(list((still_held | firing).values()), renewed, outbox)
        if len(still_held) < len(held):
            release_holds(outbox, now - self._timing.hold)

    def _resend(self, alerts: list[Alert], renewed: dict[str, Alert], outbox: Outbox) -> None:
        """Send alerts in batches, and store each renewed hold once its alert has gone out."""
        for start in range(0, len(alerts), self.batch_size):
            batch = alerts[start : start + self.batch_size]
            self._send_skipping_refused(batch)
            sent = (alert.alarm["id"] for alert in batch)
            save_holds(outbox, [renewed[alarm_id] for alarm_id in sent if alarm_id in renewed])

    def _fetch_timing(self) -> AlertmanagerTiming:
        """Return Alertmanager's timing, and log the hold whenever it or its source changes."""
        try:
            timing, source = read_timing(self._http.get(self._status_url)), "its routes"
        except (httpx.ConnectError, httpx.ConnectTimeout):
            raise
        except (httpx.HTTPError, ValueError) as error:
            timing = default_timing()
            source = f"the default timers, as its status cannot be read: {cause_of(error)}"
        if (chosen := self._config.alertmanager_hold_seconds) is not None:
            timing, source = timing._replace(hold=chosen), "COTERIE_ALERTMANAGER_HOLD_SECONDS"
        if self._logged_hold != (timing.hold, source):
            self._logged_hold = (timing.hold, source)
            fields = {"target": self.label, "seconds": round(timing.hold, 1), "from": source}
            logger.info("brief alerts are held", extra={"fields": fields})
        return timing

    def _send_skipping_refused(self, alerts: list[Alert]) -> None:
        """Send alerts, and halve a refused batch so that one bad alert lets no other expire."""
        try:
            self._send(alerts)
        except httpx.HTTPStatusError as error:
            if not is_permanent_refusal(error):
                raise
            if len(alerts) > 1:
                self._send_skipping_refused(alerts[: len(alerts) // 2])
                self._send_skipping_refused(alerts[len(alerts) // 2 :])
            else:
                fields = {"target": self.label, "alarm": alerts[0].alarm["id"]}
                logger.warning("a firing alert was refused", extra={"fields": fields})

    def _send(self, alerts: list[Alert]) -> None:
        try:
            if alerts:
                self._post(msgspec.json.encode([self._as_posted(alert) for alert in alerts]))
        except httpx.ConnectError:
            self._resend_at = 0  # it may be restarting, and will then have forgotten every alert
            raise

    def _held_until(self, alert: Alert) -> float:
        return alert.held_since + self._timing.hold if alert.held_since else 0

    def _as_posted(self, alert: Alert) -> dict[str, Any]:
        alarm, session = alert.alarm, alert.session
        annotations = {
            "summary": f"A group of {len(alarm['community'])} has emerged in {session}",
            "description": with_later_fields(alarm)["summary"],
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


def _hold_starts(pending: list[PendingEvent], outbox: Outbox) -> dict[str, float | None]:
    """Return when each alarm's hold began. It begins now for one that is new to the receiver."""
    held = held_alerts(outbox, {item.alarm_id for item in pending})
    starts = {alarm_id: alert.held_since for alarm_id, alert in held.items()}
    for item in pending:
        if item.event["type"] == "opened" or "unsilenced" in item.event:
            starts[item.alarm_id] = time.time()
    return starts


def _printable(text: str) -> str:
    """Return text with its unprintable characters escaped as in JSON, so that JSON stays valid."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in text)
