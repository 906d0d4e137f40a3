"""A mistake in the input or the settings is reported before anything is compiled."""

import gzip
import json
import os
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import polars as pl
import pytest

from in_process import run_cli, run_detect_json
from processes import environment, flags
from saved_files import SETTINGS, check, text

# The input, its options, and a part of the message.
MISTAKES = [
    (["missing.csv"], {}, "No such file"),
    (["good.csv", "missing.csv"], {}, "No such file"),
    (["empty.csv"], {}, "holds no edges"),
    (["header.csv"], {}, "holds no edges"),
    (["nothing"], {}, "holds no edges"),
    (["picture.png"], {}, "has zero bytes"),
    (["short.csv.gz"], {}, "cut short"),
    (["good.csv"], {"encoding": "klingon"}, "klingon"),
    (["good.csv"], {"where": "colour == 1"}, "colour"),
    (["good.csv"], {"amount": "price"}, "price"),
    (["good.csv"], {"method": "guess"}, "method"),
    (["good.csv"], {"arl": "often"}, "arl"),
    (["good.csv"], {"arl": 1}, "arl"),
    (["good.csv"], {"arl": "1s", "bucket": "1m"}, "arl"),
    (["good.csv"], {"arl": "1d", "threshold": 5}, "not both"),
    (["good.csv"], {"warmup": "long"}, "warmup"),
    (["good.csv"], {"p0": 0.1}, "nodes: needed"),
    *(
        ([name], {"columns": "time,source,payee"}, "payee")
        for name in ("good.csv", "large.csv.gz", "good.parquet", "good.zip", "good.xlsx", "folder")
    ),
]
DETECT_MISTAKES = [
    ({"report": "nowhere/report.html"}, "a folder that exists"),
    ({"trace": "folder"}, "a folder that exists"),
    ({"rows": "good.csv"}, "would be overwritten"),
    ({"bucket": "1ms", "lateness": "1y"}, "lateness"),
]
# Makes each call, and prints its message and how many files the kernel cache then holds.
SCRIPT = """
import json, os, pathlib, sys
import polars
import coterie
from in_process import run_cli

def command(arguments):
    done = run_cli(*arguments)
    return done.stderr if done.returncode == 2 else f"status {done.returncode}"

def python(arguments):
    files, options = arguments
    try:
        coterie.detect(files or polars.read_csv("good.csv"), **options)
    except (coterie.InputError, OSError) as error:
        return str(error)

def control(_):
    return run_cli("send", *sys.argv[1:]).stderr

for call, arguments in json.load(sys.stdin):
    message = globals()[call](arguments)
    cached = list(pathlib.Path(os.environ["NUMBA_CACHE_DIR"]).rglob("*.nbc"))
    print(json.dumps([message, len(cached)]))
    if cached:
        break
"""


@pytest.fixture
def files(tmp_path):
    good = text().encode()
    contents = {
        "good.csv": good,
        "large.csv.gz": gzip.compress(good + b"1778763900,ana,bo\n" * 20_000, compresslevel=0),
        "short.csv.gz": gzip.compress(good)[:-20],
        "empty.csv": b"",
        "header.csv": b"time,source,target\n",
        "picture.png": b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 8,
        "folder/good.csv": good,
    }
    for name in ("folder", "nothing"):
        (tmp_path / name).mkdir()
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    pl.read_csv(good).write_parquet(tmp_path / "good.parquet")
    pl.read_csv(good).write_excel(tmp_path / "good.xlsx")
    with zipfile.ZipFile(tmp_path / "good.zip", "w") as archive:
        archive.writestr("good.csv", good)
    return tmp_path


@pytest.mark.process
def test_mistakes_are_reported_before_anything_is_compiled(files, server):
    service = ["--session=mistaken", "--url", server.url]
    cases = [(["python", [[], {"columns": "time,source,payee"}]], "payee")]
    for names, options, cause in MISTAKES:
        cases.append((["command", ["detect", *names, *flags(options)]], cause))
        cases.append((["command", ["send", *names, *flags(options), *service]], cause))
        cases.append((["python", [names, options]], cause))
    for options, cause in DETECT_MISTAKES:
        cases.append((["command", ["detect", "good.csv", *flags(options)]], cause))
    variables = environment() | {"NUMBA_CACHE_DIR": str(files / "cache"), "NUMBA_DISABLE_JIT": "0"}
    variables["PYTHONPATH"] = os.pathsep.join(str(Path(path).resolve()) for path in sys.path)
    output = subprocess.check_output(
        [sys.executable, "-c", SCRIPT, "good.csv", *service],
        input=json.dumps([call for call, _ in cases] + [["control", None]]),
        cwd=files,
        env=variables,
        text=True,
    )
    outcomes = map(json.loads, output.splitlines())
    for call, cause in cases:
        message, compiled = next(outcomes)
        assert (cause in message, compiled) == (True, 0), (call, message)
    message, compiled = next(outcomes)
    assert "sent 8 edges" in message
    assert compiled > 0, "good input must leave kernels where this test looks for them"


def test_send_names_a_missing_file_without_asking_the_service(files, server, monkeypatch):
    monkeypatch.delattr("coterie.client.Transport.request")
    done = run_cli("send", files / "missing.csv", "--session=unasked", "--url", server.url)
    assert done.returncode == 2
    assert "missing.csv: No such file" in done.stderr


def test_a_forbidden_input_or_output_is_reported_before_kernels_are_loaded(files, monkeypatch):
    def forbid(path, *_, **__):
        raise PermissionError(13, "Permission denied", str(path))

    monkeypatch.delattr("coterie.report.run.load_kernels")
    monkeypatch.chdir(files)
    # Real permissions would not stop root.
    monkeypatch.setattr(os, "access", lambda *_: False)
    monkeypatch.setattr(Path, "open", forbid)
    for arguments, name in (([], "good.csv"), (["--report=report.html"], "report.html")):
        done = run_cli("detect", "good.csv", *arguments)
        assert (done.returncode, done.stderr) == (2, f"error: {name}: Permission denied\n")


def test_input_that_only_seems_wrong_at_its_start_is_read_and_noted_once(files):
    (files / "folder" / "README.md").write_text("No data here.\n" * 100)
    done = run_cli("detect", files / "folder", *flags(SETTINGS), "--json")
    check(json.loads(done.stdout)["events"])
    assert done.stderr.count("passed over as no data: README.md") == 1
    check(run_detect_json(files / "empty.csv", files / "good.csv", *flags(SETTINGS))["events"])


def test_a_named_pipe_is_not_used_up_by_the_checks(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[text()], daemon=True).start()
    check(run_detect_json(pipe, *flags(SETTINGS))["events"])
