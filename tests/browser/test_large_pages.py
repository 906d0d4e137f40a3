"""The pages of a very large alarm in a two-sided network, in Chromium."""

from playwright.sync_api import expect

from attacks import TARGET, as_csv, swarm_minutes
from page_actions import activate, card, check_page, downloaded, expect_news, press, records


def test_a_large_swarm_is_read_silenced_resolved_and_purged(page, server):
    session = server.create(method="swarm", bucket="1m")
    minutes = swarm_minutes(5000, after=0)
    minutes[-1][1].append((TARGET, 5))  # an account with the target's id
    server.post(session, "edges", content=as_csv(minutes))
    alarm = server.post(session, "flush")["events"][-1]["alarm"]
    size = len(alarm["community"])

    page.goto(f"{server.url}/#/alarms/{alarm['id']}")
    expect(card(page, "Members")).to_contain_text("These are the 1,000 busiest")
    expect(card(page, "Shape")).to_contain_text(f"{size - 120:,} other members are not drawn")
    check_page(page)
    assert sorted(row["member"] for row in records(downloaded(page, "Export CSV"))) == sorted(
        alarm["community"]
    )
    press(page, "Silence…")
    press(page.locator("dialog"), "Silence")
    expect_news(page, "silenced")
    (silence,) = server.get(f"/v1/sessions/{session}/silences")["silences"]
    assert silence["sides"] == {"sources": [], "targets": [str(TARGET)]}
    press(page, "Resolve…")
    press(page.locator("dialog"), "Resolve")
    expect(card(page, "Its life")).to_contain_text("resolved by hand")
    expect(page.get_by_role("button", name="Resolve…")).to_be_hidden()

    activate(page.locator(".core").get_by_role("link", name=str(TARGET)))
    expect(card(page, "Alarms").locator("tbody tr")).to_have_count(1)
    activate(page.get_by_role("link", name="A source has the same id"))
    expect(card(page, "Alarms")).to_contain_text("It is in no alarm")

    page.goto(f"{server.url}/#/sessions/{session}")
    expect(card(page, "Silences")).to_contain_text(f"Targets: {TARGET}")
    page.allowed_errors.append("404")  # the page may ask once more for the deleted session
    press(page, "Delete…")
    page.get_by_label("Also erase").check()
    press(page.locator("dialog"), "Delete session")
    expect(page.locator("dialog")).to_have_count(0)
    assert server.events(session=session) == []
