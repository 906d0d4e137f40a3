"""Real server processes on loopback, and the command line."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import pytest
from websockets.sync.client import connect

ROOT = Path(__file__).parents[1]
COTERIE = [sys.executable, "-m", "coterie_service"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=90):
    """The first true value of `condition`. A refused connection counts as false."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if value := condition():
                return value
        except httpx.TransportError:
            pass
        time.sleep(0.05)
    raise AssertionError(f"still false after {seconds} s")


def program(*names):
    """A system program's path. A missing one skips the test, except in CI."""
    for name in names:
        if path := shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin"):
            return path
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")


def environment(**variables):
    inherited = {name: value for name, value in os.environ.items() if "COTERIE_" not in name}
    return inherited | {f"COTERIE_{name.upper()}": str(value) for name, value in variables.items()}


def flags(settings):
    return [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]


def coterie(*arguments, stdin=None, **variables):
    command = [*COTERIE, *map(str, arguments)]
    return subprocess.run(
        command,
        input=stdin,
        capture_output=True,
        text=True,
        env=environment(**variables),
        timeout=200,
    )


def detect_json(*arguments, **options):
    done = coterie("detect", *arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def comparable(events):
    """Events without what depends on the session's name or on other sessions."""
    return [{**e, "cursor": 0, "session": "", "alarm": {**e["alarm"], "id": ""}} for e in events]


class Server:
    def __init__(self, folder, store="memory", **variables):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.log = folder / f"server-{self.port}.log"
        self.command = [*COTERIE, "serve", "--port", str(self.port), "--store", str(store)]
        self.environment = environment(**variables)
        self.http = httpx.Client(base_url=self.url, timeout=100)
        self._created = 0

    def start(self, **options):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                self.command, env=self.environment, stdout=log, stderr=log, **options
            )

        def ready():
            assert self.process.poll() is None, self.log.read_text()
            return self.http.get("/readyz").is_success

        wait_for(ready, 150)
        return self

    def stop(self):
        self.process.terminate()
        return self.process.wait(15)

    def kill(self):
        self.process.kill()
        self.process.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.kill()
        self.http.close()

    def create(self, **settings):
        """A new session's id."""
        self._created += 1
        reply = self.http.post("/v1/sessions", json={"id": f"s{self._created}", **settings})
        assert reply.status_code == 201, reply.text
        return reply.json()["id"]

    def get(self, path, **query):
        reply = self.http.get(path, params=query)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def session(self, session):
        return self.get(f"/v1/sessions/{session}")

    def post(self, session, route, body=None, status=200, **options):
        reply = self.http.post(f"/v1/sessions/{session}/{route}", json=body, **options)
        assert reply.status_code == status, reply.text
        return reply.json()

    def insist(self, session, route, body, **options):
        """What a client does: retry until the request is taken."""

        def attempt():
            reply = self.http.post(f"/v1/sessions/{session}/{route}", json=body, **options)
            assert reply.status_code in (200, 429, 502, 503, 504), reply.text
            return reply.is_success and reply.json()

        return wait_for(attempt)

    def restart(self):
        self.kill()
        self.start()

    def log_lines(self):
        return [json.loads(line) for line in self.log.read_text().splitlines()]

    def events(self, **query):
        found = []
        while page := self.get("/v1/events", after=found[-1]["cursor"] if found else 0, **query)[
            "events"
        ]:
            found += page
        return found

    def socket(self, path, **options):
        return connect(f"ws://127.0.0.1:{self.port}{path}", proxy=None, **options)

    def metric(self, series):
        lines = self.http.get("/metrics").text.splitlines()
        return next((float(x.split()[-1]) for x in lines if x.startswith(series + " ")), None)
