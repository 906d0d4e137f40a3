"""`coterie detect` ends with a page of groups, and its advice works when it is followed."""

import re

import pytest
from rich.cells import cell_len

from coterie_service.cli import inputs
from in_process import run_cli, run_detect_json
from samples import as_csv, timed
from stories import CARTEL, FAST, OLD, SLOW, ring, tenders, three_stories, traffic


@pytest.fixture
def saved(tmp_path):
    def save(stream):
        (path := tmp_path / "edges.csv").write_text(as_csv(timed(stream)), "utf-8")
        return path

    return save


def alarms(*arguments):
    events = run_detect_json(*arguments)["events"]
    return list({event["alarm"]["id"]: event["alarm"]["community"] for event in events}.values())


@pytest.mark.parametrize("width", [60, 80, 132])
def test_the_page_has_each_kind_and_fits_the_terminal(width, saved, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    long_names = [f"{name}-顧客-{'x' * 70}" for name in OLD]
    page = run_cli("detect", saved(ring(three_stories(), long_names, range(1400), 400))).stdout
    assert max(map(cell_len, page.splitlines())) <= width
    _, emerging, swarms, standing = re.split(r"\n(?:Emerging|Swarms|Standing) ", page)
    assert re.search(r"fast\d", emerging)
    assert "bot00" in swarms
    assert re.search(r"old\d", standing)
    assert len(re.findall(r"^\d+ +2026", emerging, re.M)) == 5


def test_a_narrow_page_does_not_count_targets_as_members(saved, monkeypatch):
    monkeypatch.setenv("COLUMNS", "56")
    page = run_cli("detect", saved(tenders(200))).stdout
    assert re.search(rf"  {CARTEL[0]} and {len(CARTEL) - 1} more *$", page, re.M), page


@pytest.mark.parametrize("flags", [[], ["--method=scan"]])
def test_there_is_a_page_without_any_alarm(flags, saved):
    done = run_cli("detect", saved(traffic(400)), *flags)
    assert "0 alarms in" in done.stdout
    assert "Emerging groups" in done.stdout


def test_a_log_shows_progress(saved, monkeypatch):
    monkeypatch.setattr(inputs, "PROGRESS_EVERY", 0)
    assert "progress: 100% of 900 rows" in run_cli("detect", saved(traffic(100))).stderr


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ["auto", "scan", "swarm"])
def test_the_advised_arl_raises_an_alarm(method, seed, saved):
    path = saved(ring(traffic(500, seed, users=100), FAST, range(300, 330), rows=16))
    notes = run_cli("detect", path, "--method", method, "--arl=1e12").stderr
    arl = re.search(r"so --arl (\S+) would raise an alarm", notes)[1]
    assert alarms(path, "--method", method, "--arl", arl)


@pytest.mark.parametrize("seed", range(2))
def test_the_advised_threshold_raises_an_alarm(seed, saved):
    path = saved(ring(traffic(300, seed), FAST, range(200, 210)))
    notes = run_cli("detect", path, "--threshold=500").stderr
    threshold = re.search(r"so --threshold (\S+) would raise an alarm", notes)[1]
    assert alarms(path, "--threshold", threshold) == [FAST]


@pytest.mark.parametrize("method", ["auto", "scan"])
def test_the_advised_warmup_and_a_shorter_bucket_each_find_the_group(method, saved):
    path = saved(ring(traffic(600, regulars=FAST), FAST, range(480, 520), rows=150))
    flags = [f"--method={method}", "--bucket=5m", "--warmup=128"]
    notes = run_cli("detect", path, *flags).stderr
    assert "try a shorter --bucket" in notes
    warmup = re.search(r"or --warmup (\d+)", notes)[1]
    assert FAST in alarms(path, *flags, "--warmup", warmup)
    assert FAST in alarms(path, *flags, "--bucket=1m")


def test_the_advised_window_finds_the_group(saved):
    path = saved(ring(traffic(600, regulars=FAST), FAST, range(480, 490)))
    flags = ["--bucket=1m", "--max-window=512"]
    window = re.search(r"lower --max-window to (\d+)", run_cli("detect", path, *flags).stderr)[1]
    done = run_cli("detect", path, *flags, "--max-window", window)
    assert "warning" not in done.stderr
    assert re.search(r"fast\d(, fast\d){5}", done.stdout)


def test_the_note_on_the_bucket_says_how_to_change_it_and_keep_auto(saved):
    path = saved(ring(traffic(1200, regulars=SLOW), SLOW, range(700, 1084)))
    assert "--bucket (with --method auto) sets another" in run_cli("detect", path).stderr
    assert alarms(path, "--bucket=30s", "--method=auto") == [SLOW]
