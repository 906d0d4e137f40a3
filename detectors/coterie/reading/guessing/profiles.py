"""Describes one column by its name and by what its first values look like."""

import re
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from statistics import median

from coterie.core.ids import MAIL
from coterie.reading.cells import id_of_item
from coterie.reading.times.twelve_hour import HALF

_DAY = r"\d{1,4}(?P<mark>[./-]) ?(\d\d?|[A-Za-z]{3})(?P=mark) ?\d{1,4}"
_CLOCK = rf"({HALF}\s?)?\d\d?:\d\d(:\d\d([.,]\d+)?)?(\s?{HALF})?"
_MONTH_NAME_DAY = r".*[A-Za-z]{3}.*[ ,]\d{4}|\d{4} [A-Za-z]{3,9} \d\d?"
_COMPACT = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d"
_IP = r"\d{1,3}(\.\d{1,3}){3}|[0-9a-fA-F:]*::[0-9a-fA-F:.]*|[0-9a-fA-F]+(:[0-9a-fA-F]+){7}"
_VALUE_KINDS = {
    "number": r"[+-]?[0-9]{1,20}([.,][0-9]+)?([eE]\+?[0-9]{1,2})?",
    "fraction": r"[+-]?[0-9]+[.,][0-9]*[1-9][0-9]*|-[0-9]",
    "unix": r"([6-9][0-9]{8}|[1-3][0-9]{9})([0-9]{3}){0,3}([.,][0-9]+)?",
    "day": rf"({_DAY}|{_COMPACT})([ T]00:00(:00)?)?|{_MONTH_NAME_DAY}",
    "clock": rf"(1899-12-3[01] )?{_CLOCK} ?([Zz]|[+-]\d\d:?\d\d)?",
    "moment": rf"\[?{_DAY}[ T,_:t].*|.*\d.*[ Tt]\d\d?:\d\d.*|{_COMPACT}[Tt]?\d{{4}}(\d\d[Zz]?)?",
    "half": HALF,
    "hour or minute": r"[0-5]?[0-9](\.0)?",
    "ip": rf"({_IP})([:.]\d{{1,5}})?|\[({_IP})\]:\d{{1,5}}",
    "mail": rf".*{MAIL}.*",
    "wallet": r"0[xX][0-9a-fA-F]{40}",
    "iban": r"[A-Z]{2}[0-9]{2}( ?[A-Z0-9]){11,30}",
}
ADDRESSES = ("ip", "mail", "wallet", "iban")
_PATTERNS = {kind: re.compile(pattern) for kind, pattern in _VALUE_KINDS.items()}
_ANY_TIME = re.compile(
    "|".join(
        f"(?:{_VALUE_KINDS[kind].replace('mark', kind)})"  # a group's name may occur only once
        for kind in ("number", "day", "clock", "moment")
    )
)
_SEARCH_HIT_PREFIX = re.compile(r"^_source\.", re.IGNORECASE)  # Elasticsearch wraps records so
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")


def plain_name(name: object) -> str:
    """Return a name in lower case with only its letters and digits, for comparing names."""
    return re.sub(r"[\W_]", "", str(name).casefold())


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """Split a name such as `srcIP_v4` into its words, in lower case."""
    return tuple(word.casefold() for word in _WORD.findall(name))


def is_time(cell: object) -> bool:
    """Return whether a cell could be a time, as any number could."""
    return bool(_ANY_TIME.fullmatch(str(cell).strip()[:100]))


class ColumnProfile:
    """The facts about one column that guesses rest on. Each is worked out when it is first needed.

    Attributes:
        place: The column's position, from 0.
        name: Its name as it is written, or an empty text.
        plain: Its name as `plain_name` gives it.
        words: The words in its name.
    """

    def __init__(self, place: int, name: str, cells: Sequence[object]) -> None:
        self.place, self.name = place, name
        own_name = _SEARCH_HIT_PREFIX.sub("", name[:100])
        self.plain, self.words = plain_name(own_name), words_of(own_name)
        self._cells = cells
        self._is_kind: dict[str, bool] = {}

    @cached_property
    def values(self) -> list[str]:
        """The sampled cells that are not empty, as short texts."""
        return list(filter(None, self._texts))

    @cached_property
    def _texts(self) -> list[str]:
        """Each row's cell as a short text, which is empty if it has none. A list gives an item."""
        cells = (id_of_item(c[0]) if isinstance(c, list) and c else c for c in self._cells)
        texts = ("" if cell is None else str(cell).strip()[:100] for cell in cells)
        return ["" if text in ("-", "[]") else text for text in texts]

    @cached_property
    def distinct(self) -> set[str]:
        """The different values, regardless of letter case and of a final `.0`."""
        return {value.removesuffix(".0").casefold() for value in self.values}

    @cached_property
    def numbers(self) -> list[float]:
        """Those of the values that are numbers."""
        return [float(v.replace(",", ".")) for v in self.values if _PATTERNS["number"].fullmatch(v)]

    @cached_property
    def magnitude(self) -> float:
        """The median of the numbers' absolute values, or 0 if there are no numbers."""
        return median(map(abs, self.numbers)) if self.numbers else 0

    @cached_property
    def rises(self) -> bool:
        """Whether the values are numbers that rise, with at most one fall in twenty."""
        if not self.looks_like("number"):
            return False
        falls = sum(a > b for a, b in pairwise(self.numbers))
        return self.numbers[0] < self.numbers[-1] and falls <= len(self.numbers) // 20

    @cached_property
    def counts_rows(self) -> bool:
        """Whether the values just number the rows, from 0 or from 1."""
        first = self.values[:100]
        return len(first) > 3 and first in ([str(n + i) for i in range(len(first))] for n in (0, 1))

    @property
    def is_constant(self) -> bool:
        """Whether there are several values, and all are the same."""
        return len(self.values) > 3 and len(self.distinct) == 1

    @property
    def never_repeats(self) -> bool:
        """Whether there are several values, and nearly all are different."""
        return len(self.distinct) >= 0.98 * len(self.values) > 3

    @property
    def holds_addresses(self) -> bool:
        """Whether most values are IP or mail addresses, wallets or IBANs."""
        return self.looks_like(*ADDRESSES)

    def paired_with(self, other: "ColumnProfile") -> list[tuple[str, str]]:
        """Return its value and the other column's, for each row that has both."""
        return [pair for pair in zip(self._texts, other._texts, strict=True) if all(pair)]

    def looks_like(self, *kinds: str) -> bool:
        """Return whether most values are of one of these kinds, such as "number" or "ip"."""
        for kind in kinds:
            if kind not in self._is_kind:
                sample = self.values[:: 1 + len(self.values) // 40]
                matches = sum(bool(_PATTERNS[kind].fullmatch(value)) for value in sample)
                self._is_kind[kind] = 2 * matches > len(sample)
        return any(self._is_kind[kind] for kind in kinds)

    def has_word(self, words: set[str]) -> bool:
        """Return whether the name has any of these words."""
        return not words.isdisjoint(self.words)

    def overlap(self, other: "ColumnProfile") -> float:
        """Return the values that both columns have, as a share of the less varied one's values."""
        fewer = min(len(self.distinct), len(other.distinct))
        return len(self.distinct & other.distinct) / max(1, fewer)
