"""Spaces out a large alarm's updates, so that its events grow only in proportion to its input.

Every event lists the whole community. An alarm therefore has *credit*, counted in members: each one
that joins or leaves earns three, and an update costs as many as it lists. A growing swarm then gets
an update each time that it has about doubled.
"""

LARGE_FROM = 101  # members. A smaller alarm's updates are free
EARNED = 3  # the credit for each member that joins or leaves


def first_credit(size: int) -> int:
    """Return the credit of an alarm that has just opened, or that is not large."""
    return (EARNED - 1) * size


def credit_after(credit: int, size: int, changed: int) -> int:
    """Return the credit after an update of `size` members, with `changed` that joined or left."""
    return credit + EARNED * changed - size if size >= LARGE_FROM else first_credit(size)


def can_afford(credit: int, size: int, changed: int, is_at_rest: bool) -> bool:
    """Return whether such an update may be sent.

    It must leave enough credit for one more update. That reserve may be spent once the alarm
    `is_at_rest`: its group has stopped changing, or its stream has paused.
    """
    return credit_after(credit, size, changed) >= (0 if is_at_rest else size)
