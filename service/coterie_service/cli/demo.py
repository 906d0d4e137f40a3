"""`coterie demo`, which plays the samples and a simulated company's mail into a service."""

import itertools
import threading
import time
from datetime import datetime, timedelta

import polars as pl

from coterie import Client, Event
from coterie.alarms import who
from coterie.client import Transport
from coterie.compiling import announce_compiling
from coterie.sample_data import SAMPLES, load_sample
from coterie_service.cli import demo_data
from coterie_service.cli.output import note
from coterie_service.cli.serve import PortError, Service
from coterie_service.config import Config
from coterie_service.logs import configure_logs

PAUSE_SECONDS = 0.5  # the real time that passes before the sessions get their next rows
PATIENCE = 300  # seconds of retries, since a first start compiles the detectors

SAMPLE_BUCKET = timedelta(minutes=30)
# How much of a sample's time one request covers. The first request covers more, so that the
# sample's first story shows from the start.
FIRST_SAMPLE_SPAN, SAMPLE_SPAN = timedelta(days=12), timedelta(hours=2)

MAIL_SESSION, MAIL_SETTINGS = "demo-mail", {"bucket": "5m", "arl": "90d"}
# The mail's clock runs fast and may not pass the real one, so it starts this far in the past.
MAIL_HEAD_START = 180 * 86_400


class SampleFeeder:
    """Sends a sample to a session once. It resumes after what an earlier demo sent."""

    def __init__(self, client: Client, name: str) -> None:
        sample = load_sample(name)
        self._client, self._id = client, f"sample-{name}"
        self._rows, self._span = sample.rows, FIRST_SAMPLE_SPAN
        self._columns = self._rows.columns[: 2 if "links" in sample.settings else 3]
        settings = {"method": "auto", "bucket": SAMPLE_BUCKET, **sample.settings}
        if last_closed := client.create_session(self._id, **settings)["time"]:
            # The bucket after that one was sent too, and is still open.
            unsent = datetime.fromisoformat(last_closed) + 2 * SAMPLE_BUCKET
            self._rows = self._rows.filter(pl.col("time") >= unsent)

    def send_next(self) -> list[Event]:
        """Send the next whole buckets, if any are left, and return the events that they cause."""
        if self._rows.is_empty():
            return []
        is_due = pl.col("time") < pl.col("time").min().dt.truncate(SAMPLE_BUCKET) + self._span
        due, self._rows = self._rows.filter(is_due), self._rows.filter(~is_due)
        self._span, is_last = SAMPLE_SPAN, self._rows.is_empty()
        return self._client.send(self._id, due, columns=self._columns, flush=is_last).events


class MailFeeder:
    """Sends the company's mail, which has no end. It resumes after what an earlier demo sent."""

    def __init__(self, client: Client) -> None:
        self._client, session = client, client.create_session(MAIL_SESSION, **MAIL_SETTINGS)
        self._step, self._start = 0, int(time.time() - MAIL_HEAD_START) // 86_400 * 86_400
        if last_closed := session["time"]:
            last = int(datetime.fromisoformat(last_closed).timestamp())
            self._step = session["step"] + 1
            self._start = last - (session["step"] - 1) * demo_data.BUCKET_SECONDS

    def send_next(self) -> list[Event]:
        """Send the next snapshot, or at first the whole warm-up, and return the events."""
        now = int(time.time() - self._start) // demo_data.BUCKET_SECONDS
        steps = range(self._step, min(max(self._step + 1, demo_data.WARMUP), now))
        self._step += len(steps)
        edges = [
            (source, target, self._start + step * demo_data.BUCKET_SECONDS)
            for step in steps
            for source, target in demo_data.mail(step)
        ]
        return self._client.send(MAIL_SESSION, edges).events


def feed_forever(url: str, key: str | None) -> None:
    """Give each of the demo's sessions its first days at once, and then the rest bit by bit."""
    # A first start is slow. Waiting here keeps the client from logging its retries as warnings.
    Transport(url, key, PATIENCE, warn=lambda _: None).get("/readyz")
    with Client(url, key, patience=PATIENCE) as client:
        feeders: list[SampleFeeder | MailFeeder] = [
            *(SampleFeeder(client, name) for name in SAMPLES),
            MailFeeder(client),
        ]
        for round_number in itertools.count():
            events = [event for feeder in feeders for event in feeder.send_next()]
            if round_number == 0:
                print(f"The demo is running. Open {url} and watch; Ctrl-C stops it.", flush=True)
            for event in events:
                if event["type"] == "opened":
                    _print_alarm(event, url)
            time.sleep(PAUSE_SECONDS)


def _print_alarm(event: Event, url: str) -> None:
    """Print a few members of a new alarm, and the address of its page in the dashboard."""
    alarm = event["alarm"]
    print(f"An alarm opened in {event['session']}: {who(alarm, 4)}")
    print(f"  {url}/#/alarms/{alarm['id']}", flush=True)


@announce_compiling(note)
def run_demo(port: int | None) -> None:
    """Run a service that stores nothing, and feed it from a thread until it is stopped."""
    configure_logs("warning")
    service = _demo_service(port)

    def feed() -> None:
        try:
            feed_forever(service.url, None)
        except Exception as error:
            if not service.should_exit:
                note(f"error: the simulation stopped: {error}")

    threading.Thread(target=feed, daemon=True).start()
    service.run_until_stopped()


def _demo_service(port: int | None) -> Service:
    """Return a service on this port. For None it takes 8000, or any port if that is in use."""
    # Not from the environment: the user's store, keys and receivers have no part in this.
    config = Config.model_construct(store="memory")
    try:
        return Service(config, "127.0.0.1", 8000 if port is None else port)
    except PortError:
        if port is not None:
            raise
        return Service(config, "127.0.0.1", 0)
