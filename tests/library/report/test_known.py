"""Scoring alarms and groups against ids that the user knows to be bad."""

import gzip

import pandas as pd
import polars as pl
import pytest

import coterie
from coterie import InputError
from in_process import run_cli, run_detect_json
from samples import as_csv, timed
from stories import CARTEL, FAST, ring, tenders, traffic

pytestmark = pytest.mark.compiled
BIDS = pl.DataFrame(timed(tenders(60)))
FIRMS = BIDS["source"].n_unique()
LABELLED = "id,bad\nfirm1,0\nfirm2,false\n" + "".join(f"{name},1\n" for name in CARTEL)


def test_the_score_is_what_counting_by_hand_gives():
    rows = timed(ring(traffic(300, regulars=FAST), FAST, range(200, 210)))
    known = {*FAST[:4], "user1", "user2"}
    report = coterie.detect(pl.DataFrame(rows), known=[*known, "stranger"], top=6)
    everyone = {row[end] for row in rows for end in ("source", "target")}
    score, listed = report.known, {name for group in report.groups for name in group.community}
    assert (score.given, score.in_data, score.population) == (7, 6, len(everyone))
    assert score.base_rate == 6 / len(everyone)
    assert dict(score.alarms) == {
        **{"count": 1, "with_known": 1, "members": 6, "known": 4},
        **{"share": 4 / 6, "recall": 4 / 6},
    }
    assert (score.groups.members, score.groups.known) == (len(listed), len(listed & known))
    by_hand = [len(known.intersection(group.community)) for group in report.groups]
    assert [overlap["known"] for overlap in score.by_group] == by_hand
    assert "the data lacks 1 of 7 known ids" in report.notes
    assert "times the base rate" in repr(report)


def test_known_accounts_are_not_compared_with_targets():
    score = coterie.detect(BIDS, known=pd.Series(CARTEL), top=1).known
    assert (score.population, score.groups.members, score.groups.share) == (FIRMS, 4, 1.0)


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(CARTEL).encode(),
        ("\ufeffAccount ID\r\n" + "\r\n\r\n".join(f' "{name}" ' for name in CARTEL)).encode(),
        "\n".join(CARTEL).encode("utf-16"),
        ", ".join(CARTEL).encode(),
        gzip.compress("\n".join(CARTEL).encode()),
        ("case;firm\n" + "".join(f"{n + 7};{name}\n" for n, name in enumerate(CARTEL))).encode(),
        LABELLED.encode(),
        f"Closed cases\n\n{LABELLED}Total,4\n".encode(),
    ],
    ids=["plain", "spreadsheet", "utf-16", "one line", "gzip", "further column", "labels", "title"],
)
def test_a_list_as_people_save_it_gives_the_same_score(content, tmp_path):
    (path := tmp_path / "ids").write_bytes(content)
    score = coterie.detect(BIDS, known=path, top=1).known
    assert (score.given, score.in_data, score.groups.known) == (4, 4, 4)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\n\n", "holds no ids"),
        (b"PAR1\0\0\0\0", "expected a text file"),
        (b"cartel0,1,0\ncartel1,0,1\n", "several columns could be the label"),
        (f"{LABELLED}firm3,n/a\n".encode(), "the label of 'firm3' is 'n/a'"),
    ],
)
def test_a_list_that_cannot_be_read_is_refused(content, cause, tmp_path):
    (path := tmp_path / "ids").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        coterie.detect(BIDS, known=path)


def test_ids_that_the_data_lacks_get_a_warning():
    report = coterie.detect(BIDS, known=["x", "y"])
    assert "warning: the data lacks 2 of 2 known ids" in report.notes
    assert (report.known.base_rate, report.known.groups.recall) == (0, None)


def test_the_command_shows_the_score_beside_the_base_rate(tmp_path):
    (bids := tmp_path / "bids.csv").write_text(as_csv(BIDS.to_dicts()))
    (ids := tmp_path / "ids.txt").write_text("\n".join(CARTEL))
    text = " ".join(run_cli("detect", bids, "--known", ids, "--top=1").stdout.split())
    assert f"4 of the {FIRMS} ids in the data, so the base rate is {400 / FIRMS:.2g}%" in text
    assert " 4/4 " in text
    as_json = run_detect_json(bids, "--known", ids, "--top=1")["known"]
    assert as_json == coterie.detect(bids, known=ids, top=1).known
    missing = run_cli("detect", bids, "--known", tmp_path / "missing.txt")
    assert (missing.returncode, "missing.txt" in missing.stderr) == (2, True)
    assert "would be overwritten" in run_cli("detect", bids, "--known", ids, "--trace", ids).stderr
