"""What a method declares about itself, before any instance of it exists.

Settings are checked against this. A built-in method therefore keeps its spec in a module that
loads no compiled code, so that `coterie --help` stays quick.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    from coterie.methods.base import Method
    from coterie.methods.simulation.null_model import NullModel
    from coterie.settings import Settings
    from coterie.stream.nodes import Nodes

GroupKind = Literal["emerging", "swarm", "standing"]


class DetectorSpec(NamedTuple):
    """One of the detectors that a method runs. Most methods run one, with these defaults.

    Attributes:
        overrides: The settings in which it differs from its stream.
        span: How many of the stream's snapshots it joins into one of its own.
        share: Its part of the stream's budget of false alarms.
    """

    overrides: Mapping[str, Any] = {}
    span: int = 1
    share: float = 1.0


def every_length(shortest: int, longest: int) -> tuple[int, ...]:
    """Return every window length from `shortest` to `longest`."""
    return tuple(range(shortest, longest + 1))


def powers_of_two(shortest: int, longest: int) -> tuple[int, ...]:
    """Return the shortest and the longest window length, and the powers of two between them."""
    lengths = every_length(shortest, longest)
    return tuple(w for w in lengths if w.bit_count() == 1 or w in (shortest, longest))


@dataclass(frozen=True, kw_only=True)
class MethodSpec:
    """A method's entry in the registry. Only the first three fields are required.

    Attributes:
        name: The value of the setting `method`.
        summary: One sentence that says what the method finds, for the dashboard's form.
        create: Makes the method from the settings and the stream's nodes. It is None for a
            method that only runs other methods as its `detectors`.
        create_as_part: Takes the place of `create` where the method is one of several detectors.
            It is also given the detector's span.
        detectors: Gives the detectors to run, the finest first. Several share one budget, and
            their methods need a `Rating`.
        kind: What the ranked list calls the method's groups.
        directed: Whether its snapshots keep each edge's source before its target.
        works_on_sample: Whether a coarse detector may run it on a sample of a large snapshot.
        uses: Those of `p0`, `p1`, `size`, `alpha`, `bipartite`, `search_limit` and
            `unlimited_window` (a `max_window` of null) that mean something to the method.
        requires: The settings that the user must give, each with the words that ask for it.
        defaults: Values for settings that the user leaves out.
        check_settings: Raises `ValueError` for other settings that the method cannot work with.
        window_lengths: Gives the lengths to try where the setting `windows` is not given.
        warmup: The snapshots with edges that it learns from before its first alarm, by default.
        null_model: Describes the statistic when nothing happens. A method that uses `p0` needs it.
        anchor_ids: Gives the ids that identify an alarm or a ranked group, whoever its other
            members are. It is empty unless the method sets `CandidateGroup.anchor`.
        looks_for: What it finds, in a few words, for the notes on a run with several detectors.
        unsuited: Why it was left out of such a run, if its `suits_snapshot` said so.
        two_sided_advice: What to tell a user whose data has two kinds of node. `{method}` stands
            for the name of that option.
        compile_parts: Gives calls that compile independent parts of the method, the slowest first,
            so that a first run can use two cores. By default one process compiles it all.
    """

    name: str
    summary: str
    create: Callable[["Settings", "Nodes"], "Method"] | None
    create_as_part: Callable[["Settings", "Nodes", int], "Method"] | None = None
    detectors: Callable[["Settings"], list[DetectorSpec]] = lambda _: [DetectorSpec()]
    kind: GroupKind = "emerging"
    directed: bool = False
    works_on_sample: bool = False
    uses: frozenset[str] = frozenset()
    requires: Mapping[str, str] = field(default_factory=dict)
    defaults: Mapping[str, Any] = field(default_factory=dict)
    check_settings: Callable[["Settings"], None] = lambda _: None
    window_lengths: Callable[[int, int], tuple[int, ...]] = every_length
    warmup: int = 128
    null_model: Callable[["Settings"], "NullModel"] | None = None
    anchor_ids: Callable[[Mapping[str, Any]], list[str]] = lambda _: []
    looks_for: str = "groups"
    unsuited: str = "it does not suit the data"
    two_sided_advice: str | None = None
    compile_parts: Callable[["Settings"], list[Callable[[], object]]] = lambda _: []

    @property
    def is_ensemble(self) -> bool:
        """Whether it runs other methods, and has no statistic of its own."""
        return self.create is None

    def __post_init__(self) -> None:
        if "p0" in self.uses and self.null_model is None:
            raise TypeError(f"{self.name} uses p0, so its thresholds need a null_model")
