"""The documentation's links work, it names every setting, and it keeps to its own words."""

import re

import pytest

from coterie import Settings
from coterie_service.config import Config
from doc_examples import PAGES
from in_process import run_cli
from processes import ROOT

# docs/concepts.md has the one word for each of these.
OTHER_WORDS = re.compile(r"\b(?:statistics?|steps?|communit(?:y|ies)|rungs?)\b")


def prose(page):
    """Return a page's text without its code blocks."""
    return re.sub(r"^```.*?^```$", "", (ROOT / page).read_text("utf-8"), flags=re.M | re.S)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", prose(path), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./]*)#?([\w-]*)\)", prose(page)):
        target = (ROOT / page).parent / path if path else ROOT / page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_links_to_every_page():
    assert [page for page in PAGES[1:] if f"]({page})" not in prose("README.md")] == []


def test_the_pages_that_the_code_names_exist():
    sources = (path for name in ("detectors", "service") for path in (ROOT / name).rglob("*.py"))
    named = {
        page for path in sources for page in re.findall(r"docs/\w+\.md", path.read_text("utf-8"))
    }
    assert named <= set(PAGES)


def test_every_setting_and_variable_is_documented():
    text = "".join(map(prose, PAGES)).lower()
    names = [*Settings.model_fields, *Config.model_fields]
    assert [name for name in names if not re.search(rf"`(--)?{name}`", text)] == []


@pytest.mark.parametrize("page", PAGES)
def test_no_example_hides_from_the_tests_in_an_indented_block(page):
    assert re.findall(r"\n\n {4}\S.*", prose(page)) == []


@pytest.mark.parametrize("page", [page for page in PAGES if page != "docs/architecture.md"])
def test_a_page_uses_one_word_for_each_thing(page):
    assert OTHER_WORDS.findall(re.sub(r"`[^`]*`", "", prose(page))) == []


@pytest.mark.parametrize("command", ["detect", "send", "consume", "threshold", "demo", "serve"])
def test_the_help_uses_the_same_words(command):
    assert OTHER_WORDS.findall(run_cli(command, "--help").stdout.lower()) == []
