"""The API descriptions in openapi/ agree with what the service does."""

import json
import os
import runpy
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from jsonschema_rs import validate

from coterie_service.api import examples
from in_process import InProcessServer
from processes import ROOT
from samples import ONE_ALARM, SMALL
from saved_files import RECORDS, SETTINGS

CHECKS = (
    "not_a_server_error,status_code_conformance,"
    "content_type_conformance,response_schema_conformance"
)


def stored(name):
    return json.loads((ROOT / "openapi" / name).read_text("utf-8"))


@cache
def generated():
    return runpy.run_path(str(ROOT / "openapi" / "generate.py"))["documents"]()


@pytest.mark.parametrize("name", ["openapi.json", "asyncapi.json"])
def test_the_files_match_the_code(name):
    assert stored(name) == generated()[name], "run `make openapi`"


@pytest.mark.parametrize("name", examples.BY_SCHEMA)
def test_the_examples_fit_their_schemas(name):
    schema = {
        "$ref": f"#/components/schemas/{name}",
        "components": stored("openapi.json")["components"],
    }
    validate(schema, examples.BY_SCHEMA[name])


def test_the_sockets_say_what_asyncapi_says(server):
    document, session = stored("asyncapi.json"), server.create(**SETTINGS)
    events, stream = document["channels"].values()

    def expect(socket, message):
        validate(
            message["payload"] | {"components": document["components"]}, json.loads(socket.recv(30))
        )

    with (
        server.socket(events["address"]) as feed,
        server.socket(stream["address"].format(id=session)) as socket,
    ):
        for body, reply in (
            (ONE_ALARM, "snapshotsReply"),
            (RECORDS, "edgesReply"),
            ({}, "problem"),
        ):
            socket.send(json.dumps(body))
            expect(socket, stream["messages"][reply])
        expect(feed, events["messages"]["event"])


@pytest.mark.process
def test_schemathesis_finds_no_fault(tmp_path):
    """Set EXAMPLES for a longer search."""
    with InProcessServer(tmp_path) as server:
        server.post(server.create(id="mail", **SMALL, bucket="5m"), "snapshots", ONE_ALARM)
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{server.url}/openapi.json",
        ]
        options = [
            f"--checks={CHECKS}",
            "--phases=examples,fuzzing",
            "--seed=0",
            "--request-timeout=60",
        ]
        options += [
            f"--max-examples={os.environ.get('EXAMPLES', 6)}",
            "--suppress-health-check=all",
        ]
        done = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
