"""A group's shape and a run's course, drawn with matplotlib."""

import io
import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, cast

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from coterie.alarms.wording import count, counts_from_zero, once_in, what
from coterie.report.display import printable, since
from coterie.report.graphs import Network, Node, Places

MOST_MEMBERS, MOST_ARROWS, GROUPS_DRAWN = 60, 400, 3
FEW_MEMBERS, NAMES_AN_INCH = 16, 7
ROLES = {"sender": ("sends", "#0072b2"), "receiver": ("receives", "#d55e00")}
ROLES |= {"both": ("sends and receives", "#7b5ea7")}
LINES = {"statistic": ("score", "#0072b2", "-"), "threshold": ("threshold", "#555555", "--")}
ALARM = "#d55e00"
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


class Plot(Figure):
    """A notebook shows every new figure, and a cell's value too. This one shows once."""

    def _ipython_display_(self) -> None:
        from IPython.display import display

        self.savefig(image := io.BytesIO(), format="png")
        display({"image/png": image.getvalue(), "text/plain": repr(self)}, raw=True)
        if "inline" in plt.get_backend():
            plt.close(self)


def plot_group(alarm: Any, whole: Network, ax: Axes | None) -> Figure:
    if ax is None:
        ax = _new_figure(7, min(10, max(5, 2 + len(whole.members) / 6))).subplots()
    fitting = int(NAMES_AN_INCH * ax.bbox.height / ax.figure.dpi)
    network = whole.busiest(min(MOST_MEMBERS, max(FEW_MEMBERS, fitting)), MOST_ARROWS)
    in_columns = network.has_two_sides
    places = network.in_columns() if in_columns else network.in_a_circle()
    width = min(16, 200 / len(places))  # of a dot, in points
    most = max((flow["rows"] for flow in network.flows.values()), default=1)
    for (source, target), flow in reversed(network.flows.items()):
        arrow = FancyArrowPatch(
            places[source],
            places[target],
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={_bend(network, places, source, target)}",
            mutation_scale=max(7, 0.8 * width),
            shrinkA=width / 2,
            shrinkB=width / 2 + 1,
            linewidth=(0.4 + 1.8 * flow["rows"] / most) * min(1, width / 10),
            color="#555555",
            alpha=0.6 if len(network.flows) < 60 else 0.3,
        )
        ax.add_artist(arrow)
    for role, (label, colour) in ROLES.items():
        if own := [places[n] for n, member in network.members.items() if member["role"] == role]:
            xs, ys = zip(*own, strict=True)
            ax.scatter(xs, ys, width**2, colour, label=label, zorder=3)
    for node, (x, y) in places.items():
        name = printable(network.members[node]["id"], 24)
        _name(ax, name, (x, y), (x, 0) if in_columns else (x, y), width, len(places) > FEW_MEMBERS)
    ax.set(xlim=(-2, 2), ylim=(-1.05, 1.05) if in_columns else (-1.5, 1.5))
    ax.set_aspect("auto" if in_columns else "equal")
    ax.set_axis_off()
    style: dict[str, Any] = {"frameon": False, "fontsize": 8, "markerscale": 7 / width}
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=3, **style)
    ax.set_title(_title(alarm, network, whole), fontsize=10, **AS_TEXT)
    return cast(Figure, ax.figure)


def _bend(network: Network, places: Places, source: Node, target: Node) -> float:
    """Keeps an arrow off the one that comes back, and off the members of its own column."""
    if network.has_two_sides and places[source][0] == places[target][0]:
        return 0.3 * places[source][0] * math.copysign(1, places[source][1] - places[target][1])
    return 0.08 * ((target, source) in network.flows)


def _name(
    ax: Axes, name: str, at: Any, outward: tuple[float, float], width: float, crowded: bool
) -> None:
    x, y = outward
    if crowded:  # like spokes, where level names would collide
        angle = math.degrees(math.atan2(y, x)) + 180 * (x < 0)
        style: dict[str, Any] = {"rotation": angle, "rotation_mode": "anchor", "va": "center"}
        style |= {"ha": "right" if x < 0 else "left", "fontsize": 7}
    else:
        style = {"ha": "center" if abs(x) < 0.1 else "right" if x < 0 else "left", "fontsize": 9}
        style |= {"va": "center" if abs(y) < 0.9 else "top" if y < 0 else "bottom"}
    gap = width / 2 + 4
    ax.annotate(name, at, (gap * x, gap * y), textcoords="offset points", **style, **AS_TEXT)


