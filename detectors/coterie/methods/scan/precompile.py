"""Calls that compile the kernels of `scan` in two independent parts, one for each core."""

from collections.abc import Callable
from functools import partial

import numpy as np

from coterie.graph.table import new_table
from coterie.limits import Limits
from coterie.methods.scan.base import MARKS
from coterie.methods.scan.baseline import SWEEP_EVERY, LearnedBaseline, append_and_weigh
from coterie.methods.scan.busy_core import is_busy_core
from coterie.methods.scan.by_score.runner import ScoreSearch
from coterie.methods.scan.by_size.runner import SizeSearch
from coterie.methods.scan.closure import ClosureModel
from coterie.methods.scan.dating import best_length
from coterie.methods.scan.score import member_costs
from coterie.settings import Settings
from coterie.stream.nodes import Nodes
from coterie.stream.window import Window


def compile_parts(settings: Settings) -> list[Callable[[], object]]:
    """Return the call that compiles the search that these settings use, and that for the rest."""
    by_size = settings.p0 is None and settings.arl is not None
    return [_search_by_size if by_size else partial(_search_by_score, settings), _weigh_and_date]


def compile_rung() -> None:
    """Call the kernels that only a rung of `auto` has."""
    window, closure = Window(2, MARKS), ClosureModel(1.0)
    edges, keys = np.array([[0, 1]], np.int32), np.arange(2)
    closure.learn(edges, keys)
    closure.reweigh(window, new_table(0), keys)
    is_busy_core(edges[0], window, 1, 2)


def _search_by_size() -> None:
    SizeSearch(Window(2, MARKS)).find(np.ones(1, np.int64), np.zeros(1, np.int64))


def _search_by_score(settings: Settings) -> None:
    search = ScoreSearch(window := Window(2, MARKS), Nodes(settings, Limits()), two_sided=False)
    search.find(window.newest, np.ones(1, np.int64), member_costs(3))


def _weigh_and_date() -> None:
    baseline, window = LearnedBaseline(2, two_sided=False), Window(2, MARKS)
    edges, by_slot = np.array([[0, 1]], np.int32), np.arange(2)
    baseline.reserve(2)
    for _ in range(SWEEP_EVERY):
        baseline.learn(edges)
    window.reserve(1, 1)
    append_and_weigh(baseline.model, window.log, window.newest + 1, edges, by_slot, 1)
    baseline.expected(edges, 1)
    best_length(window.log, window.newest, by_slot, edges[0], np.zeros((2, 2)))
