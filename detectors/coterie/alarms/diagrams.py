"""A group arranged for drawing. The dashboard, the report and the notebook all draw from this."""

from typing import NotRequired, cast

import numpy as np
from typing_extensions import TypedDict

from coterie.alarms.events import Role, Side
from coterie.alarms.group_rows import GroupRows
from coterie.alarms.shapes import Flows, role_of, shape_of, split_in_two
from coterie.core.arrays import Flags, Floats, Ints
from coterie.reading.edges import NO_TIME

MOST_NODES, MOST_MARKS = 120, 5000
LARGEST_GRAPH = 20  # members. A larger group is easier to read as a matrix


class DiagramNode(TypedDict):
    """A member, with its rows in the group. `right` is its side, where two sides are drawn.

    With `links`, a value has the column that it is from as `link`.
    """

    id: str
    side: Side | None
    link: NotRequired[str]
    right: bool
    role: Role
    sent: int
    received: int
    first_step: int | None
    last_step: int | None
    first_row_time: str | None
    last_row_time: str | None


class DiagramFlow(TypedDict):
    """The rows from the node at place `a` to that at place `b`, and their total amount."""

    a: int
    b: int
    rows: int
    amount: float | None


class Marks(TypedDict):
    """Every `stride`th edge: the places of its ends or -1, its snapshot, and its Unix milliseconds.

    `further` has the places of the edges that are not the first of their row, if there are any.
    """

    a: list[int]
    b: list[int]
    steps: list[int]
    times: list[float] | None
    stride: int
    further: NotRequired[list[int]]


class Diagram(TypedDict):
    """The busiest 120 members, ordered so that those with like partners stand together.

    `two_sided` says whether it is best drawn as two sides, and `matrix` whether as a matrix.
    `links` is that setting, if the group has linked values. `marks` is null for an alarm that an
    earlier release stored. `note` says if rows are missing.
    """

    nodes: list[DiagramNode]
    flows: list[DiagramFlow]
    two_sided: bool
    matrix: bool
    omitted_nodes: int
    marks: Marks | None
    links: NotRequired[list[str]]
    note: NotRequired[str]


def diagram_of(rows: GroupRows) -> Diagram:
    """Return the diagram of a group's rows."""
    (flows, flow_of), (sent, received) = rows.flows(), rows.sent_and_received()
    size, shape = len(rows.ids), shape_of(flows)
    two_sided = rows.sources is not None or shape in ("fan_in", "fan_out", "two_sided")
    right = _right_side(rows, flows, sent, received)
    shown = _busiest(sent + received, right & two_sided)
    weights = _among(shown, flows)
    if two_sided:
        shown = shown[_by_side(weights, right[shown])]
        shown = _by_link(shown, rows)
    else:
        shown = shown[_along_cycle(weights) if shape == "cycle" else _by_structure(weights)]
    places, extents = _places(shown, size), rows.extents(size, *rows.ends.T)
    a, b, amounts = places[flows.sources], places[flows.targets], rows.totals(flow_of)
    has_amounts = not np.isnan(rows.amounts).all()
    nodes = [
        {"id": rows.ids[i], "side": rows.side(i), "right": right.item(i)}
        | ({"link": link} if (link := rows.link(i)) else {})
        | {"role": role_of(sent.item(i), received.item(i))}
        | {"sent": sent.item(i), "received": received.item(i), **extents.of(i)}
        for i in shown.tolist()
    ]
    diagram = Diagram(
        nodes=cast(list[DiagramNode], nodes),
        flows=[
            DiagramFlow(
                a=a.item(i),
                b=b.item(i),
                rows=flows.rows.item(i),
                amount=float(f"{amounts[i]:.14g}") if has_amounts else None,
            )
            for i in np.flatnonzero((a >= 0) & (b >= 0))
        ],
        two_sided=two_sided,
        matrix=size > LARGEST_GRAPH,
        omitted_nodes=size - len(shown),
        marks=_marks(rows.taken(rows.steps > 0), places),
    )
    if rows.links:
        diagram["links"] = list(rows.links)
    return diagram


