"""Draws a whole run: the score against the threshold, with the alarms shaded."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, cast

from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from coterie.alarms.wording import counts_from_zero
from coterie.report.figures import LITERAL_TEXT, new_figure
from coterie.report.text import printable

GROUPS_DRAWN = 3
ALARM_COLOUR = "#d55e00"
LINE_STYLES = {  # the legend's label, the colour and the dashes
    "statistic": ("score", "#0072b2", "-"),
    "threshold": ("threshold", "#555555", "--"),
}


def plot_run(
    title: str, trace: Sequence[Mapping[str, Any]], alarms: Sequence[Any], ax: Axes | None
) -> Figure:
    """Draw a run on `ax`, or in a new figure above its rarest alarms, and return the figure."""
    featured = [] if ax else _rarest(alarms)
    ax = ax or _axes_above_groups({index: alarms[index] for index in featured})
    by_date = _has_dates(trace)
    xs = [_x(point["time"], point["step"], by_date) for point in trace]
    for name, (label, colour, dashes) in LINE_STYLES.items():
        ys = [math.nan if point[name] is None else point[name] for point in trace]
        ax.plot(xs, ys, dashes, color=colour, linewidth=1, label=label)
    for index, alarm in enumerate(alarms):
        start, end = _alarm_span(alarm, xs[-1], by_date)
        ax.axvspan(start, end, color=ALARM_COLOUR, alpha=0.15, label=None if index else "alarm")
        if index in featured:
            _label_alarm(ax, start, index, line=featured.index(index))
    if len(xs) > 1:
        ax.set_xlim(xs[0], xs[-1])
    _label_axes(ax, title, by_date)
    return cast(Figure, ax.figure)


def _has_dates(trace: Sequence[Mapping[str, Any]]) -> bool:
    """Return whether the steps have real dates, and not just times that count from zero."""
    has_times = bool(trace) and all(point["time"] for point in trace)
    return has_times and not counts_from_zero(trace[0]["time"])


def _x(time: str, step: int, by_date: bool) -> Any:
    return datetime.fromisoformat(time) if by_date else step


def _alarm_span(alarm: Any, last_x: Any, by_date: bool) -> tuple[Any, Any]:
    start = _x(alarm["onset_time"] or alarm["opened_time"], alarm["onset_step"], by_date)
    if alarm["state"] != "resolved":
        return start, last_x
    return start, _x(alarm["resolved_time"], alarm["resolved_step"], by_date)


def _rarest(alarms: Sequence[Any]) -> list[int]:
    """Return the indexes of the rarest alarms, in order of time."""
    ranks = [(alarm.get("rarity") or 0, alarm["statistic"]) for alarm in alarms]
    return sorted(sorted(range(len(alarms)), key=ranks.__getitem__)[-GROUPS_DRAWN:])


def _label_alarm(ax: Axes, x: Any, index: int, line: int) -> None:
    """Label an alarm with its index. Each label has its own line, as alarms may be close."""
    ax.annotate(
        f"alarms[{index}]",
        (x, 0.96 - 0.09 * line),
        (-8, 0),
        xycoords=("data", "axes fraction"),
        textcoords="offset points",
        arrowprops={"arrowstyle": "-", "color": ALARM_COLOUR, "shrinkA": 0, "shrinkB": 0},
        bbox={"color": "white", "alpha": 0.8, "pad": 0.5},
        color=ALARM_COLOUR,
        fontsize=8,
        ha="right",
        va="center",
    )


def _label_axes(ax: Axes, title: str, by_date: bool) -> None:
    if by_date:
        ax.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    ax.set(xlabel="time (UTC)" if by_date else "snapshot", ylabel="score")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize=8, loc="lower right", bbox_to_anchor=(1, 1), ncols=3)
    ax.set_title(printable(title), fontsize=10, loc="left", **LITERAL_TEXT)


def _axes_above_groups(alarms: Mapping[int, Any]) -> Axes:
    """Make a figure with these alarms drawn along its bottom, and return the axes above them."""
    if not alarms:
        return new_figure(10, 3.5).subplots()
    figure = new_figure(max(10, 4.5 * len(alarms)), 8)
    grid = figure.add_gridspec(2, len(alarms), height_ratios=(2, 3))
    top = figure.add_subplot(grid[0, :])
    for column, (index, alarm) in enumerate(alarms.items()):
        alarm.plot(ax := figure.add_subplot(grid[1, column]))
        ax.title.set_text(f"alarms[{index}]: {ax.get_title()}")
    return top
