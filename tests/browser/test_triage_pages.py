"""The pages that lead from an alarm to a verdict or a silence, in Chromium."""

import json
import re

import pytest
from playwright.sync_api import expect

from forking import ForkedServer
from in_process import run_cli
from page_actions import (
    activate,
    card,
    cells,
    check_page,
    downloaded,
    expect_console_error,
    expect_news,
    listed_alarms,
    members,
    press,
    records,
)
from planted import HOUR, MULES, PAYERS, RING, payments, reviews
from processes import wait_for
from releases import stored
from samples import ONE_ALARM, SMALL

NOTE = "<img src=x onerror=alert(1)> & <b>more</b>"
LOANS = [row for row in records(payments()) if {row["source"], row["target"]} <= set(RING)]
RING_ROWS = [row for row in LOANS if row["memo"] != "shop"]


def upload(page, server, content, method="scan", **settings):
    """Run a file through the form for a new session, and return the session's id."""
    page.goto(f"{server.url}/#/new")
    file = {"name": "edges.csv", "mimeType": "text/csv", "buffer": content.encode()}
    page.get_by_label("Edge file").set_input_files(file)
    page.select_option("[name=method]", method)
    for name, value in settings.items():
        page.fill(f"[name={name}]", value)
    press(page, "Run file")
    expect(page.locator("h1")).to_contain_text("edges-")
    return page.locator("h1").text_content()


def alarms_of(server, session):
    """Return the first page of a session's alarms."""
    return server.get("/v1/alarms", session=session)["alarms"]


def triangles(server, count):
    """Create a session with `count` alarms. The members of the first are 0a, 0b and 0c."""
    session = server.create(**SMALL | {"nodes": 3 * count})
    for n in range(count):
        edges = [[f"{n}{a}", f"{n}{b}"] for a, b in ("ab", "bc", "ac")]
        server.post(session, "snapshots", [{"edges": edges}] * 2 + [{"edges": []}] * 40)
    assert len(alarms_of(server, session)) == count
    return session


def check_the_ring(page):
    """Check every part of the page of the ring's alarm, which is open."""
    expect(page.locator("h1")).to_have_text("A group of 6")
    assert members(page) == sorted(RING)
    shape = card(page, "Shape: a cycle")
    expect(shape.locator(".arrow")).to_have_count(6)
    expect(shape.locator(".arrow").first).to_be_visible()
    assert {row[0] for row in cells(card(page, "Who sent to whom"))} == {
        f"{row['source']} → {row['target']}" for row in RING_ROWS
    }
    total = sum(int(row["amount"]) for row in RING_ROWS)
    expect(page.locator(".facts")).to_contain_text(f"{total:,}")
    expect(card(page, "Its life")).to_contain_text("joined")
    expect(card(page, "Its life").locator("svg .threshold")).to_have_count(1)

    rows = card(page, "Rows")
    press(rows, "Next →")
    expect(rows).to_contain_text("16–30 of 72")
    assert [row[1:] for row in cells(rows)] == [[*row.values()] for row in RING_ROWS[15:30]]
    assert cells(rows)[0][0].startswith("day 12, 14:16")
    saved = json.loads(downloaded(page, "Download JSON"))["rows"]
    assert [{name: str(value) for name, value in row.items()} for row in saved] == RING_ROWS
    sources = {row["source"] for row in records(downloaded(page, "Download CSV"))}
    assert sources == set(RING) - {"=1+1"} | {"'=1+1"}
    check_page(page)


