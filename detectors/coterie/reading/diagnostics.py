"""What a pass over some input has to tell the user: its guesses, warnings and bad rows."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from coterie.core.plural import count

FAULTS_SHOWN = NAMES_SHOWN = 5
MANY_LEFT_OUT = 10


@dataclass(kw_only=True)
class Diagnostics:
    """Collects the notes of one pass over some input.

    Attributes:
        tell: Called with each note as it is made.
        as_flags: Whether messages spell an option as a command-line flag.
        notes: Every note so far, each once.
        guesses: The notes that the user should check.
        skipped: The number of bad rows that were skipped.
        faults: Why the first few of those were skipped.
        left_out: By their reason, the number of rows that are no data, and where the first is.
        implied: Settings with which a session would read the same bytes in the same way.
    """

    tell: Callable[[str], None] = lambda _: None
    as_flags: bool = False
    notes: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    skipped: int = 0
    faults: list[str] = field(default_factory=list)
    left_out: dict[str, tuple[int, str]] = field(default_factory=dict)
    implied: dict[str, Any] = field(default_factory=dict)

    def option(self, name: str) -> str:
        """Return an option's name as this user would type it."""
        return "--" + name.replace("_", "-") if self.as_flags else name

    def note(self, message: str, guess: bool = True) -> None:
        """Tell the user something once. `guess` says whether the user should check it."""
        if message not in self.notes:
            self.notes.append(message)
            if guess:
                self.guesses.append(message)
            self.tell(message)

    def skip(self, fault: str) -> None:
        """Count a bad row that is skipped."""
        self.skipped += 1
        if len(self.faults) < FAULTS_SHOWN:
            self.faults.append(fault)

    def report_left_out(self, kept: int) -> None:
        """Note the rows that were no data, and warn if they are many beside the `kept` ones."""
        for reason, (rows, first) in self.left_out.items():
            level = "warning: " * (rows > MANY_LEFT_OUT and rows > kept / MANY_LEFT_OUT)
            where = first if rows == 1 else f"the first is {first}"
            self.note(f"{level}left out {count(rows, 'row')} {reason} ({where})")
        self.left_out.clear()

    def report_skipped(self) -> None:
        """Warn of the rows that were skipped, and give the causes of the first few."""
        if self.skipped:
            self.note(f"warning: skipped {count(self.skipped, 'bad row')}")
        for fault in self.faults:
            self.note(f"  {fault}")


def some_names(names: Sequence[str]) -> str:
    """Return the first few names for a note, and the number of the others."""
    others = len(names) - NAMES_SHOWN
    return ", ".join(names[:NAMES_SHOWN]) + (f" and {others:,} more" if others > 0 else "")


def log_note(note: str) -> None:
    """Write a note to the logger `coterie`, as a warning if it is one."""
    level = logging.WARNING if note.startswith("warning") else logging.INFO
    logging.getLogger("coterie").log(level, "%s", note)
