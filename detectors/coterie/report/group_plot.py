"""Draws who sent to whom in one group: as dots and arrows, or as a matrix."""

import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator

from coterie.alarms.diagrams import DiagramNode
from coterie.alarms.wording import since
from coterie.core.plural import count
from coterie.hosting import Diagram
from coterie.report.figures import LINK_COLOURS, LITERAL_TEXT, ROLE_STYLES, name_ticks, new_figure
from coterie.report.text import printable

Point = tuple[float, float]  # both coordinates run from -1 to 1
_SHADES = LinearSegmentedColormap.from_list("rows", ["#f2b488", "#d55e00", "#5c2500"])


def plot_group(group: Mapping[str, Any], diagram: Diagram, ax: Axes | None) -> Figure:
    """Draw a group's diagram on `ax` or a new figure, and return the figure."""
    if ax is None:
        height = min(11, 3.5 + len(diagram["nodes"]) / 9) if diagram["matrix"] else 5
        ax = new_figure(max(7, height + 0.5), height).subplots()
    (_draw_matrix if diagram["matrix"] else _draw_graph)(ax, diagram)
    ax.set_title(_title(group, diagram), fontsize=10, **LITERAL_TEXT)
    return cast(Figure, ax.figure)


def _draw_matrix(ax: Axes, diagram: Diagram) -> None:
    """Draw a cell for each flow. With two sides, only those who send or receive have a line."""
    nodes = diagram["nodes"]
    rows = np.full((len(nodes), len(nodes)), np.nan)
    for flow in diagram["flows"]:
        rows[flow["a"], flow["b"]] = flow["rows"]
    is_square = not (diagram["two_sided"] and diagram["flows"])
    senders, receivers = (np.flatnonzero(is_square | (rows > 0).any(axis=i)) for i in (1, 0))
    most = max((flow["rows"] for flow in diagram["flows"]), default=1)
    rows = rows[senders][:, receivers]
    image = ax.imshow(rows, _SHADES, aspect="auto", vmin=min(1, most - 1), vmax=max(2, most))
    width, height = ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi
    ids, sent, received = [node["id"] for node in nodes], np.nansum(rows, 1), np.nansum(rows, 0)
    name_ticks(ax.yaxis, [ids[i] for i in senders], sent, height)
    name_ticks(ax.xaxis, [ids[i] for i in receivers], received, 0.9 * width, rotation=90)
    has_links = "links" in diagram
    ax.set(xlabel="value" if has_links else "receiver", ylabel="account" if has_links else "sender")
    if most > 1:
        ax.figure.colorbar(image, ax=ax, label="rows", shrink=0.5, ticks=MaxNLocator(integer=True))


def _draw_graph(ax: Axes, diagram: Diagram) -> None:
    in_columns = diagram["two_sided"]
    positions = _in_columns(diagram) if in_columns else _on_circle(len(diagram["nodes"]))
    dot_size = min(16, 200 / len(positions))  # the diameter, in points
    _draw_arrows(ax, diagram, positions, dot_size)
    _draw_dots(ax, diagram, positions, dot_size)
    for node, (x, y) in zip(diagram["nodes"], positions, strict=True):
        outward, gap = (x, 0) if in_columns else (x, y), dot_size / 2 + 4
        ax.annotate(
            printable(node["id"], 24),
            (x, y),
            (gap * outward[0], gap * outward[1]),
            textcoords="offset points",
            **_level_text(outward),
            **LITERAL_TEXT,
        )
    ax.set(xlim=(-2, 2), ylim=(-1.05, 1.05) if in_columns else (-1.5, 1.5))
    ax.set_aspect("auto" if in_columns else "equal")
    ax.set_axis_off()


def _in_columns(diagram: Diagram) -> list[Point]:
    sides = [node["right"] for node in diagram["nodes"]]
    return [
        (1.0 if right else -1.0, 1 - (2 * sides[:place].count(right) + 1) / sides.count(right))
        for place, right in enumerate(sides)
    ]


def _on_circle(nodes: int) -> list[Point]:
    angles = (2 * math.pi * place / nodes for place in range(nodes))
    return [(math.sin(angle), math.cos(angle)) for angle in angles]


def _draw_arrows(ax: Axes, diagram: Diagram, positions: list[Point], dot_size: float) -> None:
    flows = sorted(diagram["flows"], key=lambda flow: flow["rows"])  # the busiest end up on top
    pairs = {(flow["a"], flow["b"]) for flow in flows}
    for flow in flows:
        (x, y), (target_x, target_y) = positions[flow["a"]], positions[flow["b"]]
        # An arrow bends to avoid the members of its column, or the opposite arrow.
        curvature = 0.08 if (flow["b"], flow["a"]) in pairs else 0.0
        if diagram["two_sided"] and x == target_x:
            curvature = 0.3 * x * math.copysign(1, y - target_y)
        arrow = FancyArrowPatch(
            (x, y),
            (target_x, target_y),
            arrowstyle="-" if "links" in diagram else "-|>",
            connectionstyle=f"arc3,rad={curvature}",
            mutation_scale=max(7, 0.8 * dot_size),
            shrinkA=dot_size / 2,
            shrinkB=dot_size / 2 + 1,
            linewidth=0.4 + 1.8 * flow["rows"] / max(2, flows[-1]["rows"]),
            color="#555555",
            alpha=0.6 if len(flows) < 60 else 0.3,
        )
        ax.add_artist(arrow)


def _draw_dots(ax: Axes, diagram: Diagram, positions: list[Point], dot_size: float) -> None:
    """Draw each member in the style of its role, or of its column of `links`, and a legend."""
    points: dict[tuple[str, str, str], list[Point]] = {}
    for node, point in zip(diagram["nodes"], positions, strict=True):
        points.setdefault(_style(node, diagram.get("links")), []).append(point)
    for (label, colour, marker), own in points.items():
        xs, ys = zip(*own, strict=True)
        ax.scatter(xs, ys, dot_size**2, colour, marker=marker, label=label, zorder=3)
    style: dict[str, Any] = {"frameon": False, "fontsize": 8, "markerscale": 7 / dot_size}
    labels = [label for label, _, _ in points]  # given, since matplotlib hides one like `_ip`
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0.02), "ncols": 4}
    for text in ax.legend(ax.collections[-len(points) :], labels, **place, **style).get_texts():
        text.set(**LITERAL_TEXT)


def _style(node: DiagramNode, links: list[str] | None) -> tuple[str, str, str]:
    """Return a member's label in the legend, its colour and its marker."""
    label, colour = ROLE_STYLES[node["role"]]
    if not links:
        return label, colour, "o"
    if "link" not in node:
        return "account", colour, "o"
    colour = LINK_COLOURS[links.index(node["link"]) % len(LINK_COLOURS)]
    return printable(node["link"], 24), colour, "s"


def _level_text(outward: Point) -> dict[str, Any]:
    x, y = outward
    return {
        "ha": "center" if abs(x) < 0.1 else "right" if x < 0 else "left",
        "va": "center" if abs(y) < 0.99 else "top" if y < 0 else "bottom",
        "fontsize": 9,
    }


def _title(group: Mapping[str, Any], diagram: Diagram) -> str:
    size = count(len(group["community"]), "member")
    if "links" in diagram:
        size = count(len(group["sides"]["sources"]), "account")
    facts = filter(None, [group["evidence"]["shape_text"], group.get("rarity_text")])
    lines = [f"{size} since {since(group)}", "; ".join(facts)]
    if diagram["omitted_nodes"]:
        lines.append(f"drawn: the busiest {len(diagram['nodes'])} members")
    return "\n".join(filter(None, lines))
