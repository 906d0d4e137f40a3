"""Finds whether an input's sources and targets are different kinds of thing."""

import numpy as np

from coterie.reading.guessing.columns import EdgeColumns
from coterie.reading.ids.resolver import IdResolver


def sides_share_numbers(columns: EdgeColumns | None, ids: IdResolver) -> bool:
    """Return whether the columns name two kinds, such as user and item, and a number is both."""
    if not (columns and columns.two_kinds):
        return False
    on_both_sides = np.flatnonzero(ids.uses().all(axis=1))
    return any(ids.names[index].isdecimal() for index in on_both_sides[:100])


def sides_are_disjoint(ids: IdResolver) -> bool:
    """Return whether there are many ids, and no source is ever a target."""
    roles = ids.uses() > 0
    roles = roles[roles.any(axis=1)]
    has_many = len(roles) >= 30 and roles.sum(axis=0).min() >= 5
    return bool(has_many and not roles.all(axis=1).any())