@pytest.mark.parametrize("width", [1280, 360], ids=["desktop", "phone"])
def test_from_a_file_to_a_decision(page, server, width):
    page.set_viewport_size({"width": width, "height": 800})
    session = upload(page, server, payments(), bucket="1h", amount="amount")
    expect(card(page, "How the file was read")).not_to_contain_text("chosen from the data")
    expect(listed_alarms(page)).to_have_count(2)
    ring = listed_alarms(page).filter(has_text="<b>x</b>")
    expect(ring.get_by_text(re.compile(r"^day 12, "))).to_be_visible()
    expect(ring.get_by_text(re.compile(r"^far beyond"))).to_be_visible()
    check_page(page)
    ring.get_by_role("link").click()
    check_the_ring(page)

    for name, payee in zip(RING, [*RING[1:], RING[0]], strict=True):
        card(page, "Members").get_by_role("link", name=name, exact=True).click()
        expect(page.locator("h1")).to_have_text(name)
        sent = sum((row["source"], row["target"]) == (name, payee) for row in LOANS)
        assert {row[0]: row[2] for row in cells(card(page, "Partners"))}[payee] == str(sent)
        expect(card(page, "Activity").locator("svg .band")).to_have_count(1)
        check_page(page)
        listed_alarms(page).get_by_role("link").click()

    page.get_by_label("Your name").fill("<i>me</i>")
    page.get_by_label("Note").fill(NOTE)
    press(page, "Confirmed")
    expect(page.locator(".record")).to_contain_text(re.compile(r"Confirmed by <i>me</i>, 2.* UTC"))
    page.reload()
    expect(page.get_by_label("Note")).to_have_value(NOTE)
    assert alarms_of(server, session)[0]["verdict"]["note"] == NOTE

    press(page, "Silence…")
    page.get_by_label("Reason").fill(NOTE)
    check_page(page)
    press(page, "Silence")
    expect(page.get_by_text("names 6 of these 6")).to_contain_text(NOTE)
    activate(page.get_by_role("link", name=f"← {session}"))
    expect(page.locator(".facts")).to_contain_text("100% of 1 judged")

    what_if = card(page, "What if")
    what_if.get_by_label("One false alarm in").fill("40")
    press(what_if, "Try")
    expected = server.get(f"/v1/sessions/{session}/what-if", arl=40)
    assert expected["added"]
    expect(what_if).to_contain_text(f"{expected['alarms']} alarms. The session raised 2.")
    expect(what_if.locator("li")).to_have_count(len(expected["added"]))
    check_page(page)

    server.post(session, "edges", content=payments(start=500 * HOUR))
    silenced = listed_alarms(page).filter(has_text="silenced")
    expect(silenced).to_contain_text("<b>x</b>")
    press(what_if, "Apply this ARL")
    expect(what_if).to_contain_text("allows one false alarm in 40 snapshots")
    assert server.session(session)["settings"]["arl"] == 40

    expect(card(page, "Silences")).to_contain_text(NOTE)
    press(page, "End…")
    press(page, "End it")
    expect(card(page, "Silences")).to_contain_text("None in force")


def test_a_report_holds_rows_and_ranked_groups(page, tmp_path):
    (edges := tmp_path / "edges.csv").write_text(payments(), "utf-8")
    report = tmp_path / "out.html"
    run_cli(
        "detect", edges, "--bucket=1h", "--amount=amount", "--report", report
    ).check_returncode()
    page.goto(report.as_uri())
    ranked = card(page, "The strongest groups")
    expect(ranked).to_contain_text("near miss")
    check_page(page)
    ranked.locator("li", has_text="<b>x</b>").get_by_role("link").first.click()
    check_the_ring(page)


def test_two_sides_stand_apart_and_the_shape_zooms(page, server):
    upload(page, server, payments(), bucket="1h")
    listed_alarms(page).filter(has_text="many to few").get_by_role("link").click()
    roles = {row[0]: row[1] for row in cells(card(page, "Members"))}
    senders = roles.keys() & set(PAYERS)
    assert len(senders) >= 8
    assert roles == dict.fromkeys(senders, "sender") | dict.fromkeys(MULES, "receiver")
    shape = card(page, "Shape: many to few")

    def columns():
        return sorted(
            shape.locator("circle").evaluate_all("all => all.map(c => c.cx.baseVal.value)")
        )

    left, *_, right = fitted = wait_for(columns)
    assert fitted == [left] * len(senders) + [right] * 3
    press(shape, "Zoom in")
    wait_for(lambda: columns()[-1] - columns()[0] == pytest.approx(1.5 * (right - left)))
    page.keyboard.press("0")
    wait_for(lambda: columns() == fitted)
    press(shape, "Ring")
    wait_for(lambda: len(set(columns())) > 6)


