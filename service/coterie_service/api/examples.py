"""Request and reply examples for the API's descriptions."""

from typing import Any

SESSION = {"id": "mail", "bucket": "5m", "arl": "30d"}
MODEL = {"method": "mixture", "nodes": 6, "p0": 0.3, "p1": 0.8, "arl": 5000}
SNAPSHOT = {"edges": [["ana", "bo"], ["bo", "cy"]]}
EDGES = [{"source": "ana", "target": "bo", "time": "2026-03-02T09:00:05Z"}]
CSV = "time,source,target\n2026-03-02T09:00:05Z,ana,bo\n"

_MEMBERS = ["ana", "bo", "cy"]
_ALARM = {
    "id": "5f0c1d2e3a4b6978",
    "state": "firing",
    "method": "scan",
    "statistic": 24.1,
    "threshold": 21.5,
    "onset_step": 205,
    "onset_time": "2026-03-02T08:40:00Z",
    "community": _MEMBERS,
    "evidence": {
        "observed_edges": 21,
        "expected_edges": 0.3,
        "snapshots": 8,
        "exact": True,
        "members": [
            {"id": name, "edges": 14, "expected_edges": 0.2, "share": 0.333} for name in _MEMBERS
        ],
        "strongest_pairs": [{"source": "ana", "target": "bo", "edges": 7}],
        "new_members": ["cy"],
    },
    "case_id": "c5f0c1d2e3a4b6978",
}
_STEP = {"step": 212, "statistic": 24.1, "threshold": 21.5, "alarm": True}
_EVENT = {
    "cursor": 41,
    "type": "opened",
    "session": "mail",
    "step": 212,
    "time": "2026-03-02T09:15:00Z",
    "alarm": _ALARM,
}

BY_SCHEMA: dict[str, Any] = {
    "Event": _EVENT,
    "SnapshotsReply": {"step": 212, "results": [_STEP], "events": [_EVENT]},
    "EdgesReply": {"step": 211, "accepted": 1, "late": 0, "self_loops": 0, "events": []},
    "Problem": {
        "type": "about:blank",
        "title": "Conflict",
        "status": 409,
        "detail": "step: expected 213, not 215; send steps in order",
    },
    "Snapshot": SNAPSHOT,
    "Edge": EDGES[0],
}
