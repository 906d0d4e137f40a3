"""`coterie demo`, which feeds a simulated company's mail and logins to a service."""

import itertools
import threading
import time
from collections.abc import Callable
from datetime import datetime
from typing import Any

import numpy as np

from coterie.client import Transport, Upload
from coterie.compiling import announce_compiling
from coterie.durations import SECOND
from coterie.reading import TimedEdges
from coterie_service.cli import demo_data
from coterie_service.cli.output import note, print_event
from coterie_service.cli.serve import PortError, Service
from coterie_service.config import Config
from coterie_service.logs import configure_logs

STEP_SECONDS = 0.5  # of real time between simulated steps
PATIENCE = 300  # seconds of retries, since a first start compiles the detectors
# The simulated clock runs fast and may not pass the real one, so it starts this far in the past.
HEAD_START = 180 * 86_400
SETTINGS = {"bucket": "5m", "arl": "90d"}


class _Feeder:
    """Feeds one session with simulated edges. It resumes after what an earlier demo sent."""

    def __init__(
        self,
        transport: Transport,
        name: str,
        edges_at: Callable[[int], demo_data.EdgeList],
        **settings: Any,
    ) -> None:
        self._upload, self._edges_at = Upload(transport, name, on_event=print_event), edges_at
        session = self._upload.find_session() or self._upload.create_if_missing(SETTINGS | settings)
        self.step, self._start = 0, int(time.time() - HEAD_START) // 86_400 * 86_400
        if session["time"]:
            self.step = session["step"] + 1
            last = int(datetime.fromisoformat(session["time"]).timestamp())
            self._start = last - (session["step"] - 1) * demo_data.BUCKET_SECONDS

    def advance_to(self, stop: int) -> None:
        """Send the steps before `stop`, but none whose time lies in the future."""
        stop = min(stop, int(time.time() - self._start) // demo_data.BUCKET_SECONDS)
        snapshots = {step: self._edges_at(step) for step in range(self.step, stop)}
        if not snapshots:
            return
        steps = np.repeat(list(snapshots), list(map(len, snapshots.values())))
        times = (self._start + steps * demo_data.BUCKET_SECONDS) * SECOND
        ids = [name for edge in itertools.chain(*snapshots.values()) for name in edge]
        self._upload.send_edges([TimedEdges.of(ids, times)])
        self.step = stop


def feed_forever(url: str, key: str | None) -> None:
    """Send the demo's warm-up to a service at once, and then one step after another."""
    transport = Transport(url, key, PATIENCE, warn=lambda _: None)
    transport.get("/readyz")
    feeders = [
        _Feeder(transport, "demo-mail", demo_data.mail),
        _Feeder(transport, "demo-logins", demo_data.logins, bipartite=True),
    ]
    for feeder in feeders:
        feeder.advance_to(demo_data.WARMUP)
    print(f"The demo is running. Open {url} and watch; Ctrl-C stops it.", flush=True)
    while True:
        for feeder in feeders:
            feeder.advance_to(feeder.step + 1)
        time.sleep(STEP_SECONDS)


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
