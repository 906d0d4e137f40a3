"""Alertmanager's API v2. Labels identify an alert, so all that changes goes in annotations."""

import hashlib
import time
from typing import Any

import msgspec

from coterie.alarms import Alarm, how_unusual, when, who
from coterie.durations import format_time
from coterie_service.config import Config
from coterie_service.delivery.courier import Receiver
from coterie_service.delivery.outbox import Outbox, Pending

RESEND_SECONDS = 30  # Alertmanager forgets its alerts at a restart, and after five minutes


class Alertmanager(Receiver):
    batch = 200

    def __init__(self, config: Config, number: int) -> None:
        base = str(config.alertmanager_urls[number]).rstrip("/").removesuffix("/api/v2/alerts")
        super().__init__(f"{base}/api/v2/alerts")
        self.key = f"alertmanager-{hashlib.sha256(base.encode()).hexdigest()[:16]}"
        self.label = f"alertmanager-{number + 1}"
        self._config = config
        self._resend_at = 0.0
        self._held_until: dict[str, float] = {}

    def deliver(self, pending: list[Pending], outbox: Outbox) -> None:
        """Alertmanager tells nobody of an alert that resolves at once, so each fires a while."""
        firing = {p.event["alarm"]["id"]: p for p in pending if p.event["type"] != "resolved"}
        ended = {p.event["alarm"]["id"]: p for p in pending if p.event["type"] == "resolved"}
        self._send([self._alert(e["alarm"], e["session"], at) for e, at in firing.values()])
        now = time.monotonic()
        self._held_until = {name: end for name, end in self._held_until.items() if end > now}
        opened = (p.event["alarm"]["id"] for p in pending if p.event["type"] == "opened")
        self._held_until |= dict.fromkeys(opened, now + self._config.alertmanager_hold_seconds)
        time.sleep(max((self._held_until.get(name, now) - now for name in ended), default=0))
        self._send([self._alert(e["alarm"], e["session"], at) for e, at in ended.values()])

    def keep_alive(self, outbox: Outbox) -> None:
        if time.monotonic() >= self._resend_at:
            self._send([self._alert(alarm, alarm["session"], at) for alarm, at in outbox.firing()])
            self._resend_at = time.monotonic() + RESEND_SECONDS

    def _send(self, alerts: list[dict[str, Any]]) -> None:
        for start in range(0, len(alerts), self.batch):
            self._post(msgspec.json.encode(alerts[start : start + self.batch]))

    def _alert(self, alarm: Alarm, session: str | None, opened_at: float) -> dict[str, Any]:
        since = when(alarm["onset_time"], alarm["onset_step"])
        alert = {
            "labels": {
                "alertname": "CoterieCommunity",
                "session": session,
                "alarm_id": alarm["id"],
                "method": alarm["method"],
            },
            "annotations": {
                "summary": f"A group of {len(alarm['community'])} has emerged in {session}",
                "description": f"{who(alarm)}, since {since}: {how_unusual(alarm)}.",
                "community": msgspec.json.encode(alarm["community"]).decode(),
            },
            "startsAt": format_time(int(opened_at * 1e6)),
            "generatorURL": self._config.alarm_url(alarm["id"]),
        }
        if alarm["state"] == "resolved":
            alert["endsAt"] = format_time(int(max(opened_at, time.time()) * 1e6))
        return alert
