"""An HTTP client that costs little, since it shares the machine with the server."""

import asyncio
import itertools
import json
import re
import time

from streams import uniform


def bodies(nodes, edges, count=200):
    """Return `count` JSON snapshots, each of `edges` random edges among `nodes` text ids."""
    snapshots = itertools.islice(uniform(nodes, edges), count)
    named = ([[f"user{a}", f"user{b}"] for a, b in snapshot.tolist()] for snapshot in snapshots)
    return [json.dumps({"edges": edges}).encode() for edges in named]


class Connection:
    """One keep-alive connection that posts snapshots, and hardly parses the replies."""

    @classmethod
    async def open(cls, port):
        """Return a connection to a loopback port."""
        self = cls()
        self.reader, self.writer = await asyncio.open_connection("127.0.0.1", port)
        return self

    async def post(self, session, body):
        """Post a body of snapshots, which must succeed, and return the reply's body."""
        head = (
            f"POST /v1/sessions/{session}/snapshots HTTP/1.1\r\nHost: 127.0.0.1\r\n"
            f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
        )
        self.writer.write(head.encode() + body)
        head = await self.reader.readuntil(b"\r\n\r\n")
        reply = await self.reader.readexactly(
            int(re.search(rb"(?i)content-length: (\d+)", head)[1])
        )
        assert head.startswith(b"HTTP/1.1 200"), reply
        return reply


async def _throughput(port, sessions, payloads, seconds):
    async def client(session):
        connection, count = await Connection.open(port), 0
        while time.perf_counter() < deadline:
            await connection.post(session, payloads[count % len(payloads)])
            count += 1
        connection.writer.close()
        return count

    started = time.perf_counter()
    deadline = started + seconds
    return sum(await asyncio.gather(*map(client, sessions))) / (time.perf_counter() - started)


def requests_a_second(port, sessions, payloads, seconds=6):
    """Return the rate of requests with one client for each session, after a second of warm-up."""
    asyncio.run(_throughput(port, sessions, payloads, 1))
    return asyncio.run(_throughput(port, sessions, payloads, seconds))