def test_a_swarm_names_its_target_which_is_what_a_silence_holds(page, server):
    session = upload(page, server, reviews(), "swarm", bucket="1h")
    listed_alarms(page).get_by_role("link", name="40 accounts → item-7").click()
    expect(page.locator("h1")).to_have_text("A swarm of 40")
    expect(page.locator("svg .cell")).to_have_count(40)
    check_page(page)
    press(page, "Silence…")
    press(page, "Silence")
    expect_news(page, "silenced")
    (silence,) = server.get(f"/v1/sessions/{session}/silences")["silences"]
    assert silence["members"] == ["item-7"]
    page.locator(".core").get_by_role("link", name="item-7").click()
    expect(card(page, "Partners")).to_contain_text("fake-300-0")


def test_alarms_are_searched_sorted_paged_and_exported(page, server):
    session = triangles(server, 52)
    page.goto(f"{server.url}/#/alarms?session={session}")
    expect(listed_alarms(page)).to_have_count(50)
    expect(listed_alarms(page).first).to_contain_text("51a")
    page.get_by_role("link", name="Next page").click()
    expect(listed_alarms(page)).to_contain_text(["1a, 1b", "0a, 0b"])
    expect(listed_alarms(page)).to_have_count(2)
    assert len(records(downloaded(page, "Export CSV"))) == 52
    page.get_by_label("Sort").select_option("oldest")
    expect(listed_alarms(page).first).to_contain_text("0a, 0b")
    page.keyboard.press("Escape")
    page.keyboard.press("/")
    page.keyboard.type("7b\n")
    expect(listed_alarms(page).locator(".matched")).to_have_text(
        [f"Matched: {tens}7b" for tens in ("", 1, 2, 3, 4)]
    )
    expect(page.locator("h1")).to_have_text("Alarms 5")
    page.get_by_label("Exact id").fill("7b")
    press(page, "Search")
    expect(listed_alarms(page)).to_have_text([re.compile("^7a, 7b, 7c")])
    page.allowed_errors.append("422")
    page.get_by_label("From").fill("soon")
    press(page, "Search")
    expect(page.get_by_role("alert")).to_contain_text("soon")


def test_triage_needs_only_the_keyboard(page, server):
    session = triangles(server, 4)

    def keys(*names):
        for name in names:
            page.keyboard.press(name)

    page.goto(f"{server.url}/#/alarms?session={session}&verdict=none&sort=oldest")
    expect(listed_alarms(page)).to_have_count(4)
    keys("j", "j", "h")
    expect(listed_alarms(page)).to_have_count(3)
    keys("j", "Enter")
    expect(page.locator(".lead")).to_contain_text("2a")
    keys("n")
    page.keyboard.type("such a hunch")
    keys("Escape", "c")
    expect(page.locator(".record")).to_contain_text("Confirmed")
    keys("j")
    expect(page.locator(".lead")).to_contain_text("3a")
    keys("u")
    expect(page.locator(".record")).to_contain_text("Unsure")
    keys("s")
    page.keyboard.type("a team\n")
    expect(page.locator("dialog")).to_have_count(0)  # an open one would take the next key
    expect(page.get_by_text("names 3 of these 3")).to_contain_text("a team")
    keys("?")
    expect(page.get_by_role("dialog")).to_contain_text("Silence the group")
    verdicts = [alarm["verdict"] for alarm in alarms_of(server, session)]
    assert [v and (v["label"], v["note"]) for v in verdicts] == [
        None,
        ("harmless", ""),
        ("confirmed", "such a hunch"),
        ("unsure", ""),
    ]


def test_a_note_being_typed_outlasts_live_updates_and_a_lost_service(page, server):
    session = server.create(**SMALL)
    server.post(session, "snapshots", ONE_ALARM[:2])
    (alarm,) = alarms_of(server, session)
    page.goto(f"{server.url}/#/alarms/{alarm['id']}")
    page.get_by_label("Note").press_sequentially("half a")
    server.post(session, "snapshots", [{"edges": []}] * 60)
    expect(card(page, "Its life")).to_contain_text("It resolved")
    page.keyboard.type(" thought")
    page.route("**/verdict", lambda route: route.abort(), times=1)
    press(page, "Unsure")
    expect(page.get_by_role("alert")).to_contain_text("The verdict was not saved")
    expect_console_error(page, "ERR_FAILED")
    press(page, "Unsure")
    expect(page.locator(".record")).to_contain_text("Unsure")
    assert alarms_of(server, session)[0]["verdict"]["note"] == "half a thought"


