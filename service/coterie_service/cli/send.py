"""`coterie send`."""

import time
from typing import Any

import numpy as np

from coterie import InputError, Settings
from coterie.alarms import count
from coterie.monitor import matrix_rows
from coterie.reading import Reading, parcels
from coterie_service.cli.files import Input, open_input
from coterie_service.cli.output import note, print_event, print_read
from coterie_service.client import Client
from coterie_service.config import LimitsConfig

BATCH = 5000
STEPS = 250_000  # that the service takes in a small body. A lone edge costs a window of them


def run_send(
    given: dict[str, Any], files: list[str], reading: Reading, client: Client, flush: bool
) -> None:
    found = client.find()
    if found:
        known = Settings.parse(found["settings"])
        if not known.changed(**given).agrees_with(known):
            raise InputError("the session exists with other settings; drop them, or name another")
        given = {name: value for name, value in found["settings"].items() if value is not None}
        given["max_window"] = known.max_window
    if files != ["-"]:
        reading.latest = int((time.time() + LimitsConfig().max_future_seconds) * 1e6)
    reading.keep_rows = True
    with open_input(files, given, reading) as source:
        print_read(source.read)
        session = found or client.create(source.settings)
        settings = Settings.parse(session["settings"])
        if source.matrices is None:
            _send_edges(client, source, settings, flush)
        else:
            _send_matrices(client, source, settings)


def _send_edges(client: Client, source: Input, settings: Settings, flush: bool) -> None:
    size = min(BATCH, STEPS // ((settings.max_window or 128) + 2))
    sent = accepted = late = loops = 0
    for batch in (batch for batch in source.batches if batch is not None):
        for parcel in parcels(batch, settings, size):
            reply = _shown(client.send_parcel(parcel))
            accepted, late = accepted + reply["accepted"], late + reply["late"]
            loops += reply["self_loops"]
        sent += len(batch)
    if flush:
        _shown(client.flush())
    note(f"sent {count(accepted, 'edge')}")
    for dropped, what in ((loops, "self-loop"), (sent - accepted - late - loops, "muted edge")):
        if dropped:
            note(f"dropped {count(dropped, what)}")
    if late:
        raise ConnectionError(
            f"{count(late, 'more edge')} came late and did not count: the session is past their "
            "time. Send files in order with --no-flush, or name a new session"
        )


def _send_matrices(client: Client, source: Input, settings: Settings) -> None:
    """Matrix k is step k, so a second run resumes the first."""
    assert source.matrices is not None
    for step, matrix in enumerate(source.matrices, 1):
        rows = matrix_rows(matrix, settings.node_count, settings.bipartite).reshape(-1, 2)
        ids = np.array(settings.nodes)[rows] if isinstance(settings.nodes, list) else rows
        _shown(client.send_snapshots([{"step": step, "edges": ids.tolist()}]))
    note(f"sent {count(len(source.matrices), 'snapshot')}")


def _shown(reply: Any) -> Any:
    for event in reply["events"]:
        print_event(event)
    return reply
