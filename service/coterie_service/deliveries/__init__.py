"""Delivering alarm events to Alertmanager and to a webhook.

Each `Receiver` has a `DeliveryWorker`, a thread that reads the stored events through an `Outbox`.
An event that a receiver will not take becomes a dead letter, which the API calls "set aside".
"""
