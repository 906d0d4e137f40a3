"""What a user does and sees on a page of the dashboard or of a report.

The dashboard redraws itself whenever its data changes, so these helpers wait for conditions.
"""

import csv
import io
import re

from playwright.sync_api import expect

from processes import wait_for


def card(page, title):
    """Wait for the section with this heading, and return it."""
    found = page.locator("section", has=page.get_by_role("heading", name=title))
    expect(found).to_be_visible()
    return found


def members(page):
    """Return the sorted ids on an alarm's page."""
    return sorted(card(page, "Members").locator(".id").all_text_contents())


def cells(place):
    """Return the texts of the cells in each row of the table in `place`."""
    return place.locator("tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def activate(control):
    """Check that a link or a button can be clicked, and work it with the Enter key.

    A click would be lost if the page redrew the control between the press and the release.
    """
    control.click(trial=True)
    control.press("Enter")


def press(place, name):
    """Work the button with this name."""
    activate(place.get_by_role("button", name=name, exact=True))


def downloaded(page, button):
    """Press a button, and return the text of the file that it downloads."""
    with page.expect_download() as download:
        press(page, button)
    return download.value.path().read_text("utf-8-sig")


def records(text):
    """Return the rows of a CSV text as dictionaries."""
    return list(csv.DictReader(io.StringIO(text)))


def listed_alarms(page):
    """Return the rows of the page's table of alarms."""
    return page.locator(".alarms tbody tr")


def expect_news(page, text):
    """Wait until the page has shown `text` in its corner, from which it soon vanishes."""
    page.wait_for_function("text => shownNews.some(news => news.includes(text))", arg=text)


def expect_console_error(page, pattern):
    """Wait for a console error that matches `pattern`, and keep it from failing the test."""

    def find():
        page.wait_for_timeout(1)  # Playwright delivers events only during its own calls
        return next((error for error in page.errors if re.search(pattern, error)), None)

    page.errors.remove(wait_for(find))


def check_page(page):
    """Check that the page fits its window, and shows no data as markup and no gap as a word."""
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
    expect(page.locator(":is(main, dialog) :is(b, i, img, script)")).to_have_count(0)
    for word in ("1970-", "null", "undefined", "NaN", "[object"):
        expect(page.locator("main")).not_to_contain_text(word, use_inner_text=True)
