"""The way from an uploaded file to a closed case, in Chromium."""

import re
from itertools import combinations

import pytest
from playwright.sync_api import expect

from forking import ForkedServer
from page_actions import activate, card, check_page, listed_alarms, press
from planted import HOUR, RING, payments
from samples import KNOWN, ONE_ALARM, SMALL

NOTE = "<img src=x onerror=alert(1)> & <b>more</b>"


def choose(page, content):
    file = {"name": "edges.csv", "mimeType": "text/csv", "buffer": content.encode()}
    page.get_by_label("Edge file").set_input_files(file)


def run(page):
    """Submit the form, wait for the finished session's page, and return the session's id."""
    press(page, "Run file")
    expect(page.locator(".badge.finished")).to_be_visible()
    return page.locator("h1").text_content()


def follow(page, name):
    activate(page.get_by_role("link", name=name))


def meet(server, session, members, steps=3, rest=16):
    snapshots = [{"edges": list(combinations(members, 2))}] * steps + [{"edges": []}] * rest
    return server.post(session, "snapshots", snapshots)["events"][-1]["alarm"]


@pytest.mark.parametrize("width", [1280, 360], ids=["desktop", "phone"])
def test_from_an_uploaded_file_to_a_closed_case(page, server, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(server.url)
    follow(page, "Create one")
    again = payments(start=500 * HOUR).partition("\n")[2]
    choose(page, payments() + again)
    page.select_option("[name=method]", "scan")
    page.fill("[name=bucket]", "1h")
    session = run(page)
    check_page(page)

    page.goto(f"{server.url}/#/")
    expect(page.locator("h1")).to_have_text("Open cases 2")
    ring = page.locator(".cases li").filter(has_not_text=re.compile("payer|mule"))
    expect(ring).to_contain_text("2 alarms")
    check_page(page)
    activate(ring.get_by_role("link"))
    assert sorted(card(page, "Members").locator("li .id").all_text_contents()) == sorted(RING)

    activate(listed_alarms(page).first.get_by_role("link"))
    page.get_by_label("Your name").fill("<i>me</i>")
    for label, note in (("Unsure", "perhaps"), ("Confirmed", NOTE)):
        page.get_by_label("Note").fill(note)
        press(page, label)
        expect(page.locator(".record")).to_contain_text(label)
    follow(page, "Its case")
    timeline = card(page, "Timeline").locator("li p")
    page.get_by_label("Assignee").fill("<b>Bo</b>")
    press(page, "Assign")
    for action in (f"Clear {RING[0]}", f"Clear {RING[1]}", f"Un-clear {RING[0]}"):
        press(page, action)
    expect(timeline).to_have_count(8)
    page.get_by_label("Comment").fill(NOTE)
    press(page, "Add comment")
    expect(page.get_by_label("Comment")).to_have_value("")
    press(page, "Close case")
    expect(page.get_by_role("button", name="Reopen case")).to_be_visible()
    page.reload()
    expect(timeline).to_have_text(
        [
            *(re.compile(rf"Alarm {n} joined\. Group with 6 members, raised .*day") for n in "12"),
            "unsure Verdict on alarm 1 by <i>me</i>perhaps",
            f"confirmed Verdict on alarm 1 by <i>me</i>{NOTE}",
            "Assigned to <b>Bo</b> by <i>me</i>",
            f"Cleared by <i>me</i>: {RING[0]}.",
            f"Cleared by <i>me</i>: {RING[1]}.",
            f"No longer cleared by <i>me</i>: {RING[0]}.",
            f"Comment by <i>me</i>{NOTE}",
            "Closed by <i>me</i>",
        ]
    )
    check_page(page)
    (case,) = server.get("/v1/cases", session=session, state="closed")["cases"]
    assert (case["assignee"], case["cleared"]) == ("<b>Bo</b>", [RING[1]])

    follow(page, "← Open cases")
    expect(page.locator("h1")).to_have_text("Open cases 1")
    page.get_by_label("State").select_option("any")
    expect(page.locator("h1")).to_have_text("All cases 2")
    page.get_by_label("Assignee").fill("<b>Bo</b>")
    press(page, "Filter")
    expect(page.locator(".cases li")).to_have_text([re.compile("with <b>Bo</b>.*closed")])
    check_page(page)


def test_a_finished_upload_says_so_and_runs_again(page, server):
    page.goto(f"{server.url}/#/new")
    choose(page, payments())
    page.select_option("[name=method]", "scan")
    page.fill("[name=bucket]", "1h")
    first = run(page)
    follow(page, "Run again")
    expect(page.locator("[name=bucket]")).to_have_value("1h")
    page.fill("[name=where]", "amount > 100")
    second = run(page)
    settings = server.session(second)["settings"]
    assert (settings["method"], settings["where"]) == ("scan", "amount > 100")
    assert server.session(first)["settings"]["where"] is None

    other = page.context.new_page()
    other.goto(f"{server.url}/#/sessions")
    expect(other.locator("a.card .badge")).to_have_text(["finished"] * 2)
    follow(other, second)
    expect(card(other, "How the file was read")).to_contain_text("first edge")
    expect(other.get_by_text("The file ended during the warm-up")).to_be_visible()
    follow(other, "Run again")
    expect(other.get_by_text("Choose edges.csv again")).to_be_visible()
    expect(other.locator("[name=where]")).to_have_value("amount > 100")
    assert other.get_by_label("Edge file").evaluate("picker => picker.validity.valueMissing")
    other.close()

    server.post(second, "edges", content=payments(start=500 * HOUR))
    expect(page.get_by_text("Other input has come since")).to_be_visible()
    expect(page.locator(".badge.finished")).to_have_count(0)


def test_a_merge_keeps_the_page_and_the_comment_being_typed(page, server):
    session, whole = server.create(**KNOWN), [f"m{n}" for n in range(13)]
    meet(server, session, whole)
    part = meet(server, session, whole[:4], rest=0)
    page.goto(f"{server.url}/#/cases/{part['case_id']}")
    page.get_by_label("Comment").press_sequentially("half a")
    meet(server, session, whole)
    expect(page.get_by_text("has been merged into this older one")).to_be_visible()
    page.keyboard.type(" thought")
    page.keyboard.press("Control+Enter")
    expect(card(page, "Timeline").locator("li").last).to_contain_text("half a thought")
    check_page(page)


def test_the_search_says_that_a_match_is_a_former_member(page, server):
    session = server.create(**KNOWN)
    meet(server, session, ["Gone", *"abcde"], rest=0)
    meet(server, session, "abcdef", steps=12)
    page.goto(f"{server.url}/#/alarms?member_contains=gON")
    expect(page.locator(".matched")).to_have_text("Matched: Gone (former member)")


def test_a_read_key_sees_a_case_and_cannot_change_it(page, tmp_path):
    with ForkedServer(tmp_path, api_keys="write", read_keys="read") as server:
        server.http.headers["Authorization"] = "Bearer write"
        server.post(server.create(**SMALL), "snapshots", ONE_ALARM)
        page.goto(server.url)
        page.get_by_label("API key").fill("read")
        page.keyboard.press("Enter")
        expect(page.locator(".cases li")).to_have_count(1)
        page.keyboard.press("j")
        page.keyboard.press("Enter")
        expect(page.get_by_role("button", name="Close case")).to_be_disabled()
        expect(card(page, "Members").get_by_role("button")).to_have_count(0)
        expect(page.get_by_label("Comment")).to_have_count(0)
        page.goto("about:blank")
