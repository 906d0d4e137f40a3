"""The settings that choose a method and describe what it looks for."""

from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, Field, field_validator

from coterie.core.ids import id_text
from coterie.durations import is_timedelta
from coterie.methods.registry import DEFAULT_METHOD, METHODS, WHOLE_INPUT_METHOD
from coterie.methods.spec import MethodSpec as MethodSpec

LONGEST_WINDOW = 512
DEFAULT_WINDOW = 32

Chance = Annotated[float, Field(ge=1e-15, lt=1)]
WindowLength = Annotated[int, Field(ge=1, le=LONGEST_WINDOW)]
if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[tuple(METHODS)]


class MethodSettings(BaseModel):
    """The method, its model of the network, and its windows."""

    method: MethodName = Field(
        DEFAULT_METHOD,
        description=f"How to look for groups: {', '.join(METHODS)}. Default: "
        f"{WHOLE_INPUT_METHOD} in detect, unless you give bucket, threshold, p0 or calibration. "
        f"With those, and in a session, it is {DEFAULT_METHOD}.",
    )
    nodes: Annotated[int, Field(ge=2, le=10**9)] | list[str | int] | None = Field(
        None,
        description="The number of nodes in the network, or a list of their ids. It is needed "
        "with p0. Default: any node may appear.",
    )
    p0: Chance | None = Field(
        None,
        description="The chance that an ordinary pair has an edge in one snapshot. Default: "
        "learned from the stream.",
    )
    p1: Chance | None = Field(
        None,
        description="The chance that a pair inside the group has an edge in one snapshot. "
        "Default: unknown.",
    )
    size: int | None = Field(
        None,
        ge=2,
        le=1000,
        description="The number of members in the group. The methods hmix and es need it.",
    )
    alpha: float | None = Field(
        None,
        ge=1e-30,
        le=1,
        description="The share of all pairs that the methods mixture and hmix take to be inside "
        "the group.",
    )
    min_window: WindowLength = Field(
        1, description="The shortest window over which a group is scored, in snapshots."
    )
    max_window: WindowLength | None = Field(
        DEFAULT_WINDOW,
        description="The longest window over which a group is scored, in snapshots. With "
        "null, the method es looks back without limit, as a CUSUM.",
    )
    windows: list[WindowLength] | None = Field(
        None,
        min_length=1,
        max_length=LONGEST_WINDOW,
        description="The window lengths to try, in snapshots. Default: the powers of two for "
        "auto, scan and swarm, and every length for the other methods.",
    )
    search_limit: int = Field(
        50_000_000,
        ge=1,
        le=10**10,
        description="How many edges the method es may visit for one snapshot, before it settles "
        "for the best group so far.",
    )
    bipartite: bool = Field(
        False,
        description="Whether sources and targets are different kinds of thing, so that user 7 is "
        "not product 7. It is guessed where a whole file is read, and the method swarm implies it.",
    )

    @property
    def spec(self) -> MethodSpec:
        """What the chosen method declares about itself."""
        return METHODS[self.method]

    @cached_property
    def node_count(self) -> int | None:
        """The number of nodes, if `nodes` is given."""
        return len(self.nodes) if isinstance(self.nodes, list) else self.nodes

    @cached_property
    def window_lengths(self) -> tuple[int, ...]:
        """The window lengths to try, in rising order. It is empty if `max_window` is null."""
        if self.max_window is None:
            return ()
        return tuple(self.windows or self.spec.window_lengths(self.min_window, self.max_window))

    @field_validator("min_window", "max_window", mode="before")
    @classmethod
    def _no_timedelta(cls, value: Any) -> Any:
        if is_timedelta(value):  # NumPy's would pass for an integer
            raise ValueError("expected a number of snapshots, not a duration")
        return value

    @field_validator("nodes", mode="before")
    @classmethod
    def _ids_as_text(cls, value: Any) -> Any:
        if isinstance(value, str | dict) or not hasattr(value, "__len__"):
            return value
        ids = [id_text(item) for item in value]
        if len(set(ids)) < max(2, len(ids)):
            raise ValueError("a list needs two ids or more, none of them twice")
        return ids

    @field_validator("windows")
    @classmethod
    def _rising(cls, lengths: list[int] | None) -> list[int] | None:
        return lengths and sorted(set(lengths))

    def _widened_for(self, windows: object) -> dict[str, int]:
        """Return a `max_window` that holds other `windows`, unless the user has chosen one."""
        is_default = "max_window" not in self.model_fields_set or (
            self.windows and self.max_window == _default_max_window(self.windows)
        )
        needed = _default_max_window(windows) or 0
        return {"max_window": needed} if is_default and needed > (self.max_window or 0) else {}

    def _check_against_spec(self) -> None:
        """Refuse a setting that the method would ignore, and ask for one that it needs."""
        asked_for = {
            "p0": ("p0", self.p0 is not None),
            "p1": ("p1", self.p1 is not None),
            "size": ("size", self.size is not None),
            "alpha": ("alpha", self.alpha not in (None, 1)),
            "bipartite": ("bipartite", self.bipartite),
            "unlimited_window": ("max_window: null", self.max_window is None),
        }
        for name, (label, is_asked_for) in asked_for.items():
            if is_asked_for and name not in self.spec.uses:
                others = ", ".join(spec.name for spec in METHODS.values() if name in spec.uses)
                raise ValueError(f"{label}: {self.method} has no use for it; it is for {others}")
        for name, wanted in self.spec.requires.items():
            if getattr(self, name) is None:
                raise ValueError(f"{name}: {self.method} needs {wanted}")

    def _check_model(self) -> None:
        if self.p0 is not None and self.nodes is None:
            raise ValueError("nodes: needed with p0; give a count or a list of ids")
        if self.p0 is not None and self.p1 is not None and self.p1 <= self.p0:
            raise ValueError("p1: must be above p0")
        if self.size and self.node_count and self.size > self.node_count:
            raise ValueError(f"size: cannot be above the {self.node_count} nodes")
        if self.bipartite and isinstance(self.nodes, list):
            raise ValueError("nodes: with bipartite, give the count of both sides together")

    def _check_windows(self) -> None:
        if self.max_window is None:
            if self.windows or self.min_window > 1:
                raise ValueError("max_window: null tries every start; drop windows and min_window")
        elif self.min_window > self.max_window:
            raise ValueError(f"min_window: cannot be above max_window ({self.max_window})")
        elif any(not self.min_window <= w <= self.max_window for w in self.windows or ()):
            raise ValueError("windows: each length must lie from min_window to max_window")


def with_method_defaults(values: dict[str, Any]) -> dict[str, Any]:
    """Return raw settings with the defaults that follow from the method and from `windows`."""
    name = values.get("method", DEFAULT_METHOD)
    defaults = dict(METHODS[name].defaults) if isinstance(name, str) and name in METHODS else {}
    if longest := _default_max_window(values.get("windows")):
        defaults["max_window"] = longest
    return defaults | values


def _default_max_window(windows: object) -> int | None:
    """Return the `max_window` that a raw value of `windows` implies, if it is a list of lengths."""
    if isinstance(windows, list | tuple) and all(type(w) is int for w in windows):
        return int(min(LONGEST_WINDOW, max([DEFAULT_WINDOW, *windows])))
    return None
