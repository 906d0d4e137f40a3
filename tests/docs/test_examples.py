"""Every example in the README and the docs runs from an empty folder, and prints what is shown."""

import argparse
import re
import runpy
import shlex
import subprocess
import sys
import tomllib

import matplotlib.pyplot as plt
import polars as pl
import pytest

from doc_examples import PAGES, examples, matches, run_python
from processes import ROOT, program
from terminal import Terminal
from topics import Kafka

pytestmark = pytest.mark.process

KAFKA = "# Needs a Kafka cluster."
# tests/deploy/test_package.py installs the package into a new environment, as these commands do.
INSTALLING = ("python3 -m venv ", "source ", "pip install .")
RUN_ELSEWHERE_OR_NEVER = ("# Needs Spark.", "# Needs Docker.")


def needs_a_clone(example):
    return "clone of the repository" in example.needs


@pytest.mark.parametrize("page", [p for p in PAGES if not all(map(needs_a_clone, examples(p)))])
def test_a_pages_examples_print_what_it_shows(page, tmp_path, monkeypatch):
    (folder := tmp_path / "empty").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setenv("COLUMNS", "80")
    names = {}
    with Terminal(tmp_path / "output") as terminal:
        for example in examples(page):
            if needs_a_clone(example) or example.needs in RUN_ELSEWHERE_OR_NEVER:
                continue
            if example.needs == KAFKA:
                example.check(run_with_kafka(terminal, example.code))
            elif example.language == "python":
                example.check(run_python(terminal.with_free_ports(example.code), names))
            else:
                example.check(terminal.run(example.code))
    plt.close("all")


def run_with_kafka(terminal, script):
    """Run a script against a cluster whose topic `payments` has the rows of payments.csv."""
    kafka = Kafka()
    payments, alarms = kafka.new_topic(), kafka.new_topic()
    kafka.produce(payments, pl.read_csv("payments.csv").to_dicts())
    script = script.replace("localhost:9092", kafka.brokers)
    script = script.replace("--topic payments", f"--topic {payments}")
    output = terminal.run(script.replace("--alarms-topic alarms", f"--alarms-topic {alarms}"))
    assert kafka.read(alarms)
    return output.replace(payments, "payments").replace(alarms, "alarms")


def commands_for_a_clone():
    blocks = (e.code for page in PAGES for e in examples(page) if needs_a_clone(e))
    lines = (line for code in blocks for line in code.replace("\\\n", "").splitlines())
    commands = (
        shlex.split(line, comments=True) for line in lines if not line.startswith(INSTALLING)
    )
    return sorted(set(map(shlex.join, filter(None, commands))))


@pytest.mark.parametrize("command", commands_for_a_clone())
def test_a_command_for_a_clone_is_accepted(command, monkeypatch):
    """These take minutes, and some need data that is not in the repository, so none runs whole."""
    monkeypatch.chdir(ROOT)
    match [word for word in shlex.split(command) if not re.match(r"[A-Z_]+=", word)]:
        case ["make", target]:
            subprocess.run([program("make"), "--dry-run", target], check=True, capture_output=True)
        case [".venv/bin/pytest", folder]:
            assert list((ROOT / folder).glob("test_*.py"))
        case ["python", script, *arguments]:
            parse_arguments(script, arguments, monkeypatch)
        case _:
            pytest.fail("no test knows this command")


class ArgumentsParsedError(Exception):
    """Stops a benchmark before it measures anything."""


def parse_arguments(script, arguments, monkeypatch):
    """Run a script until it has accepted its arguments."""
    parse = argparse.ArgumentParser.parse_args

    def parse_and_stop(parser):
        parse(parser, arguments)
        raise ArgumentsParsedError

    monkeypatch.setattr(argparse.ArgumentParser, "parse_args", parse_and_stop)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    if "parse_args" not in (ROOT / script).read_text():
        assert not arguments
        assert runpy.run_path(script)["main"]
        return
    with pytest.raises(ArgumentsParsedError):
        runpy.run_path(script, run_name="__main__")


def test_the_extras_that_the_docs_install_exist():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    text = "".join((ROOT / page).read_text("utf-8") for page in PAGES)
    assert set(re.findall(r"pip install '\.\[(\w+)\]'", text)) == extras.keys() - {"dev"}


@pytest.mark.parametrize(
    ("shown", "is_match"),
    [("a  b\nc", True), ("a …", True), ("… b …", True), ("a b", False), ("… c … a", False)],
)
def test_shown_output_must_be_whole_and_in_order(shown, is_match):
    assert matches(shown, "a b c\n") == is_match
