"""What an analyst does and sees on a page."""

import csv
import io

from playwright.sync_api import expect


def card(page, title):
    found = page.locator("section", has=page.get_by_role("heading", name=title))
    expect(found).to_be_visible()
    return found


def members(page):
    return sorted(card(page, "Members").locator(".id").all_text_contents())


def cells(place):
    """The text of each row of the table in `place`."""
    return place.locator("tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def press(place, name):
    place.get_by_role("button", name=name, exact=True).click()


def downloaded(page, button):
    with page.expect_download() as download:
        press(page, button)
    return download.value.path().read_text("utf-8-sig")


def records(text):
    return list(csv.DictReader(io.StringIO(text)))


def listed_alarms(page):
    return page.locator(".alarms tbody tr")


def check_page(page):
    """It fits its window, no text became markup, and no gap in the data shows as a word."""
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
    expect(page.locator(":is(main, dialog) :is(b, i, img, script)")).to_have_count(0)
    for word in ("1970-", "null", "undefined", "NaN", "[object"):
        expect(page.locator("main")).not_to_contain_text(word, use_inner_text=True)
