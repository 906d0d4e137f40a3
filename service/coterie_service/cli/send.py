"""`coterie send`."""

from typing import Any

from coterie import Settings
from coterie.streams.times import TimeParser, TimeStyle
from coterie_service.cli.files import read_file
from coterie_service.cli.output import note, print_event
from coterie_service.client import Client


def run_send(
    given: dict[str, Any], file: str, columns: str | None, session: str, url: str, flush: bool
) -> None:
    client = Client(url, session, warn=note)
    found = (None if given else client.find()) or client.create(given)
    settings = Settings.parse(found["settings"])
    chunks = read_file(file, columns, TimeParser(settings, TimeStyle(settings.time_unit)))
    for chunk in chunks:
        for event in client.send(chunk)["events"]:
            print_event(event)
    for event in client.flush()["events"] if flush else ():
        print_event(event)
