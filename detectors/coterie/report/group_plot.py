"""Draws one alarm: its members as dots, and who sent to whom as arrows."""

import math
from typing import Any, cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from coterie.alarms.wording import once_in, what
from coterie.core.plural import count
from coterie.report.figures import LITERAL_TEXT, new_figure
from coterie.report.graphs import AlarmGraph, Node
from coterie.report.layout import Point, Positions, circle_layout, column_layout
from coterie.report.text import printable, since

MAX_MEMBERS, MAX_ARROWS = 60, 400
FEW_MEMBERS = 16  # so many are always drawn, and their names fit without being rotated
NAMES_PER_INCH = 7
ROLE_STYLES = {  # the legend's label and the colour
    "sender": ("sends", "#0072b2"),
    "receiver": ("receives", "#d55e00"),
    "both": ("sends and receives", "#7b5ea7"),
}


def plot_group(alarm: Any, whole: AlarmGraph, ax: Axes | None) -> Figure:
    """Draw as much of an alarm's graph as fits on `ax` or a new figure, and return the figure."""
    if ax is None:
        ax = new_figure(7, min(10, max(5, 2 + len(whole.members) / 6))).subplots()
    names_that_fit = int(NAMES_PER_INCH * ax.bbox.height / ax.figure.dpi)
    graph = whole.busiest(min(MAX_MEMBERS, max(FEW_MEMBERS, names_that_fit)), MAX_ARROWS)
    in_columns = graph.has_two_sides
    positions = column_layout(graph) if in_columns else circle_layout(graph)
    dot_size = min(16, 200 / len(positions))  # the diameter, in points
    _draw_arrows(ax, graph, positions, dot_size)
    _draw_dots(ax, graph, positions, dot_size)
    _draw_names(ax, graph, positions, dot_size)
    ax.set(xlim=(-2, 2), ylim=(-1.05, 1.05) if in_columns else (-1.5, 1.5))
    ax.set_aspect("auto" if in_columns else "equal")
    ax.set_axis_off()
    ax.set_title(_title(alarm, graph, whole), fontsize=10, **LITERAL_TEXT)
    return cast(Figure, ax.figure)


def _draw_arrows(ax: Axes, graph: AlarmGraph, positions: Positions, dot_size: float) -> None:
    most_rows = max((flow["rows"] for flow in graph.flows.values()), default=1)
    for (source, target), flow in reversed(graph.flows.items()):  # the busiest end up on top
        arrow = FancyArrowPatch(
            positions[source],
            positions[target],
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={_curvature(graph, positions, source, target)}",
            mutation_scale=max(7, 0.8 * dot_size),
            shrinkA=dot_size / 2,
            shrinkB=dot_size / 2 + 1,
            linewidth=(0.4 + 1.8 * flow["rows"] / most_rows) * min(1, dot_size / 10),
            color="#555555",
            alpha=0.6 if len(graph.flows) < 60 else 0.3,
        )
        ax.add_artist(arrow)


def _curvature(graph: AlarmGraph, positions: Positions, source: Node, target: Node) -> float:
    """Return how far an arrow bends, to avoid the members of its column or the opposite arrow."""
    (x, y), (target_x, target_y) = positions[source], positions[target]
    if graph.has_two_sides and x == target_x:
        return 0.3 * x * math.copysign(1, y - target_y)
    return 0.08 if (target, source) in graph.flows else 0.0


def _draw_dots(ax: Axes, graph: AlarmGraph, positions: Positions, dot_size: float) -> None:
    """Draw each member in the colour of its role, and a legend of the roles."""
    for role, (label, colour) in ROLE_STYLES.items():
        if points := [positions[node] for node, m in graph.members.items() if m["role"] == role]:
            xs, ys = zip(*points, strict=True)
            ax.scatter(xs, ys, dot_size**2, colour, label=label, zorder=3)
    style: dict[str, Any] = {"frameon": False, "fontsize": 8, "markerscale": 7 / dot_size}
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=3, **style)


def _draw_names(ax: Axes, graph: AlarmGraph, positions: Positions, dot_size: float) -> None:
    """Write each member's id on the outer side of its dot."""
    style_for = _radial_text if len(positions) > FEW_MEMBERS else _level_text
    in_columns, gap = graph.has_two_sides, dot_size / 2 + 4
    for node, (x, y) in positions.items():
        outward = (x, 0) if in_columns else (x, y)
        ax.annotate(
            printable(graph.members[node]["id"], 24),
            (x, y),
            (gap * outward[0], gap * outward[1]),
            textcoords="offset points",
            **style_for(outward),
            **LITERAL_TEXT,
        )


def _level_text(outward: Point) -> dict[str, Any]:
    x, y = outward
    return {
        "ha": "center" if abs(x) < 0.1 else "right" if x < 0 else "left",
        "va": "center" if abs(y) < 0.9 else "top" if y < 0 else "bottom",
        "fontsize": 9,
    }


def _radial_text(outward: Point) -> dict[str, Any]:
    """Return the style of a name that points outward, for where level names would collide."""
    x, y = outward
    return {
        "rotation": math.degrees(math.atan2(y, x)) + (180 if x < 0 else 0),
        "rotation_mode": "anchor",
        "ha": "right" if x < 0 else "left",
        "va": "center",
        "fontsize": 7,
    }


def _title(alarm: Any, drawn: AlarmGraph, whole: AlarmGraph) -> str:
    lines = [f"{count(len(whole.members), 'member')} since {since(alarm)}", what(alarm)]
    if alarm.get("rarity"):
        lines.append(once_in(alarm["rarity"]))
    if len(drawn.flows) < len(whole.flows) or len(drawn.members) < len(whole.members):
        lines.append(
            f"drawn: the busiest {len(drawn.members)} members, "
            f"and {len(drawn.flows)} of {len(whole.flows):,} arrows"
        )
    return "\n".join(filter(None, lines))
