"""Draws a group's rows at their own times, with a line for each member."""

from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from coterie.alarms.wording import counts_from_zero
from coterie.durations import format_time
from coterie.hosting import Diagram
from coterie.report.figures import ROLE_STYLES, name_ticks, new_figure

DAY_MS = 86_400_000


def plot_timeline(diagram: Diagram, ax: Axes | None) -> Figure:
    """Draw a mark for each row on its sender's and its receiver's line, and return the figure."""
    if (marks := diagram["marks"]) is None:
        raise ValueError("no row of this group is kept with its time or its snapshot")
    names = [node["id"] for node in diagram["nodes"]]
    ax = ax or new_figure(9, min(11, 1.8 + len(names) / 6)).subplots()
    xs: Any = np.array(marks["times"] or marks["steps"])
    label = "snapshot"
    if marks["times"] and counts_from_zero(format_time(round(1000 * xs.min()))):
        xs, label = xs / DAY_MS, "day"
    elif marks["times"]:
        xs, label = (xs * 1000).round().astype("datetime64[us]"), "time (UTC)"
        ax.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    for role, places, shift in (("sender", marks["a"], -0.17), ("receiver", marks["b"], 0.17)):
        lines, (meaning, colour) = np.array(places), ROLE_STYLES[role]
        if "links" in diagram:
            meaning = "account" if role == "sender" else "value"
        ax.scatter(xs[lines >= 0], lines[lines >= 0] + shift, 18, colour, marker="|", label=meaning)
    ends = np.array(marks["a"] + marks["b"])
    rows = np.bincount(ends[ends >= 0], minlength=len(names))
    name_ticks(ax.yaxis, names, rows, ax.bbox.height / ax.figure.dpi)
    ax.set(xlabel=label, ylim=(len(names) - 0.5, -0.5))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize=8, loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    cuts = [f"one row in {marks['stride']}"] * (marks["stride"] > 1)
    cuts += [f"the busiest {len(names)} members"] * bool(diagram["omitted_nodes"])
    ax.set_title(f"drawn: {' of '.join(cuts)}" if cuts else "", fontsize=9, loc="left")
    return cast(Figure, ax.figure)
