"""One pass over some input: its options, what it has to say, and its bad rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from coterie.errors import ExpansionError, InputError
from coterie.limits import Limits

SKIPS_SHOWN = 5
FAULT_BYTES = 1024
Sift = Callable[[Sequence[int], list[Any]], tuple[list[int], list[Any]]]


@dataclass(kw_only=True)
class Reading:
    columns: Sequence[str] | None = None  # time, source and target, by name or number from 1
    encoding: str | None = None
    skip_bad_rows: bool = False
    limits: Limits = field(default_factory=Limits)
    now: Callable[[], int] | None = None  # the time of an edge that has none
    latest: int | None = None  # a later time is refused
    most_bytes: int | None = None  # once unpacked
    most_rows: int | None = None
    room: int | None = None  # bytes of memory that any one part of the work may take
    whole: bool = False  # whether this is all of a stream, and not just its next part
    keep_rows: bool = False  # whether edges come with all the columns of their rows
    flags: bool = False  # whether messages spell an option as a command-line flag
    tell: Callable[[str], None] = lambda _: None

    file: str = ""  # the one being read, where there are several
    unit: str = "row"  # what is counted in it
    delimiter: str = ""  # of its cells, if it is text
    also_read: Sequence[str] = ()  # its columns that `where` and `amount` name
    sift: Sift | None = None  # from records and their numbers to those that `where` keeps
    skipped: int = 0
    faults: list[str] = field(default_factory=list)  # why the first few were skipped
    guesses: list[str] = field(default_factory=list)  # the notes that the user should check
    notes: list[str] = field(default_factory=list)
    # Settings with which a session reads the same bytes in the same way.
    implied: dict[str, Any] = field(default_factory=dict)

    def option(self, name: str) -> str:
        return "--" + name.replace("_", "-") if self.flags else name

    def note(self, message: str, guess: bool = True) -> None:
        if message not in self.notes:
            self.notes.append(message)
            self.guesses += [message] * guess
            self.tell(message)

    def check_room(self, count: int, bytes_each: int, what: str) -> None:
        if self.room is not None and count * bytes_each > self.room:
            raise ExpansionError(
                f"the input holds more than {self.room // bytes_each:,} {what}, the limit that "
                "max_expansion sets for its size; send it in parts, or less tightly packed"
            )

    def place(self, number: int) -> str:
        return f"{self.file}{', ' * bool(self.file)}{self.unit} {number}"

    def bad_row(self, number: int, cause: InputError | str) -> None:
        message = f"{self.place(number)}: {cause}"
        if not self.skip_bad_rows:
            kind = type(cause) if isinstance(cause, InputError) else InputError
            raise kind(f"{message} ({self.option('skip_bad_rows')} skips such rows)") from None
        self.skipped += 1
        self.check_room(self.skipped, FAULT_BYTES, "bad rows")
        if len(self.faults) < SKIPS_SHOWN:
            self.faults.append(message)

    def report_skipped(self) -> None:
        if self.skipped:
            self.note(f"warning: skipped {self.skipped:,} bad row{'s' * (self.skipped != 1)}")
        for fault in self.faults:
            self.note(f"  {fault}")