def _title(alarm: Any, drawn: Network, whole: Network) -> str:
    lines = [f"{count(len(whole.members), 'member')} since {since(alarm)}", what(alarm)]
    if alarm.get("rarity"):
        lines.append(once_in(alarm["rarity"]))
    if len(drawn.flows) < len(whole.flows) or len(drawn.members) < len(whole.members):
        lines.append(
            f"drawn: the busiest {len(drawn.members)} members, "
            f"and {len(drawn.flows)} of {len(whole.flows):,} arrows"
        )
    return "\n".join(filter(None, lines))


def plot_run(
    title: str, trace: Sequence[Mapping[str, Any]], alarms: Sequence[Any], ax: Axes | None
) -> Figure:
    drawn = [] if ax else _rarest(alarms)
    ax = ax or _beside_groups({number: alarms[number] for number in drawn})
    has_dates = bool(trace) and all(point["time"] for point in trace)
    has_dates = has_dates and not counts_from_zero(trace[0]["time"])

    def place(time: str, step: int) -> Any:
        return datetime.fromisoformat(time) if has_dates else step

    xs = [place(point["time"], point["step"]) for point in trace]
    for name, (label, colour, dashes) in LINES.items():
        ys = [math.nan if point[name] is None else point[name] for point in trace]
        ax.plot(xs, ys, dashes, color=colour, linewidth=1, label=label)
    for number, alarm in enumerate(alarms):
        start = place(alarm["onset_time"] or alarm["opened_time"], alarm["onset_step"])
        is_over = alarm["state"] == "resolved"
        end = place(alarm["resolved_time"], alarm["resolved_step"]) if is_over else xs[-1]
        ax.axvspan(start, end, color=ALARM, alpha=0.15, label=None if number else "alarm")
        if number in drawn:
            _point_at(ax, start, number, drawn.index(number))
    if has_dates:
        ax.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    if len(xs) > 1:
        ax.set_xlim(xs[0], xs[-1])
    ax.set(xlabel="time (UTC)" if has_dates else "step", ylabel="score")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize=8, loc="lower right", bbox_to_anchor=(1, 1), ncols=3)
    ax.set_title(printable(title), fontsize=10, loc="left", **AS_TEXT)
    return cast(Figure, ax.figure)


def _rarest(alarms: Sequence[Any]) -> list[int]:
    """The places of those to draw, in order of time."""
    ranks = [(alarm.get("rarity") or 0, alarm["statistic"]) for alarm in alarms]
    return sorted(sorted(range(len(alarms)), key=ranks.__getitem__)[-GROUPS_DRAWN:])


def _point_at(ax: Axes, x: Any, number: int, line: int) -> None:
    """Each on a line of its own, since alarms may be close in time."""
    ax.annotate(
        f"alarms[{number}]",
        (x, 0.96 - 0.09 * line),
        (-8, 0),
        xycoords=("data", "axes fraction"),
        textcoords="offset points",
        arrowprops={"arrowstyle": "-", "color": ALARM, "shrinkA": 0, "shrinkB": 0},
        bbox={"color": "white", "alpha": 0.8, "pad": 0.5},
        color=ALARM,
        fontsize=8,
        ha="right",
        va="center",
    )


def _beside_groups(alarms: Mapping[int, Any]) -> Axes:
    """The top of a new figure, with those alarms' shapes beneath it."""
    if not alarms:
        return _new_figure(10, 3.5).subplots()
    figure = _new_figure(max(10, 4.5 * len(alarms)), 8)
    grid = figure.add_gridspec(2, len(alarms), height_ratios=(2, 3))
    top = figure.add_subplot(grid[0, :])
    for column, (number, alarm) in enumerate(alarms.items()):
        alarm.plot(ax := figure.add_subplot(grid[1, column]))
        ax.title.set_text(f"alarms[{number}]: {ax.get_title()}")
    return top


def _new_figure(width: float, height: float) -> Figure:
    return plt.figure(figsize=(width, height), layout="constrained", FigureClass=Plot)
