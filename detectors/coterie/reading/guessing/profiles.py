"""What one column's name says, and what its first values look like."""

import re
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from statistics import median

from coterie.core.ids import MAIL

_DAY = r"\d{1,4}(?P<mark>[./-]) ?(\d\d?|[A-Za-z]{3})(?P=mark) ?\d{1,4}"
_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?"
_WORDY = r".*[A-Za-z]{3}.*[ ,]\d{4}|\d{4} [A-Za-z]{3,9} \d\d?"
_COMPACT = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d"
_LOOKS = {
    "number": r"[+-]?[0-9]{1,20}([.,][0-9]+)?([eE]\+?[0-9]{1,2})?",
    "fraction": r"[+-]?[0-9]+[.,][0-9]*[1-9][0-9]*|-[0-9]",
    "unix": r"([6-9][0-9]{8}|[1-3][0-9]{9})([0-9]{3}){0,3}([.,][0-9]+)?",
    "day": rf"({_DAY}|{_COMPACT})([ T]00:00(:00)?)?|{_WORDY}",
    "clock": rf"(1899-12-3[01] )?{_CLOCK} ?([Zz]|[+-]\d\d:?\d\d)?",
    "moment": rf"\[?{_DAY}[ T,_:t].*|.*\d.*[ Tt]\d\d?:\d\d.*|{_COMPACT}[Tt]?\d{{4}}(\d\d[Zz]?)?",
    "ip": r"\d{1,3}(\.\d{1,3}){3}|[0-9a-fA-F:]*::[0-9a-fA-F:.]*|[0-9a-fA-F]+(:[0-9a-fA-F]+){7}",
    "mail": rf".*{MAIL}.*",
    "wallet": r"0[xX][0-9a-fA-F]{40}",
}
LOOKS = {name: re.compile(pattern) for name, pattern in _LOOKS.items()}
_TIMELY = re.compile(
    "|".join(
        f"(?:{_LOOKS[look].replace('mark', look)})" for look in ("number", "day", "clock", "moment")
    )
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")


def plain_name(name: object) -> str:
    return re.sub(r"[\W_]", "", str(name).casefold())


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    return tuple(word.casefold() for word in _WORD.findall(name))


def is_time(cell: object) -> bool:
    """Whether it could be one. Any number could."""
    return bool(_TIMELY.fullmatch(str(cell).strip()[:100]))


class Profile:
    def __init__(self, place: int, name: str, cells: Sequence[object]) -> None:
        self.place, self.name = place, name
        own = re.sub(
            r"^_source\.", "", name[:100], flags=re.IGNORECASE
        )  # a search engine's wrapper
        self.plain, self.words = plain_name(own), words_of(own)
        self._cells, self._looks = cells, dict[str, bool]()

    @cached_property
    def values(self) -> list[str]:
        texts = (str(cell).strip()[:100] for cell in self._cells if cell is not None)
        return [text for text in texts if text not in ("", "-")]

    @cached_property
    def distinct(self) -> set[str]:
        return {value.removesuffix(".0").casefold() for value in self.values}

    @cached_property
    def numbers(self) -> list[float]:
        return [float(v.replace(",", ".")) for v in self.values if LOOKS["number"].fullmatch(v)]

    @cached_property
    def size(self) -> float:
        return median(map(abs, self.numbers)) if self.numbers else 0

    @cached_property
    def rises(self) -> bool:
        falls = sum(a > b for a, b in pairwise(self.numbers))
        return (
            self.looks("number")
            and self.numbers[0] < self.numbers[-1]
            and falls <= len(self.numbers) // 20
        )

    @cached_property
    def counts_rows(self) -> bool:
        first = self.values[:100]
        return len(first) > 3 and first in ([str(n + i) for i in range(len(first))] for n in (0, 1))

    @property
    def is_constant(self) -> bool:
        return len(self.values) > 3 and len(self.distinct) == 1

    def looks(self, *kinds: str) -> bool:
        """Whether most of its values look like one of these."""
        for kind in kinds:
            if kind not in self._looks:
                some = self.values[:: 1 + len(self.values) // 40]
                self._looks[kind] = 2 * sum(bool(LOOKS[kind].fullmatch(v)) for v in some) > len(
                    some
                )
        return any(self._looks[kind] for kind in kinds)

    def overlap(self, other: "Profile") -> float:
        return len(self.distinct & other.distinct) / max(
            1, min(len(self.distinct), len(other.distinct))
        )
