"""Whether an input's sources and targets are different kinds of thing."""

import numpy as np

from coterie.reading.reader import Reader


def share_numbers(reader: Reader) -> bool:
    """Whether the names say two kinds, such as user and item, and some number is one of each."""
    if not (reader.columns and reader.columns.two_kinds):
        return False
    both = reader.spellings.sides(reader.sides).all(axis=1)
    return any(reader.spellings.names[place].isdecimal() for place in np.flatnonzero(both)[:100])


def never_both(reader: Reader) -> bool:
    """Whether there are many ids, and no source is ever a target."""
    sides = reader.spellings.sides(reader.sides)
    return bool(sides.sum(axis=0).min() >= 5 and len(sides) >= 30 and not sides.all(axis=1).any())
