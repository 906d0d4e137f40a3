"""`coterie sample` writes what `coterie.sample` returns, and `detect` finds what it planted."""

import shlex

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import coterie
from coterie.sample_data import SAMPLES
from in_process import run_cli, run_detect_json


def accounts(group):
    return frozenset(group["sides"]["sources"] if "sides" in group else group["community"])


@pytest.mark.parametrize("name", SAMPLES)
def test_the_advised_command_finds_each_story_once_and_raises_no_other_alarm(name, tmp_path):
    advice = run_cli("sample", name, tmp_path / "my data.csv").stdout.partition("coterie detect")[2]
    groups = run_detect_json(*shlex.split(advice))["groups"]
    truth = pl.read_csv(tmp_path / "my data.truth.csv", try_parse_dates=True)
    assert_frame_equal(truth, coterie.sample_truth(name))
    stories = {
        frozenset(ids): kind for _, kind, ids in truth.group_by("story", "kind").agg("id").rows()
    }
    assert {accounts(group): group["kind"] for group in groups[: len(stories)]} == stories
    alarms = [group for group in groups if group["alarm_id"]]
    assert len(alarms) == sum(kind != "standing" for kind in stories.values())


@pytest.mark.parametrize(
    ("suffix", "read"),
    [
        (".CSV", pl.read_csv),
        (".json", pl.read_json),
        (".jsonl", pl.read_ndjson),
        (".parquet", pl.read_parquet),
    ],
)
def test_each_format_has_the_rows_of_the_frame(suffix, read, tmp_path):
    run_cli("sample", "payments", path := tmp_path / f"p{suffix}").check_returncode()
    rows = read(path)
    if rows["time"].dtype == pl.String:
        rows = rows.with_columns(rows["time"].str.to_datetime(time_unit="us"))
    assert_frame_equal(rows, coterie.sample("payments"))
    assert rows["time"].is_sorted()


@pytest.mark.parametrize("mine", ["payments.csv", "payments.truth.csv"])
def test_a_users_own_file_is_never_replaced(mine, tmp_path):
    (tmp_path / mine).write_text("a real export")
    done = run_cli("sample", "payments", tmp_path / "payments.csv")
    assert done.returncode == 2
    assert f"{mine} exists already" in done.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {mine: "a real export"}


def test_the_command_can_be_repeated(tmp_path):
    for _ in range(2):
        run_cli("sample", "reviews", tmp_path / "reviews.csv").check_returncode()


@pytest.mark.parametrize(
    ("name", "file", "message"),
    [
        ("payment", "p.csv", "choose from payments, reviews, logins"),
        ("payments", "p.xlsx", "must end in one of .csv"),
        ("payments", "missing/p.csv", "No such file or directory"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(name, file, message, tmp_path):
    done = run_cli("sample", name, tmp_path / file)
    assert done.returncode == 2
    assert message in done.stderr
    assert list(tmp_path.iterdir()) == []
