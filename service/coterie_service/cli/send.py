"""`coterie send`."""

import time
from typing import Any

from coterie.alarms import count
from coterie.client import Transport, Upload
from coterie.reading import ReadContext
from coterie_service.cli.files import open_input
from coterie_service.cli.output import note, print_event, print_read
from coterie_service.config import LimitsConfig

PATIENCE = 60


def run_send(
    given: dict[str, Any],
    files: list[str],
    reading: ReadContext,
    url: str,
    key: str | None,
    session: str,
    flush: bool,
) -> None:
    """Its upload has no key of its own, and matrix k is step k: a second run resumes the first."""
    upload = Upload(Transport(url, key, PATIENCE, note), session, on_event=print_event)
    given, sent = upload.agreed(given), upload.sent
    if files != ["-"]:
        reading.options.latest = int((time.time() + LimitsConfig().max_future_seconds) * 1e6)
    reading.options.keep_rows = True
    with open_input(files, given, reading, part="bucket" in given) as source:
        print_read(source.read)
        if not upload.found:
            upload.create(source.settings)
        if source.matrices is not None:
            upload.snapshots({"step": k, "adjacency": m} for k, m in enumerate(source.matrices, 1))
            note(f"sent {count(len(source.matrices), 'snapshot')}")
            return
        upload.edges(source.batches)
    if flush:
        upload.flush()
    note(f"sent {count(sent.accepted, 'edge')}")
    for dropped, what in ((sent.self_loops, "self-loop"), (sent.muted, "muted edge")):
        if dropped:
            note(f"dropped {count(dropped, what)}")
    if sent.late:
        raise ConnectionError(
            f"{count(sent.late, 'more edge')} came late and did not count: the session is past "
            "their time. Send files in order with --no-flush, or name a new session"
        )
