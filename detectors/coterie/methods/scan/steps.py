"""A step of the scan that needs no Python, for those that take many in one compiled call."""

from typing import NamedTuple

from coterie.core.arrays import Ints, Slots
from coterie.core.jit import inner
from coterie.graph.groups import Groups
from coterie.methods.scan.baseline import Model, take
from coterie.methods.scan.habits import learn
from coterie.methods.scan.neighbours import Neighbours
from coterie.methods.scan.sized_search import find_by_size
from coterie.methods.scan.workbench import View, Workbench


class Gear(NamedTuple):
    """A scan before some steps, with room for them all, and no time to forget among them."""

    model: Model
    window: View
    step: int
    graph: Neighbours
    first_seen: Ints
    bench: Workbench


@inner
def take_step(gear: Gear, done: int, edges: Slots, carried: Groups) -> int:
    """The next after `done` steps. It fills `gear.bench.best`, and returns with how many."""
    log, t = gear.window.log, gear.window.t + done + 1
    leaving = t - len(gear.graph.fading)
    learn(gear.model.habits, log.edges[log.starts[leaving] : log.starts[leaving + 1]])
    take(gear.model, log, t, edges, gear.first_seen, gear.step + done + 1)
    view = View(log, t, gear.window.lengths, gear.window.keys)
    return find_by_size(view, gear.graph, gear.bench, carried)
