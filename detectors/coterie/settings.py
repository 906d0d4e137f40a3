"""The settings of a monitor. Each has one name in Python, JSON and the command line."""

import math
import re
import reprlib
from collections.abc import Mapping
from datetime import UTC, datetime
from difflib import get_close_matches
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from coterie.core.conditions import parse_condition
from coterie.core.ids import folded, id_text
from coterie.durations import SECOND, format_duration, is_timedelta, parse_duration, parse_zone
from coterie.errors import InputError, explain, shown

LONGEST_WINDOW = 512
MAX_ARL = 1e12
RETUNABLE = ("arl", "threshold", "mute", "lateness", "idle_timeout")
CUSUM_PAIR_LIMIT = 20_000_000  # pairs read a step, over all sets

Chance = Annotated[float, Field(ge=1e-15, lt=1)]
WindowLength = Annotated[int, Field(ge=1, le=LONGEST_WINDOW)]
Duration = int | float | str
TimeUnit = Literal["s", "ms", "us", "ns"]
DateOrder = Literal["dmy", "mdy", "ymd"]


class Settings(BaseModel):
    """What to detect, and how rarely to be wrong."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    method: Literal["scan", "swarm", "mixture", "hmix", "es"] = Field(
        "scan", description="The detector."
    )
    nodes: Annotated[int, Field(ge=2, le=10**9)] | list[str | int] | None = Field(
        None, description="A count, or a list of ids. Needed with p0. Default: any node."
    )
    p0: Chance | None = Field(
        None, description="Chance of an edge before the change. Default: learned."
    )
    p1: Chance | None = Field(
        None, description="Chance of an edge inside the community. Default: unknown."
    )
    size: int | None = Field(
        None, ge=2, le=1000, description="Community size. hmix and es need it."
    )
    alpha: float | None = Field(
        None, ge=1e-30, le=1, description="The share of pairs that mixture and hmix assume."
    )
    min_window: WindowLength = Field(1, description="The shortest window, in snapshots.")
    max_window: WindowLength | None = Field(
        32, description="The longest window, in snapshots. null gives es its CUSUM."
    )
    windows: list[WindowLength] | None = Field(
        None,
        min_length=1,
        max_length=LONGEST_WINDOW,
        description="The window lengths to try. Default: all; powers of two for scan and swarm.",
    )
    arl: Duration | None = Field(
        None,
        description="Snapshots a false alarm; with bucket also a duration such as 30d. "
        "Default: 5000.",
    )
    calibration: Literal["auto", "theorem", "bound", "simulation", "history"] = Field(
        "auto", description="Where the threshold comes from."
    )
    threshold: float | None = Field(None, gt=0, description="A fixed threshold, instead of arl.")
    warmup: int | None = Field(
        None,
        ge=0,
        le=10**12,
        description="Snapshots before any alarm; with bucket also a duration. "
        "Default: 0 with p0, else 128 that hold edges.",
    )
    bucket: Duration | None = Field(
        None, description="Length of a snapshot, such as 5m. A bare number is seconds."
    )
    time_unit: TimeUnit | None = Field(
        None, description="Unit of numeric times. Default: guessed once, then kept."
    )
    timezone: str = Field(
        "UTC", description="Of times that name no zone, such as Europe/Paris or +02:00."
    )
    date_order: DateOrder | None = Field(
        None, description="dmy, mdy or ymd, for dates such as 03/02/26. Default: from the data."
    )
    time_format: str | None = Field(
        None,
        max_length=100,
        description="A strptime pattern such as %Y%j %H%M, or excel for spreadsheet day numbers.",
    )
    bipartite: bool = Field(
        False,
        description="Sources and targets are separate sets of ids. For scan; swarm implies it.",
    )
    ids: Literal["exact", "fold"] | None = Field(
        None,
        description="fold joins 7.0 with 7, and the letter cases of mail and hex addresses. "
        "Default: fold for a file that is read whole, else exact.",
    )
    where: str | None = Field(
        None,
        min_length=1,
        max_length=10_000,
        description='Keep only the rows for which this holds, as in rating > 0 and kind == "pay".',
    )
    amount: str | None = Field(
        None, min_length=1, max_length=1000, description="The column to total in evidence."
    )
    mute: list[str | int] = Field(
        [], max_length=100_000, description="Ids whose edges are ignored, such as scanners."
    )
    lateness: Duration | None = Field(
        None,
        description="How long a bucket stays open behind the newest event. Default: learned.",
    )
    idle_timeout: Duration | None = Field(
        None,
        description="Silence after which the service closes open buckets. "
        "Default: bucket + lateness, at least 1m.",
    )
    search_limit: int = Field(
        50_000_000, ge=1, le=10**10, description="Edges that es may visit in one step."
    )

    @classmethod
    def parse(cls, values: object) -> Self:
        """Validate `values`, raising `InputError` with one sentence for each fault."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    @classmethod
    def provisional(cls, given: Mapping[str, Any]) -> Self:
        """With stand-ins for what the data may supply, so that the rest is checked first."""
        stand_ins = {"bucket": "1us", "nodes": given.get("size") or 2}
        in_buckets = ["arl", *["warmup"] * _names_a_unit(given.get("warmup"))]
        return cls.parse(stand_ins | dict(given) | dict.fromkeys(in_buckets))

    def __repr__(self) -> str:
        """The method, and what differs from the defaults."""
        shown_too = (
            f", {name}={reprlib.repr(value)}"
            for name, field in type(self).model_fields.items()
            if name != "method" and (value := getattr(self, name)) != field.default
        )
        return f"Settings(method={self.method!r}{''.join(shown_too)})"

    __str__ = __repr__

    def changed(self, **values: object) -> Self:
        """A copy with other values. `arl` and `threshold` replace each other."""
        cleared = {"arl": None, "threshold": None} if values.keys() & {"arl", "threshold"} else {}
        unset = {"bipartite"} - self.model_fields_set  # so that a file may still suggest it
        return self.parse(self.model_dump(exclude=unset) | cleared | values)

    def retuned(self, changes: dict[str, Any]) -> Self:
        """A copy with the changes that a running monitor allows."""
        for name, value in changes.items():
            if name not in RETUNABLE:
                raise InputError(f"{shown(name)} cannot change; only {', '.join(RETUNABLE)} can")
            if value is None and name not in ("lateness", "idle_timeout"):
                raise InputError(f"{name}: needs a value")
        return self.changed(**changes)

    def meaning(self) -> dict[str, Any]:
        """The settings with spelling removed, so that `60` equals `1m`."""
        return self.model_dump() | {
            "arl": self.target_arl,
            "bucket": self.bucket_us,
            "lateness": self.lateness_us,
            "idle_timeout": self.idle_timeout_us,
        }

    def agrees_with(self, stored: "Settings") -> bool:
        """Whether these ask for what is stored. Format 1 stored a `lateness` of 0 for none."""
        unsaid = self.lateness is None and stored.lateness_us == 0
        return (self.changed(lateness=0) if unsaid else self).meaning() == stored.meaning()

    def spelled(self, given: object) -> str:
        """An id as alarms spell it."""
        return folded(id_text(given)) if self.ids == "fold" else id_text(given)

    def idle_timeout_at(self, lateness: int) -> int:
        if self.idle_timeout is not None:
            return parse_duration(self.idle_timeout)
        return max(60 * SECOND, (self.bucket_us or 0) + lateness)

    @cached_property
    def node_count(self) -> int | None:
        return len(self.nodes) if isinstance(self.nodes, list) else self.nodes

    @cached_property
    def bucket_us(self) -> int | None:
        return None if self.bucket is None else parse_duration(self.bucket)

    @cached_property
    def lateness_us(self) -> int | None:
        return None if self.lateness is None else parse_duration(self.lateness)

    @cached_property
    def idle_timeout_us(self) -> int:
        return self.idle_timeout_at(self.lateness_us or 0)

    @cached_property
    def target_arl(self) -> float | None:
        """`arl` in snapshots; None with a fixed threshold."""
        if not isinstance(self.arl, str):
            return self.arl
        if self.bucket_us is None:
            raise ValueError("arl: a duration needs bucket; or give a number of snapshots")
        return parse_duration(self.arl) / self.bucket_us

    @cached_property
    def window_lengths(self) -> tuple[int, ...]:
        """The lengths to try, rising. Empty for the CUSUM."""
        if self.max_window is None:
            return ()
        lengths = range(self.min_window, self.max_window + 1)
        if self.method in ("scan", "swarm") and not self.windows:
            return tuple(w for w in lengths if w.bit_count() == 1 or w in (lengths[0], lengths[-1]))
        return tuple(self.windows or lengths)

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            raise ValueError("settings must be an object of names and values")
        for name, value in values.items():
            if name not in cls.model_fields:
                close = get_close_matches(str(name), cls.model_fields, n=1)
                hint = f"did you mean {close[0]}?" if close else ", ".join(cls.model_fields)
                raise ValueError(f"{shown(name)} is not a setting ({hint})")
            if isinstance(value, bool) and cls.model_fields[name].annotation is not bool:
                raise ValueError(f"{name}: cannot be true or false")
        values = dict(values)
        if _names_a_unit(values.get("warmup")):
            values["warmup"] = _warmup_snapshots(values["warmup"], values.get("bucket"))
        if values.get("arl") is None and values.get("threshold") is None:
            values["arl"] = 5000
        if values.get("method") == "swarm":
            values.setdefault("bipartite", True)
        windows = values.get("windows")
        if isinstance(windows, list | tuple) and all(type(w) is int for w in windows):
            values.setdefault("max_window", min(LONGEST_WINDOW, max([32, *windows])))
        return values

    @field_validator("arl", "bucket", "lateness", "idle_timeout", mode="before")
    @classmethod
    def _timedelta_as_text(cls, value: Any) -> Any:
        return format_duration(parse_duration(value)) if is_timedelta(value) else value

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

    @field_validator("mute", mode="before")
    @classmethod
    def _distinct_ids(cls, value: Any) -> Any:
        listed = isinstance(value, list | tuple | set | frozenset)
        return sorted({id_text(item) for item in value}) if listed else value

    @field_validator("windows")
    @classmethod
    def _rising(cls, lengths: list[int] | None) -> list[int] | None:
        return lengths and sorted(set(lengths))

    @field_validator("arl")
    @classmethod
    def _number_or_duration(cls, value: Duration | None) -> Duration | None:
        if isinstance(value, str):
            try:
                return int(value) if value.isdecimal() else float(value)
            except ValueError:
                parse_duration(value)
        return value

    @field_validator("bucket", "idle_timeout")
    @classmethod
    def _positive_duration(cls, value: Duration | None) -> Duration | None:
        if value is not None and parse_duration(value) == 0:
            raise ValueError("must be longer than zero")
        return value

    @field_validator("where")
    @classmethod
    def _readable_condition(cls, text: str | None) -> str | None:
        if text is not None:
            parse_condition(text)
        return text

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        parse_zone(name)
        return name

    @field_validator("time_format")
    @classmethod
    def _usable_pattern(cls, pattern: str | None) -> str | None:
        if pattern is not None and pattern != "excel":
            try:
                sample = datetime.strptime(
                    datetime(2001, 2, 3, tzinfo=UTC).strftime(pattern), pattern
                )
            except (ValueError, re.error):
                sample = datetime.min
            if sample.year != 2001:
                raise ValueError("expected excel, or a strptime pattern that has a year")
        return pattern

    @field_validator("lateness")
    @classmethod
    def _duration(cls, value: Duration | None) -> Duration | None:
        parse_duration(0 if value is None else value)
        return value

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.method == "swarm":
            self._check_swarm()
        self._check_model()
        self._check_windows()
        self._check_target()
        return self

    def _check_swarm(self) -> None:
        for name in ("p0", "p1", "size"):
            if getattr(self, name) is not None:
                raise ValueError(f"{name}: swarm has no use for it, and learns what is usual")
        if not self.bipartite:
            raise ValueError("bipartite: swarm always keeps accounts and targets apart")
        if self.calibration not in ("auto", "history"):
            raise ValueError("calibration: swarm learns its threshold; use auto or history")

    def _check_model(self) -> None:
        if self.p0 is not None and self.nodes is None:
            raise ValueError("nodes: needed with p0; give a count or a list of ids")
        if self.p0 is not None and self.p1 is not None and self.p1 <= self.p0:
            raise ValueError("p1: must be above p0")
        if self.size is None and self.method in ("hmix", "es"):
            raise ValueError(f"size: {self.method} needs the community's size, such as 5")
        if self.size and self.node_count and self.size > self.node_count:
            raise ValueError(f"size: cannot be above the {self.node_count} nodes")
        if self.alpha not in (None, 1) and self.method not in ("mixture", "hmix"):
            raise ValueError("alpha: only mixture and hmix use it")
        if self.bipartite and self.method not in ("scan", "swarm"):
            raise ValueError("bipartite: only scan and swarm tell two sides apart")
        if self.bipartite and isinstance(self.nodes, list):
            raise ValueError("nodes: with bipartite, give the count of both sides together")

    def _check_windows(self) -> None:
        if self.max_window is None:
            self._check_cusum()
        elif self.min_window > self.max_window:
            raise ValueError(f"min_window: cannot be above max_window ({self.max_window})")
        elif any(not self.min_window <= w <= self.max_window for w in self.windows or ()):
            raise ValueError("windows: each length must lie from min_window to max_window")

    def _check_cusum(self) -> None:
        if self.method != "es" or not (self.p1 and self.node_count and self.size):
            raise ValueError("max_window: null is the CUSUM, which needs method es, p1 and nodes")
        if self.windows or self.min_window > 1:
            raise ValueError("max_window: null tries every start; drop windows and min_window")
        if math.comb(self.node_count, self.size) * math.comb(self.size, 2) > CUSUM_PAIR_LIMIT:
            raise ValueError(
                f"max_window: a CUSUM for every set of {self.size} among {self.node_count} nodes "
                "is too many; give es a max_window such as 32, or use hmix"
            )

    def _check_target(self) -> None:
        if self.arl is not None and self.threshold is not None:
            raise ValueError("arl, threshold: give one of them, not both")
        if self.target_arl is not None and not 2 <= self.target_arl <= MAX_ARL:
            raise ValueError(f"arl: must come to between 2 and {MAX_ARL:.0e} snapshots")
        if self.p0 is None and self.calibration not in ("auto", "history"):
            raise ValueError(f"calibration: {self.calibration} needs p0 and nodes; use history")


def _names_a_unit(value: object) -> bool:
    return is_timedelta(value) or (isinstance(value, str) and value.strip()[-1:].isalpha())


def _warmup_snapshots(warmup: object, bucket: object) -> int:
    try:
        length = parse_duration(warmup)
    except ValueError:
        raise ValueError("warmup: expected a number of snapshots, or a duration") from None
    try:
        return -(-length // parse_duration(bucket))
    except (ValueError, ZeroDivisionError):
        raise ValueError("warmup: a duration needs a bucket, such as 5m") from None
