"""Start the service, post a random network in which five nodes team up, and print the alarms."""

import itertools
import random
import subprocess
import sys

import httpx

from coterie_service.cli.output import print_event
from coterie_service.client import Client

URL, GROUP = "http://127.0.0.1:8765", {3, 11, 17, 29, 42}
server = subprocess.Popen([sys.executable, "-m", "coterie_service", "serve", "--port", "8765"])
try:
    Client(URL, "example").create({"method": "hmix", "nodes": 50, "p0": 0.02, "size": 5})
    rng = random.Random(1)
    for step in range(1, 301):
        edges = [
            pair
            for pair in itertools.combinations(range(50), 2)
            if rng.random() < (0.5 if 200 <= step < 220 and set(pair) <= GROUP else 0.02)
        ]
        reply = httpx.post(
            f"{URL}/v1/sessions/example/snapshots", json={"edges": edges}, timeout=90
        )
        for event in reply.json()["events"]:
            print_event(event)
finally:
    server.terminate()
    server.wait()
