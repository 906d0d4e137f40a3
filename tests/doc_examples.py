"""Finds the examples in the documentation, and checks their output.

docs/architecture.md describes how an example and its output are written.
"""

import io
import re
from contextlib import redirect_stdout
from dataclasses import dataclass, field

from processes import ROOT

PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]
BLOCK_OR_HEADING = re.compile(r"^```(\w*)\n(.*?)^```$|^#+ [^\n]*", re.M | re.S)


@dataclass
class Example:
    """A block of shell or Python code, and the blocks of output that the page shows for it."""

    language: str
    code: str
    shown: list[str] = field(default_factory=list)

    @property
    def needs(self):
        """The comment on its first line, which says what it needs, or else an empty text."""
        return self.code.partition("\n")[0] if self.code.startswith("#") else ""

    def check(self, output):
        """Fail unless the output is what the page shows, apart from spaces and line breaks."""
        shown = " ".join(self.shown)
        assert not shown or matches(shown, output), f"{self.code}\nprinted this:\n{output}"


def matches(shown, output):
    """Return whether a text is what is shown, in which `…` stands for anything."""
    parts = (re.escape(" ".join(part.split())) for part in shown.split("…"))
    return bool(re.fullmatch(".*?".join(parts), " ".join(output.split())))


def examples(page):
    """Return a page's examples, in order."""
    found, last = [], None
    for block in BLOCK_OR_HEADING.finditer((ROOT / page).read_text("utf-8")):
        language, text = block.groups()
        assert language in (None, "sh", "python", "text"), f"no test would run this:\n{text}"
        if language is None:
            last = None  # output is never under another heading than its example
        elif language != "text":
            found.append(last := Example(language, text))
        elif last:
            last.shown.append(text)
    return found


def run_python(code, names):
    """Run code with these global names, and return what it prints."""
    with redirect_stdout(printed := io.StringIO()):
        exec(code, names)
    return printed.getvalue()
