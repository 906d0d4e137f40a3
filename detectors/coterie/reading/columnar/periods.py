"""Reads the periods that pandas stores in Arrow, whose counts would pass for seconds."""

import re
from typing import Any

import numpy as np
import polars as pl

PANDAS_PERIOD = "pandas.period"  # the name of the extension type
_NUMPY_UNITS = {"Y-DEC": "Y", "min": "m"} | {unit: unit for unit in "M D h s ms us ns".split()}


def is_period(field: Any) -> bool:
    """Return whether an Arrow field holds periods. pyarrow knows them only once pandas tells it."""
    stored = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode(errors="replace")
    return bool(getattr(field.type, "extension_name", stored) == PANDAS_PERIOD)


def period_texts(counts: pl.Series, metadata: str) -> pl.Series:
    """Return periods as text, such as `2026-03`. `metadata` is that of their extension type."""
    found = re.search(r'"freq": ?"([\w-]{1,16})"', metadata)
    frequency = found[1] if found else "unknown length"
    if unit := _NUMPY_UNITS.get(frequency):
        moments = counts.fill_null(0).to_numpy().view(f"datetime64[{unit}]")
        return pl.Series(np.datetime_as_string(moments), dtype=pl.String).set(
            counts.is_null(), None
        )
    return counts.cast(pl.String) + f" periods ({frequency}) from 1970"
