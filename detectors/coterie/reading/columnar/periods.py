"""Reads the periods that pandas stores in Arrow and Parquet, whose counts would pass for seconds."""

import re

import numpy as np
import polars as pl

PANDAS_PERIOD = "pandas.period"  # the name of the extension type
_NUMPY_UNITS = {"Y-DEC": "Y", "min": "m"} | {unit: unit for unit in "M D h s ms us ns".split()}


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
