"""The AsyncAPI description of the two WebSockets, from the schemas of the OpenAPI one."""

import json
import re

from coterie_service.api.openapi import Schema, one_or_many, ref


def _channels() -> Schema:
    token = {"type": "object", "properties": {"token": {"type": "string"}}, "required": ["token"]}
    key = {
        "summary": "With keys set and no Authorization header, the first message. "
        "A wrong key closes the socket with 1008.",
        "payload": token,
    }
    query = {
        "after": {"type": "integer", "minimum": 0, "description": "Default: live events only."},
        "session": {"type": "string"},
    }
    return {
        "events": {
            "address": "/v1/events",
            "description": "The events after a cursor, then live ones. None is missed or doubled.",
            "bindings": {"ws": {"query": {"type": "object", "properties": query}}},
            "messages": {"token": key, "event": {"payload": ref("Event")}},
        },
        "stream": {
            "address": "/v1/sessions/{id}/stream",
            "description": "Each message gets one reply, in order. A problem leaves it open.",
            "parameters": {"id": {"description": "The session."}},
            "messages": {
                "token": key,
                "snapshots": {"payload": one_or_many("Snapshot")},
                "edges": {"payload": one_or_many("Edge")},
                "snapshotsReply": {"payload": ref("SnapshotsReply")},
                "edgesReply": {"payload": ref("EdgesReply")},
                "problem": {"payload": ref("Problem")},
            },
        },
    }


def describe_sockets(openapi: Schema) -> Schema:
    """Return the AsyncAPI document, which takes its schemas from the OpenAPI one."""
    channels = _channels()
    replies = _messages_on("stream", "snapshotsReply", "edgesReply", "problem")
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "Coterie WebSockets", "version": openapi["info"]["version"]},
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:8000", "protocol": "ws"}},
        "channels": channels,
        "operations": {  # as the service sees them
            "sendEvents": {"action": "send", **_messages_on("events", "event")},
            "takeFeedToken": {"action": "receive", **_messages_on("events", "token")},
            "takeStreamToken": {"action": "receive", **_messages_on("stream", "token")},
            "takeInput": {
                "action": "receive",
                **_messages_on("stream", "snapshots", "edges"),
                "reply": replies,
            },
        },
        "components": {"schemas": _schemas_used_by(channels, openapi["components"]["schemas"])},
    }


def _messages_on(channel: str, *messages: str) -> Schema:
    """Return an operation's references to a channel and to some of its messages."""
    path = f"#/channels/{channel}"
    return {
        "channel": {"$ref": path},
        "messages": [{"$ref": f"{path}/messages/{name}"} for name in messages],
    }


def _schemas_used_by(part: Schema, schemas: Schema) -> Schema:
    """Return the schemas that a part of a document refers to, directly or through others."""
    used: Schema = {}
    for name in re.findall(r'"#/components/schemas/(\w+)"', json.dumps(part)):
        used |= {name: schemas[name], **_schemas_used_by(schemas[name], schemas)}
    return used
