"""The help of a command with many flags has them in sections."""

import re

import pytest

from in_process import run_cli


@pytest.mark.parametrize("command", ["detect", "send", "consume", "threshold"])
def test_each_flag_has_a_section_and_an_example_comes_first(command):
    listed, _, others = run_cli(command, "--help").stdout.partition("Other flags:")
    assert re.findall(r"^  (-\S+)", others, re.M) == ["--help"]
    assert listed.index(f"    coterie {command} ") < listed.index("Everyday flags:")


def test_the_everyday_flags_of_detect_come_first():
    flags = re.findall(r"^  (--\S+)", run_cli("detect", "--help").stdout, re.M)
    assert flags[:3] == ["--report", "--amount", "--links"]
    assert len(flags) == len(set(flags))
