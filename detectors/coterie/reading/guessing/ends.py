"""Guesses the columns of the source and the target, and checks the guess before trusting it."""

from collections.abc import Sequence
from itertools import permutations

from coterie.errors import InputError, shown
from coterie.reading.guessing import names as known
from coterie.reading.guessing.evidence import (
    ACCOUNT_EVIDENCE,
    ENDS_EVIDENCE,
    MARGIN,
    EndsCandidate,
    most_promising,
    ranked,
)
from coterie.reading.guessing.profiles import ColumnProfile
from coterie.reading.guessing.unfit import are_aliases, why_unfit

MIN_SCORE = 4.0  # needed where a table offers a choice
COLUMNS_SHOWN, VALUES_SHOWN, LONGEST_VALUE = 12, 2, 24


class Candidates:
    """The columns of a table that may hold an end.

    Args:
        free: The columns that have no other use.
        has_header: Whether they have names. If not, only their order and their values can tell.
        advice: What a user should do if there is no clear choice.
    """

    def __init__(self, free: list[ColumnProfile], has_header: bool, advice: str) -> None:
        if not has_header:
            free = [column for column in free if column.values] or free
        named = [free[i] for i in known.named_ends(tuple(column.name for column in free)) or ()]
        likely = most_promising(
            free, lambda c: (c not in named, not known.names_a_node(c), not c.holds_addresses)
        )
        self._unfit = {
            column: reason
            for column in likely
            if has_header and (reason := why_unfit(column, [c for c in likely if c is not column]))
        }
        self._fit = [column for column in likely if column not in self._unfit]
        self._choices = sum(bool(column.values) and not column.counts_rows for column in free)
        self._has_header, self._advice = has_header, advice

    def source_and_target(self) -> tuple[ColumnProfile, ColumnProfile]:
        """Return the best pair, or raise `InputError` if it is doubtful or has a close rival."""
        roles, fit = "the source's and the target's columns", self._fit
        first_two = [c for c in fit if not c.counts_rows or len(fit) < 3][:2]
        pairs = (
            EndsCandidate(a, b, not self._has_header and [a, b] == first_two)
            for a, b in permutations(fit, 2)
        )
        ranking = ranked(pairs, ENDS_EVIDENCE)
        if not ranking or self._are_one_thing(ranking[0][1]):
            raise self._question(roles)
        score, best = ranking[0]
        for rival_score, rival in ranking:
            if rival_score > score - MARGIN and not self._is_same_choice(best, rival):
                places = (f"{e.source.place + 1} and {e.target.place + 1}" for e in (best, rival))
                raise self._question(f"{roles}, which may be {', or '.join(places)}")
        has_choice = self._choices > 2 or (self._choices < 2 < len(fit))
        if has_choice and (score < MIN_SCORE or (self._has_header and not _is_borne_out(best))):
            raise self._question(roles)
        return best.source, best.target

    def account(self) -> ColumnProfile:
        """Return the column of the accounts that `links` ties to values, or raise `InputError`."""
        ranking = ranked(self._fit, ACCOUNT_EVIDENCE)
        if ranking and (self._choices <= 1 or ranking[0][0] >= MIN_SCORE):
            score, best = ranking[0]
            close = (column for rival_score, column in ranking if rival_score > score - MARGIN)
            if all(are_aliases(best, column) for column in close):
                return best
        raise self._question("the source's column")

    def _are_one_thing(self, ends: EndsCandidate) -> bool:
        is_named_pair = ends.role_score() == 1 or known.pair_rank(*ends[:2]) is not None
        return self._has_header and not is_named_pair and are_aliases(ends.source, ends.target)

    def _is_same_choice(self, best: EndsCandidate, rival: EndsCandidate) -> bool:
        if {best.source, best.target} == {rival.source, rival.target}:
            return True
        return self._has_header and all(map(are_aliases, best[:2], rival[:2]))

    def _question(self, what: str) -> InputError:
        """Return the error that asks for the columns, and shows what each of them holds."""
        sentences = [f"cannot tell {what}"]
        if self._fit:
            sentences.append(f"The candidates are {_listed(list(map(described, self._fit)))}")
        if unfit := [f"{_label(column)} holds {why}" for column, why in self._unfit.items()]:
            sentences.append(f"Of the others, {_listed(unfit)}")
        return InputError(f"{'. '.join(sentences)}; {self._advice}")


def described(column: ColumnProfile) -> str:
    """Return a column's name with a few of its values, as in `'user' (such as 'ana', 'bo')`."""
    values = list(dict.fromkeys(column.values))[:VALUES_SHOWN]
    samples = ", ".join(shown(v[:LONGEST_VALUE] + "…" * (len(v) > LONGEST_VALUE)) for v in values)
    return f"{_label(column)} ({f'such as {samples}' if samples else 'empty'})"


def _label(column: ColumnProfile) -> str:
    return shown(column.name) if column.name else f"column {column.place + 1}"


def _listed(items: Sequence[str]) -> str:
    more = len(items) - COLUMNS_SHOWN
    return ", ".join(items[:COLUMNS_SHOWN]) + (f" and {more:,} more" if more > 0 else "")


def _is_borne_out(ends: EndsCandidate) -> bool:
    """Return whether something about each of the two columns says that it holds ids."""
    if ends.share_values() or known.pair_rank(ends.source, ends.target) is not None:
        return True
    return all(
        known.names_a_node(column) or column.has_word(known.ID_WORDS) or column.holds_addresses
        for column in ends[:2]
    )
