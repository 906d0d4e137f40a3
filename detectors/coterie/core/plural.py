"""Counts in messages."""


def count(number: int, noun: str) -> str:
    """Return a number with its noun, as in `1 edge` and `1,200 edges`."""
    return f"{number:,} {noun}{'s' * (number != 1)}"
