"""Talks to a running service. Only here does the library use a network or a clock."""

from coterie.client.client import Client
from coterie.client.feed import Feed
from coterie.client.transport import ServiceError, Transport
from coterie.client.upload import ARROW, Sent, Upload

__all__ = ["ARROW", "Client", "Feed", "Sent", "ServiceError", "Transport", "Upload"]
