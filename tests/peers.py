"""The other programs that the service works with. Each is real, and listens on loopback."""

import json
import os
import shutil
import subprocess
import tempfile
import threading
import uuid
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import psycopg

from processes import ROOT, ServiceClient, free_port, program, wait_for

UNPRIVILEGED = "nobody" if os.geteuid() == 0 else None  # PostgreSQL and PgBouncer refuse root
SECRET = "whsec_" + "A" * 32  # for a webhook whose signatures are not checked


@contextmanager
def background(command, log, **options):
    """Run a command for the length of a `with` block, with its output in the file `log`."""
    with log.open("a") as output:
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def processor_seconds(pid):
    """Return the processor time of a process and of its children that have ended."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:15]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


class PostgreSQL:
    """A new PostgreSQL server in a temporary folder, for the length of a `with` block.

    With `fsync=False` it is quicker, and its commits still survive `crash`, which ends only its
    processes.
    """

    def __init__(self, fsync=True):
        self._fsync = "on" if fsync else "off"
        # Debian keeps the server's programs off the PATH, in a folder for each version.
        debian = Path("/usr/lib/postgresql").glob("*/bin/initdb")
        newest_first = sorted(debian, key=lambda path: -float(path.parts[-3]))
        self._programs = Path(program("initdb", *map(str, newest_first))).resolve().parent
        self.port, self._folder = free_port(), Path(tempfile.mkdtemp())
        self._user = UNPRIVILEGED
        if self._user:
            shutil.chown(self._folder, self._user)

    def __enter__(self):
        self._run(
            "initdb",
            "--username=postgres",
            "--auth=trust",
            "--no-sync",
            "--encoding=UTF8",
            "--locale=C",
        )
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self._folder)

    def start(self):
        """Start the server, and wait until it takes connections."""
        options = f"-h 127.0.0.1 -p {self.port} -k '' -c fsync={self._fsync}"
        self._run("pg_ctl", "start", "--wait", "--log=log", "-o", options)

    def crash(self):
        """End the server at once, so that its next start has to recover from its log."""
        self._run("pg_ctl", "stop", "--mode=immediate")

    def processor_seconds(self):
        """Return the processor time of all the server's processes."""
        leader = int((self._folder / "data" / "postmaster.pid").read_text().split()[0])
        children = Path(f"/proc/{leader}/task/{leader}/children").read_text().split()
        return sum(map(processor_seconds, [leader, *children]))

    def new_store(self, encoding="UTF8"):
        """Create an empty database, and return its URL."""
        url, name = f"postgresql://postgres@127.0.0.1:{self.port}", f"t{uuid.uuid4().hex}"
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' TEMPLATE template0")
        return f"{url}/{name}"

    def restored_copy(self, store):
        """Back a store up with pg_dump, restore that into a new database, and return its URL."""
        dump = subprocess.check_output([self._programs / "pg_dump", "--format=custom", store])
        restore = [self._programs / "pg_restore", "--dbname", copy := self.new_store()]
        subprocess.run(restore, input=dump, check=True)
        return copy

    def _run(self, name, *arguments):
        command = [self._programs / name, "-D", "data", *arguments]
        done = subprocess.run(command, cwd=self._folder, user=self._user, capture_output=True)
        assert done.returncode == 0, done.stderr


@contextmanager
def pgbouncer(folder, store, mode):
    """Run a PgBouncer with default settings, and yield the URL of `store` through it."""
    port, direct = free_port(), urlsplit(store)
    config = folder / f"pgbouncer-{port}.ini"
    config.write_text(
        f"[databases]\n* = host=127.0.0.1 port={direct.port} user=postgres\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        f"auth_type = any\npool_mode = {mode}\n"
    )
    command = [program("pgbouncer"), *(["-u", UNPRIVILEGED] if UNPRIVILEGED else []), config]
    with background(command, log := config.with_suffix(".log")):
        wait_for(lambda: "process up" in log.read_text())
        yield f"postgresql://postgres@127.0.0.1:{port}{direct.path}"


@contextmanager
def alertmanager(folder, port, webhook, route=None):
    """Run an Alertmanager that notifies `webhook`, and yield a function that lists its alerts.

    Without a `route` it notifies at once. An empty `route` has Alertmanager's default timers.
    """
    if route is None:
        route = {"group_by": ["..."], "group_wait": "0s", "group_interval": "1s"}
    config = {
        "route": {"receiver": "test", **route},
        "receivers": [{"name": "test", "webhook_configs": [{"url": webhook}]}],
    }
    (folder / "alertmanager.yml").write_text(json.dumps(config))
    command = [
        program("prometheus-alertmanager", "alertmanager"),
        f"--config.file={folder / 'alertmanager.yml'}",
        f"--storage.path={folder / 'alertmanager'}",
        f"--web.listen-address=127.0.0.1:{port}",
        "--cluster.listen-address=",
    ]
    with (
        background(command, folder / "alertmanager.log"),
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=100) as http,
    ):
        wait_for(lambda: http.get("/-/ready").is_success)
        yield lambda: http.get("/api/v2/alerts").json()


@contextmanager
def haproxy(folder, replicas):
    """Run HAProxy on the configuration that we ship, and yield a client that goes through it."""
    front = ServiceClient(folder)
    variables = {f"REPLICA_{n}": f"127.0.0.1:{r.port}" for n, r in enumerate(replicas, 1)}
    variables["COTERIE_BIND"] = f"127.0.0.1:{front.port}"
    command = [program("haproxy"), "-db", "-f", ROOT / "docker" / "haproxy.cfg"]
    with background(command, folder / "haproxy.log", env=variables), front.http:
        wait_for(lambda: front.http.get("/readyz").is_success)
        yield front


class Receiver(ThreadingHTTPServer):
    """A web server that stands in for the receiver of webhooks or of Alertmanager's requests.

    Attributes:
        requests: Each POST so far, as the status that it got, its headers and its body.
        replies: Pairs of a status and headers, which answer the next requests in turn.
        status: The status once `replies` is empty, or a function from the parsed body to it.
    """

    def __init__(self, *replies):
        super().__init__(("127.0.0.1", 0), _Recorder)
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        self.replies, self.status, self.requests = list(replies), 204, []
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def taken(self):
        """Return the parsed bodies of the requests that succeeded."""
        return [json.loads(body) for status, _, body in self.requests if status < 300]


class _Recorder(BaseHTTPRequestHandler):
    def do_POST(self):
        body, server = self.rfile.read(int(self.headers["Content-Length"])), self.server
        status, headers = server.replies.pop(0) if server.replies else (server.status, {})
        if callable(status):
            status = status(json.loads(body))
        server.requests.append((status, dict(self.headers), body))
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass
