"""`coterie send`, which streams an input into a session of a running service."""

import time
from typing import Any

from coterie.alarms import count
from coterie.client import Sent, Transport, Upload
from coterie.reading import ReadContext
from coterie.report import check_files, check_input
from coterie_service.cli.inputs import named_files, open_input
from coterie_service.cli.output import note, print_event, print_read
from coterie_service.config import LimitsConfig

PATIENCE = 60  # seconds for which a request is retried


def run_send(
    given: dict[str, Any],
    files: list[str],
    reading: ReadContext,
    url: str,
    key: str | None,
    session: str,
    flush: bool,
) -> None:
    """Send the files to a session, which is created with the `given` settings if it is missing.

    A second run on the same files resumes the first: the upload has no idempotency key of its own,
    and matrix k is sent as step k.
    """
    if paths := named_files(files):
        check_files(paths)  # before the service is asked, which may take a minute to fail
        reading.options.latest = int((time.time() + LimitsConfig().max_future_seconds) * 1e6)
    upload = Upload(Transport(url, key, PATIENCE, note), session, on_event=print_event)
    settings = upload.effective_settings(given)
    is_part = "bucket" in settings
    check_input(paths, settings, reading, part=is_part)
    with open_input(files, settings, reading, part=is_part) as source:
        print_read(source.read)
        upload.create_if_missing(source.settings)
        if source.matrices is not None:
            numbered = enumerate(source.matrices, 1)
            upload.send_snapshots({"step": step, "adjacency": matrix} for step, matrix in numbered)
            note(f"sent {count(len(source.matrices), 'snapshot')}")
            return
        upload.send_edges(source.batches)
    if flush:
        upload.flush()
    for warning in upload.mute_warnings():
        note(warning)
    _report_totals(upload.sent)


def _report_totals(sent: Sent) -> None:
    """Print what became of the edges. Late ones raise `ConnectionError`, for exit status 1."""
    note(f"sent {count(sent.accepted, 'edge')}")
    for dropped, noun in ((sent.self_loops, "self-loop"), (sent.muted, "muted edge")):
        if dropped:
            note(f"dropped {count(dropped, noun)}")
    if sent.late:
        raise ConnectionError(
            f"{count(sent.late, 'more edge')} came late and did not count: the session is past "
            "their time. Send files in order with --no-flush, or name a new session"
        )