@pytest.fixture(scope="module")
def forgetful_server(tmp_path_factory):
    """A server that keeps only the last three scores of a session."""
    with ForkedServer(tmp_path_factory.mktemp("forgetful"), trace_steps=3) as running:
        yield running


@pytest.mark.parametrize("later", [4, 60])
def test_a_life_is_drawn_after_its_scores_have_expired(page, forgetful_server, later):
    server = forgetful_server
    session = server.create(**SMALL)
    server.post(session, "snapshots", ONE_ALARM[:2])
    for _ in range(later):
        server.post(session, "snapshots", {"edges": []})
    (alarm,) = alarms_of(server, session)
    assert server.get(f"/v1/sessions/{session}/trace")["trace"][0]["step"] > 2
    page.goto(f"{server.url}/#/alarms/{alarm['id']}")
    life = card(page, "Its life")
    expect(life).to_contain_text("no longer has its scores")
    expect(life.locator("svg .threshold")).to_have_attribute("points", re.compile(r"\d \d"))
    expect(life.locator("svg text.name")).to_have_text("+3")
    assert 0 < float(life.locator("svg circle.hot").get_attribute("cy")) < 220
    check_page(page)


def test_a_session_is_retuned_and_deleted(page, server):
    session = server.create()
    page.goto(f"{server.url}/#/sessions/{session}")
    press(page, "Retune…")
    page.get_by_label("Fixed threshold").fill("many")
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("threshold")
    expect_console_error(page, "422")
    page.get_by_label("Fixed threshold").fill("12")
    page.get_by_label("Muted ids").fill("\n".join(RING))
    press(page, "Save")
    expect_news(page, "retuned")
    settings = server.session(session)["settings"]
    assert (settings["threshold"], sorted(settings["mute"])) == (12, sorted(RING))
    page.allowed_errors.append("404")  # the page may ask for the session once more
    press(page, "Delete…")
    press(page, "Delete session")
    expect(page.locator("h1")).to_have_text("Sessions 0")
    assert server.http.get(f"/v1/sessions/{session}").status_code == 404


def test_an_earlier_releases_alarms_show_and_only_a_write_key_judges(page, tmp_path):
    store, _ = stored("6700c9a", tmp_path)
    page.allowed_errors.append("404")  # these alarms have no pictures
    options = {"api_keys": "write", "read_keys": "read", "event_retention_seconds": 1e10}
    with ForkedServer(tmp_path, store, **options) as server:
        server.http.headers["Authorization"] = "Bearer write"
        page.goto(f"{server.url}/#/sessions")
        page.get_by_label("API key").fill("read")
        page.keyboard.press("Enter")
        expect(listed_alarms(page).first).to_contain_text("score")
        check_page(page)
        for alarm in {a["session"]: a for a in server.get("/v1/alarms")["alarms"]}.values():
            page.goto(f"{server.url}/#/sessions/{alarm['session']}")
            expect(page.locator("h1")).to_have_text(alarm["session"])
            expect(page.get_by_role("button", name="Delete…")).to_be_disabled()
            check_page(page)
            page.goto(f"{server.url}/#/alarms/{alarm['id']}")
            assert set(members(page)) == set(alarm["community"])
            expect(card(page, "Shape")).to_contain_text("Direction was not recorded")
            expect(card(page, "Rows")).not_to_contain_text("Loading")
            check_page(page)

        expect(page.get_by_role("button", name="Harmless")).to_be_disabled()
        page.keyboard.press("h")
        expect_news(page, "can only read")
        press(page, "Use another key")
        page.get_by_label("API key").fill("write")
        page.keyboard.press("Enter")
        press(page, "Harmless")
        expect(page.locator(".record")).to_contain_text("Harmless by ")
        page.goto("about:blank")
