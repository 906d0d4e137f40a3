"""Delivery to a webhook, as the Standard Webhooks specification describes it."""

import base64
import hmac
import time

import msgspec

from coterie_service.config import Config
from coterie_service.deliveries.outbox import Outbox, PendingEvent
from coterie_service.deliveries.receiver import Receiver


class WebhookReceiver(Receiver):
    """The configured webhook. It gets one signed request for each event."""

    key = label = "webhook"  # not from the URL, so that a corrected one still gets the backlog

    def __init__(self, config: Config) -> None:
        super().__init__(str(config.webhook_url))
        self._config = config

    def deliver(self, pending: list[PendingEvent], outbox: Outbox) -> None:
        """Post each event, with the address of its alarm's page added."""
        for event, _ in pending:
            alarm_id = event["alarm"]["id"]
            body = msgspec.json.encode({**event, "url": self._config.alarm_url(alarm_id)})
            # The cursor alone is not unique: a store restored from a backup gives it out again.
            message_id = f"msg_{outbox.store_id[:12]}_{event['cursor']}_{alarm_id}_{event['step']}"
            self._post(body, self._signature_headers(message_id, body))

    def _signature_headers(self, message_id: str, body: bytes) -> dict[str, str]:
        now = str(int(time.time()))
        signed = f"{message_id}.{now}.".encode() + body
        digest = hmac.digest(self._config.webhook_key, signed, "sha256")
        return {
            "webhook-id": message_id,
            "webhook-timestamp": now,
            "webhook-signature": f"v1,{base64.b64encode(digest).decode()}",
        }
