"""What the parts of the reader share during one pass over some input."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from coterie.errors import InputError
from coterie.limits import Limits
from coterie.reading.budget import MemoryBudget
from coterie.reading.diagnostics import Diagnostics

FAULT_BYTES = 1024
Sift = Callable[[Sequence[int], list[Any]], tuple[list[int], list[Any]]]


@dataclass(kw_only=True)
class ReadOptions:
    """How the caller wants some input to be read.

    Attributes:
        columns: The time, source and target columns, by name or by number from 1.
        encoding: The text's encoding, if it is not to be guessed.
        skip_bad_rows: Whether a bad row is counted and skipped, instead of being an error.
        limits: The caps on ids, rows and nesting.
        now: Gives the time, in microseconds, for an edge that has none.
        latest: A later time than this is refused.
        whole: Whether the input is all of a stream, and not just its next part.
        keep_rows: Whether edges come with all the columns of their rows.
    """

    columns: Sequence[str] | None = None
    encoding: str | None = None
    skip_bad_rows: bool = False
    limits: Limits = field(default_factory=Limits)
    now: Callable[[], int] | None = None
    latest: int | None = None
    whole: bool = False
    keep_rows: bool = False


@dataclass(kw_only=True)
class ParserState:
    """What is known about the file that is being read now."""

    file: str = ""  # its name, where there are several
    unit: str = "row"  # what is counted in it
    delimiter: str = ""  # of its cells, if it is text
    also_read: Sequence[str] = ()  # its columns that `where` and `amount` name
    sift: Sift | None = None  # from records and their numbers to those that `where` keeps

    def place(self, number: int) -> str:
        """Return where a row is, in the words of a message."""
        return f"{self.file}{', ' * bool(self.file)}{self.unit} {number}"


@dataclass
class ReadContext:
    """One pass over some input: its options, its memory budget, its notes and its position."""

    options: ReadOptions = field(default_factory=ReadOptions)
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    budget: MemoryBudget = field(default_factory=MemoryBudget)
    parser: ParserState = field(default_factory=ParserState)

    def bad_row(self, number: int, cause: InputError | str) -> None:
        """Skip a bad row if the options allow that, and otherwise raise `InputError`."""
        message = f"{self.parser.place(number)}: {cause}"
        if not self.options.skip_bad_rows:
            kind = type(cause) if isinstance(cause, InputError) else InputError
            remedy = self.diagnostics.option("skip_bad_rows")
            raise kind(f"{message} ({remedy} skips such rows)") from None
        self.diagnostics.skip(message)
        self.budget.check(self.diagnostics.skipped, FAULT_BYTES, "bad rows")
