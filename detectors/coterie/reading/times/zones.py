"""Reads the names of time zones, and applies a column of them to times that name none."""

import re
from datetime import datetime, timedelta, tzinfo

import numpy as np

from coterie.core.arrays import Ints
from coterie.durations import UNITS, parse_zone
from coterie.errors import InputError, shown
from coterie.reading.cells import Column, as_text, cell_texts
from coterie.reading.diagnostics import Diagnostics

ABBREVIATIONS = {  # hours from UTC, for the zones of RFC 5322 and others that have one meaning
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "MEZ": 1, "MESZ": 2},
    **{"BRT": -3, "MSK": 3, "SAST": 2, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9},
    **{"AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
# A time of day with a zone or an offset after it.
NAMES_ZONE = r"\d:\d\d(:\d\d)?([.,]\d+)?\s*([AaPp]\.?\s?[Mm]\.?)?\s*([Zz]|[+-]\d|[A-Z]{3}|\w+/)"
CHANGE_GRID = 15 * UNITS["m"]  # clocks change only at a multiple of this


def zone_named(name: str) -> tzinfo:
    """Return the zone for an IANA name, an offset or an abbreviation, or raise `ValueError`."""
    hours = ABBREVIATIONS.get(name.upper())
    try:
        return parse_zone(name if hours is None else f"{hours:+}")
    except ValueError:
        raise ValueError(f"the zone {name} is unknown or has several meanings") from None


def is_zone(name: str) -> bool:
    """Return whether a text surely names a zone. A bare `-300` may count minutes either way."""
    try:
        return bool(zone_named(name)) and not re.fullmatch(r"[+-][0-9]{3}", name)
    except ValueError:
        return False


def warn_of_clock_change(moment: datetime, diagnostics: Diagnostics) -> None:
    """Warn if a local time lies in an hour that the clocks repeat or skip."""
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        diagnostics.note(
            f"warning: clocks changed on {moment.date()}; a time in the repeated or "
            "skipped hour is read by the clock before"
        )


def apply_zones(
    times: Ints, cells: Column, zones: Column, diagnostics: Diagnostics
) -> tuple[Ints, dict[int, InputError]]:
    """Move times that were read as UTC into the zone of each row.

    Args:
        times: The times, in microseconds.
        cells: What they were read from. A cell that names its own zone keeps that.
        zones: Each row's zone. An empty cell leaves the time as it is.
        diagnostics: Takes any warning.

    Returns:
        The new times, and the errors by the index of their row.
    """
    is_local = ~as_text(cells).str.contains(NAMES_ZONE).fill_null(True).to_numpy()
    names, moved, faults = cell_texts(zones), times.copy(), dict[int, InputError]()
    for name, rows in names.to_frame("zone").with_row_index().group_by("zone").all().iter_rows():
        own = np.array(rows)[is_local[rows]]
        if is_zone(name):
            moved[own] -= _offsets(times[own], zone_named(name), diagnostics)
        elif name:
            fault = InputError(f"the zone {shown(name)} is unknown or has several meanings")
            faults |= dict.fromkeys(own.tolist(), fault)
    return moved, faults


def _offsets(local_times: Ints, zone: tzinfo, diagnostics: Diagnostics) -> Ints:
    """Return how far a zone's clocks are ahead of UTC when they show these times."""
    periods, period_of = np.unique(local_times // CHANGE_GRID, return_inverse=True)
    offsets, epoch = [], datetime(1970, 1, 1, tzinfo=zone)
    for period in periods.tolist():
        moment = epoch + timedelta(microseconds=period * CHANGE_GRID)
        warn_of_clock_change(moment, diagnostics)
        offsets.append((moment.utcoffset() or timedelta()) // timedelta.resolution)
    return np.array(offsets, np.int64)[period_of]
