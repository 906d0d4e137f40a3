"""The pages that show what happened in a group, in Chromium."""

from itertools import permutations

import networkx as nx
from playwright.sync_api import expect

from in_process import run_cli
from logins import SETTINGS, logins
from page_actions import activate, card, cells, check_page, downloaded, members, press
from ratings import ACCUSER, RING, as_frame, burst, ratings, ring

TEAM, CROWD = [f"team{n}" for n in range(3)], [f"crowd{n:02}" for n in range(37)]


def story():
    """Return a ring with an accuser that comes in two bursts, a crowd, and a near miss."""
    rows = ratings(470) + ring(250, TEAM, minutes=4) + ring(286, minutes=4, device="<b>d</b>")
    rows += ring(296, device="<b>d</b>") + burst([(ACCUSER, n) for n in RING], 297, 9, rating=-10)
    pairs = [pair for number, pair in enumerate(permutations(CROWD, 2)) if number % 5 < 2]
    return as_frame(rows + burst(pairs, 400, 200)).write_csv()


def check_the_near_miss(page):
    listed = card(page, "The strongest groups").locator("li", has_text="team0").first
    activate(listed.get_by_role("link", name="near miss"))
    expect(page.locator(".lead")).to_contain_text("No alarm was raised")
    assert members(page) == TEAM
    expect(card(page, "Shape: all with all").locator(".arrow")).to_have_count(6)
    expect(card(page, "Rows").locator("tbody tr")).to_have_count(6)
    assert len(nx.parse_graphml(downloaded(page, "Export GraphML")).edges) == 6
    check_page(page)


def test_an_alarm_shows_the_librarys_summary_its_findings_its_bursts_and_its_rows(page, server):
    session = server.create(bucket="1h")
    server.post(session, "edges", content=story())
    alarm, crowd = server.get("/v1/alarms", session=session)["alarms"]
    page.goto(f"{server.url}/#/alarms/{alarm['id']}")
    expect(page.locator(".lead")).to_have_text(alarm["summary"])
    expect(page.locator(".facts")).to_contain_text("Raised (UTC)2026-03-13 23:00")
    findings = [row[:2] for row in cells(card(page, "What sets it apart"))]
    assert findings == [["device <b>d</b>", "the group"], ["rating -10", ACCUSER]]
    assert cells(card(page, "Members"))[-1][0] == f"{ACCUSER} new stands apart"
    times = card(page, "When they acted")
    press(times, "Burst 1")
    expect(times.locator("svg")).to_contain_text("2026-03-13 22:5")
    assert times.locator(".marks.sender").get_attribute("d").count("M") == 42

    rows = card(page, "Rows")
    rows.get_by_label("Filter the rows").fill("rating=-10 audit")
    expect(rows).to_contain_text("1–7 of 7 that match")
    for descending in (False, True):
        press(rows, "Sort by price")
        expect(rows).to_contain_text(f"price {'↓' if descending else '↑'}")
        prices = [float(row[-2]) for row in cells(rows)]
        assert prices == sorted(prices, reverse=descending)
    check_page(page)

    activate(card(page, "Members").get_by_role("link", name=ACCUSER))
    expect(card(page, "Partners")).to_contain_text(RING[0])
    expect(card(page, "Rows")).to_contain_text("1–7 of 7")
    page.goto(f"{server.url}/#/cases/{alarm['case_id']}")
    expect(card(page, "Who sent to whom").locator(".arrow")).to_have_count(49)
    expect(card(page, "When they acted").get_by_role("button", name="Burst 2")).to_be_visible()

    page.set_viewport_size({"width": 360, "height": 800})
    page.goto(f"{server.url}/#/alarms/{crowd['id']}")
    matrix = card(page, "Shape").locator(".matrix")
    expect(matrix.locator(".cell")).to_have_count(crowd["evidence"]["rows"])
    assert sorted(matrix.locator("text").all_text_contents()) == sorted(crowd["community"] * 2)
    check_page(page)
    page.goto(f"{server.url}/#/sessions/{session}")
    check_the_near_miss(page)


def test_a_near_miss_opens_in_a_report(page, tmp_path):
    (edges := tmp_path / "edges.csv").write_text(story(), "utf-8")
    run_cli("detect", edges, "--bucket=1h", "--report", tmp_path / "out.html").check_returncode()
    page.goto((tmp_path / "out.html").as_uri())
    check_the_near_miss(page)


def test_a_ring_of_shared_things_tells_their_kinds_apart(page, server):
    session = server.create(**SETTINGS, method="auto", bucket="2h", warmup=24)
    server.post(session, "edges", content=logins().write_csv())
    (alarm,) = server.get("/v1/alarms", session=session)["alarms"]
    page.goto(f"{server.url}/#/alarms/{alarm['id']}")
    expect(page.locator("h1")).to_have_text("A group of 8 accounts")
    picture = card(page, "What they share")
    expect(picture.locator(".key")).to_have_text(["account", "device", "ip", "card"])
    for place, values in enumerate([2, 3, 3]):
        expect(picture.locator(f"a rect.link{place}")).to_have_count(values)
    bars = card(page, "When they acted").locator(".total title").all_text_contents()
    assert sum(int(title.split()[0]) for title in bars) == 24
    check_page(page)
