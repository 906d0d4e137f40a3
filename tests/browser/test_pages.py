"""The dashboard, the demo and the report, in Chromium."""

import json
import re

from playwright.sync_api import expect

from coterie_service.cli import demo_data
from forking import ForkedServer
from in_process import run_cli
from page_actions import (
    activate,
    card,
    check_page,
    downloaded,
    expect_console_error,
    expect_news,
    members,
    records,
)
from peers import background
from processes import COTERIE, environment, flags, wait_for
from samples import ONE_ALARM, SMALL, as_csv, timed
from saved_files import SETTINGS, text
from stories import OLD, ring, three_stories

HOSTILE = ["<b>x</b>", "=1+1", "</script><img src=x>"]


def drop(page, content):
    """Drop a file with this content on the page."""
    page.evaluate(
        """content => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([content], "edges.csv"));
            document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
        }""",
        content,
    )


def test_an_alarm_arrives_live_and_its_ids_stay_text(page, server):
    session, (a, b, c) = server.create(**SMALL), HOSTILE
    assert "default-src 'self'" in page.goto(server.url).headers["content-security-policy"]
    page.goto(f"{server.url}/#/sessions/{session}")
    expect(page.get_by_text("No snapshot has closed yet")).to_be_visible()
    expect(page.locator("#connection")).to_have_text("live")
    server.post(session, "snapshots", [{"edges": [[a, b], [b, c], [a, c]]}] * 2)
    expect_news(page, "New alarm")
    page.locator("table a").press("Enter")
    assert members(page) == sorted(HOSTILE)
    expect(page.locator("svg .tie")).to_have_count(3)
    assert page.locator("main b, main img").count() == 0
    assert sorted(json.loads(downloaded(page, "Export JSON"))["community"]) == sorted(HOSTILE)
    rows = records(downloaded(page, "Export CSV"))
    assert sorted(row["member"] for row in rows) == sorted([a, f"'{b}", c])
    page.set_viewport_size({"width": 360, "height": 700})
    wait_for(lambda: page.evaluate("document.documentElement.scrollWidth") <= 360)


def test_the_form_calculates_and_a_dropped_file_runs(page, server):
    page.goto(f"{server.url}/#/new")
    page.select_option("[name=method]", "es")
    for name in ("nodes", "size", "p0", "p1", "threshold", "bucket"):
        page.fill(f"[name={name}]", str(SETTINGS[name]))
    expect(page.get_by_text("Expected delay", exact=True)).to_be_visible()
    drop(page, text(tail="1778763900,ana,\n"))
    expect(page.get_by_role("alert")).to_contain_text("line 10")
    expect_console_error(page, "422")
    page.get_by_label("Skip bad rows").check()
    page.get_by_role("button", name="Run file").click()
    expect(page.get_by_text("skipped 1 bad row")).to_be_visible()
    page.locator("table a").click()
    assert members(page) == ["ana", "bo", "cy"]


def test_a_file_dropped_on_the_first_page_needs_no_settings(page, server):
    steps = range(demo_data.WARMUP - 300, demo_data.WARMUP + 20)
    rows = (f"{300 * step},{a},{b}\n" for step in steps for a, b in demo_data.mail(step))
    page.goto(server.url)
    expect(page.locator("h1")).to_have_text("Open cases 0")
    drop(page, "time,source,target\n" + "".join(rows))
    expect(page.locator("h1")).to_contain_text("edges-")
    page.locator("table a").first.click()
    assert members(page) == sorted(demo_data.ring(demo_data.WARMUP))


def test_the_form_offers_auto_until_a_threshold_rules_it_out(page, server):
    page.goto(f"{server.url}/#/new")
    for threshold, method in (("", "auto"), ("9", "scan"), ("", "auto")):
        page.fill("[name=threshold]", threshold)
        expect(page.locator("[name=method]")).to_have_value(method)


def test_a_dropped_file_shows_groups_of_every_kind_and_pace(page, server):
    page.goto(server.url)
    expect(page.locator("h1")).to_have_text("Open cases 0")
    drop(page, as_csv(timed(ring(three_stories(), OLD, range(1400), rows=400))))
    groups = card(page, "The strongest groups").locator("li")
    expect(groups.filter(has_text="bot00")).to_contain_text("swarm")
    expect(groups.filter(has_text="old0").first).to_contain_text("standing")
    check_page(page)
    activate(groups.filter(has_text="slow0").get_by_role("link", name="alarm"))
    expect(page.get_by_text("buckets of 16m")).to_be_visible()


def test_it_asks_for_a_key_and_reconnects(page, tmp_path):
    page.allowed_errors += ["401", "ERR_", "WebSocket"]
    with ForkedServer(tmp_path, tmp_path / "db", api_keys="write", read_keys="read") as server:
        server.http.headers["Authorization"] = "Bearer write"
        page.goto(server.url)
        for key, answer in (("wrong", "not accepted"), ("read", "No sessions yet")):
            page.get_by_label("API key").fill(key)
            page.keyboard.press("Enter")
            expect(page.get_by_text(answer)).to_be_visible()
        server.kill()
        expect(page.locator("#connection")).to_contain_text("reconnecting")
        server.start()
        expect(page.locator("#connection")).to_have_text("live")
        server.post(server.create(**SMALL), "snapshots", ONE_ALARM[:2])
        expect_news(page, "ana, bo, cy")
        page.goto("about:blank")


def test_the_api_page_loads_from_the_service_alone(page, server):
    page.goto(f"{server.url}/docs")
    expect(page.get_by_text("/v1/thresholds")).to_be_visible()


def test_a_report_is_one_file(page, tmp_path):
    (edges := tmp_path / "edges.csv").write_text(text(names=HOSTILE))
    run_cli("detect", edges, *flags(SETTINGS), "--report", tmp_path / "out.html").check_returncode()
    page.goto((tmp_path / "out.html").as_uri())
    expect(page.locator("svg .band")).to_have_count(1)
    page.locator("table a").click()
    assert members(page) == sorted(HOSTILE)
    assert len(json.loads(downloaded(page, "Export JSON"))["community"]) == 3


def test_the_demo_shows_a_ring_and_leaves_the_store_alone(page, tmp_path):
    log, variables = tmp_path / "demo.log", environment(store=tmp_path / "mine.db")
    ring = sorted(demo_data.ring(demo_data.WARMUP))

    def alarm_of_the_ring():
        alarms = page.request.get(f"{url}/v1/alarms").json()["alarms"]
        return next((alarm for alarm in alarms if sorted(alarm["community"]) == ring), None)

    with background([*COTERIE, "demo", "--port=0"], log, env=variables):
        url = wait_for(lambda: re.search(r"(http://\S+) ", log.read_text()), 300)[1]
        page.goto(f"{url}/#/sessions")
        # The demo runs on, so the ring's alarm need not be the newest by the time it is opened.
        activate(page.locator(f"table a[href$='/{wait_for(alarm_of_the_ring)['id']}']"))
        wait_for(lambda: members(page) == ring)
        page.goto("about:blank")
    assert not (tmp_path / "mine.db").exists()
