"""The ids of linked nodes, which are `COLUMN:VALUE`, and the limits of sharing. See `links`."""

from collections.abc import Sequence

MOST_ACCOUNTS = 1000  # a value that more share, such as a carrier's address, is no link
LARGEST_HOUSEHOLD = 3  # so few accounts are no group for `auto`, whatever they share


def link_id(column: str, value: str) -> str:
    """Return the id of the node for a value in one of the `links` columns."""
    return f"{column}:{value}"


def split_link(name: str, links: Sequence[str] | None) -> tuple[str | None, str]:
    """Return the column and the value of a linked node's id, or else None and the id.

    >>> split_link("ip:::1", ["device", "ip"]), split_link("ana", ["device", "ip"])
    (('ip', '::1'), (None, 'ana'))
    """
    for column in links or ():
        if name.startswith(link_id(column, "")):
            return column, name[len(column) + 1 :]
    return None, name
