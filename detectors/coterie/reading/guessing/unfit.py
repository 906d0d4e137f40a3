"""Tells why a column cannot be an end of an edge, however well it scores."""

from collections.abc import Sequence
from statistics import median

from coterie.reading.guessing import names as known
from coterie.reading.guessing.profiles import ColumnProfile

FEWEST_VALUES = 20  # from which to conclude anything
SENTENCE_WORDS = 5
_PORTS = {*"port ports p sport dport sp dp spt dpt srcport dstport".split()}
_TEXTS = {
    *"text content body subject comment description desc note notes memo message msg summary "
    "reason details narrative remarks snippet selftext reference".split()
}
_CATEGORIES = {
    *"status state type kind result outcome action method proto protocol level severity category "
    "flag flags direction currency".split()
}
_BOOLEANS = {*"true false yes no y n t f 0 1 success failure ok failed".split()}
_EVENTS = {
    *"row record event transaction tx txn trans transfer payment message msg request log entry "
    "content comment tweet status review order flow trace call item".split()
}
_KEYS = {*"id uuid guid uid hash key no number nr seq ref".split()}


def why_unfit(column: ColumnProfile, others: Sequence[ColumnProfile]) -> str | None:
    """Return what a column holds instead of ids, such as "ports", or None if it may hold ids.

    `others` are the other columns that may hold an end.
    """
    last_word = column.words[-1] if column.words else ""
    if column.has_word(_PORTS) and column.looks_like("number") and len(column.plain) > 1:
        return "ports"
    if last_word in _TEXTS:
        return "free text"
    if last_word in _CATEGORIES or (column.values and column.distinct <= {"true", "false"}):
        return "a flag or a category"
    if known.names_a_node(column):
        return None
    if _is_row_id(column, others):
        return "each row's own id" if column.has_word(_KEYS) else "a new value in each row"
    if len(column.values) < FEWEST_VALUES or _shares_values(column, others):
        return None
    if len(column.distinct) <= 2 and (column.distinct <= _BOOLEANS or len(others) > 1):
        return "a flag or a category"
    is_text = median(len(value.split()) for value in column.values) >= SENTENCE_WORDS
    return "free text" if is_text and 2 * len(column.distinct) > len(column.values) else None


def are_aliases(one: ColumnProfile, other: ColumnProfile) -> bool:
    """Return whether two columns name the same things, as a user's id and name do."""
    if one is other:
        return True
    pairs = one.paired_with(other)
    distinct = set(pairs)
    if len(pairs) >= FEWEST_VALUES and len(distinct) <= len(pairs) / 2:
        fewer = min(len(set(side)) for side in zip(*distinct, strict=True))
        if fewer > 2 and len(distinct) <= 1.1 * fewer:  # a few namesakes do not matter
            return True
    return bool(known.subject(one)) and known.subject(one) == known.subject(other)


def _is_row_id(column: ColumnProfile, others: Sequence[ColumnProfile]) -> bool:
    """Return whether no value repeats, and its name or a choice of other columns bears that out."""
    if not column.never_repeats or _shares_values(column, others):
        return False
    if column.has_word(_KEYS) and set(column.words) <= _KEYS | _EVENTS:
        return True
    return len(others) > 1 and len(column.values) >= FEWEST_VALUES and not column.holds_addresses


def _shares_values(column: ColumnProfile, others: Sequence[ColumnProfile]) -> bool:
    """Return whether another column has many of its values, as sources and targets do."""
    is_count = column.counts_rows or column.distinct <= _BOOLEANS
    return not is_count and any(column.overlap(other) > 0.1 for other in others)