def _right_side(rows: GroupRows, flows: Flows, sent: Ints, received: Ints) -> Flags:
    """Return which members are targets, or else receivers, or else on the side that sends less."""
    if rows.sources is not None:
        return np.arange(len(rows.ids)) >= rows.sources
    if np.mean(np.maximum(sent, received) >= 0.75 * (sent + received)) >= 0.75:
        return received > sent
    side = split_in_two(flows.undirected())
    return side if sent[side].sum() < sent[~side].sum() else ~side


def _busiest(rows: Ints, right: Flags) -> Ints:
    """Return the members to draw, the busiest first. Neither side may crowd out the other."""
    order = np.argsort(-rows, kind="stable")
    ranks_in_side = np.where(right[order], right[order].cumsum(), (~right[order]).cumsum())
    return order[np.sort(ranks_in_side.argsort(kind="stable")[:MOST_NODES])]


def _places(shown: Ints, size: int) -> Ints:
    places = np.full(size, -1)
    places[shown] = np.arange(len(shown))
    return places


def _among(shown: Ints, flows: Flows) -> Floats:
    """Return the matrix of the rows from each of some members to each other."""
    places, weights = _places(shown, flows.members), np.zeros((len(shown) + 1, len(shown) + 1))
    weights[places[flows.sources], places[flows.targets]] = flows.rows
    return weights[:-1, :-1]


def _by_structure(weights: Floats) -> Ints:
    """Order one side's members. Each counts as its own partner, so that partners are alike."""
    ties = np.sqrt(weights)
    itself = np.diag(np.maximum(ties.max(axis=0), ties.max(axis=1)).clip(1))
    return _alike_together(np.hstack([ties + itself, ties.T + itself]))


def _by_side(weights: Floats, right: Flags) -> Ints:
    ties, sides = np.sqrt(weights + weights.T), (np.flatnonzero(~right), np.flatnonzero(right))
    return np.concatenate([side[_alike_together(ties[side])] for side in sides])


def _by_link(shown: Ints, rows: GroupRows) -> Ints:
    """Bring the values of each column of `links` together, and otherwise keep the order."""
    ranks = {column: rank for rank, column in enumerate([None, *rows.links])}
    return shown[np.argsort([ranks[rows.link(i)] for i in shown.tolist()], kind="stable")]


def _alike_together(profiles: Floats) -> Ints:
    """Return the order of the leaves of a clustering of some rows, with the first near the top."""
    from scipy.cluster.hierarchy import leaves_list, linkage  # slow to load

    if len(profiles) < 3:
        return np.arange(len(profiles))
    directions = profiles / np.linalg.norm(profiles, axis=1, keepdims=True).clip(1e-9)
    distances = (1 - directions @ directions.T).clip(0)[np.triu_indices(len(profiles), 1)]
    order = leaves_list(linkage(distances.round(9), "average", optimal_ordering=True))
    return np.asarray(order if order.argmin() < len(order) / 2 else order[::-1], np.int64)


def _along_cycle(weights: Floats) -> Ints:
    """Order the members so that each is followed by the remaining one that it sends most to."""
    onward, order = weights + weights.T / 1000, [0]
    while len(order) < len(weights):
        onward[:, order[-1]] = -1
        order.append(int(onward[order[-1]].argmax()))
    return np.array(order)


def _marks(rows: GroupRows, places: Ints) -> Marks | None:
    if not len(rows.steps):
        return None
    stride = -(-len(rows.steps) // MOST_MARKS)
    if (has_time := rows.times != NO_TIME).mean() > 0.5:  # the others are strays
        rows = rows.taken(has_time)
    further = np.flatnonzero(~rows.firsts()[::stride]).tolist()
    rows = rows.taken(slice(None, None, stride))
    a, b = places[rows.ends].T.tolist()
    times = None if NO_TIME in rows.times else (rows.times / 1000).tolist()
    marks = Marks(a=a, b=b, steps=rows.steps.tolist(), times=times, stride=stride)
    if further:
        marks["further"] = further
    return marks
