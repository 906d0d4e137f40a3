"""The optional protocol of a method that works with a known `p0`.

With `p0` known, a stream without a community is a sequence of random graphs. The threshold for an
ARL can then be proven or simulated before any data comes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from coterie.core.arrays import Floats, Ints, Slots
from coterie.settings import Settings
from coterie.stream.nodes import Nodes
from coterie.stream.window import Window

if TYPE_CHECKING:
    from coterie.methods.simulation.crossings import Crossings


class SimulatedMethod(Protocol):
    """A method that can take many generated snapshots in one call."""

    window: Window

    def run(self, edges: Slots, sizes: Ints, step: int, floor: float) -> tuple[Floats, int]:
        """Return the statistics of several snapshots, from `step` on, and the work that they took.

        `sizes` says how many of the `edges` each snapshot holds. A statistic below `floor` may be
        given as `floor`. A unit of work is a few nanoseconds.
        """


class ArlFormula(Protocol):
    """An approximation of the ARL in closed form."""

    def threshold(self, arl: float, /) -> float | None:
        """Return the threshold at which the lower estimate reaches `arl`, if there is one."""

    def lower(self, threshold: float, /) -> float:
        """Return the lower estimate of the ARL."""

    def upper(self, threshold: float, /) -> float:
        """Return the upper estimate of the ARL."""


@dataclass(frozen=True)
class NullModel:
    """What is known about a method's statistic, for some settings, when no community exists.

    Attributes:
        create: Makes the method, to be run on generated snapshots.
        bound_offset: The c in the proven bound ARL ≥ e^(threshold - c). See docs/methods.md.
        sample_crossings: Estimates rare false alarms by importance sampling, within a budget.
        log_union_arl: Gives an exact lower bound on the log of a threshold's ARL.
        formula: Gives an approximation of the ARL, which is checked against simulation.
    """

    create: Callable[[Settings, Nodes], SimulatedMethod]
    bound_offset: float
    sample_crossings: Callable[[float], "Crossings | None"] | None = None
    log_union_arl: Callable[[float], float] | None = None
    formula: Callable[[], ArlFormula] | None = None


def null_model_of(settings: Settings) -> NullModel:
    """Return the null model of the chosen method. The settings must have `p0`."""
    assert settings.spec.null_model is not None  # or the method would have refused p0
    return settings.spec.null_model(settings)
