"""Standard Webhooks: one signed request for each event."""

import base64
import hmac
import time

import msgspec

from coterie_service.config import Config
from coterie_service.deliveries.outbox import Outbox, Pending
from coterie_service.deliveries.worker import Receiver


class Webhook(Receiver):
    key = label = "webhook"  # a corrected URL still gets the backlog

    def __init__(self, config: Config) -> None:
        super().__init__(str(config.webhook_url))
        self._config = config

    def deliver(self, pending: list[Pending], outbox: Outbox) -> None:
        for event, _ in pending:
            alarm_id = event["alarm"]["id"]
            body = msgspec.json.encode({**event, "url": self._config.alarm_url(alarm_id)})
            # A store that was restored from a backup gives its cursors out again.
            message_id = f"msg_{outbox.store_id[:12]}_{event['cursor']}_{alarm_id}_{event['step']}"
            now = str(int(time.time()))
            digest = hmac.digest(
                self._config.webhook_key, f"{message_id}.{now}.".encode() + body, "sha256"
            )
            signature = f"v1,{base64.b64encode(digest).decode()}"
            self._post(
                body,
                {
                    "webhook-id": message_id,
                    "webhook-timestamp": now,
                    "webhook-signature": signature,
                },
            )
