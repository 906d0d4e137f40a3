"""Sessions: monitors that live in the service, each with one writer at a time.

A request waits in its session's queue (`queues`). `service` then takes the session from memory or
from the store (`cache`, `stored`), applies the request to it (`live`), and commits the outcome as a
log entry (`log_entries`) or a checkpoint. The reply is sent once that commit is durable.
"""
