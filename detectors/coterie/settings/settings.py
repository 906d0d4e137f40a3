"""All the settings together, and the rules that span their parts."""

import reprlib
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from functools import cached_property
from typing import Any, Self

from pydantic import ConfigDict, ValidationError, model_validator

from coterie.core.patterns import MOST_PATTERNS, is_pattern
from coterie.durations import parse_duration
from coterie.errors import InputError, explain, shown
from coterie.methods.registry import WHOLE_INPUT_METHOD
from coterie.methods.spec import MethodSpec
from coterie.settings.input import InputSettings
from coterie.settings.method import MethodSettings, with_method_defaults
from coterie.settings.threshold import (
    MAX_ARL,
    ThresholdSettings,
    is_duration,
    with_threshold_defaults,
)

RETUNABLE = ("arl", "threshold", "mute", "lateness", "idle_timeout")
# Whoever gives one of these has chosen what to look for, and gets the method that they always got.
_CHOICES = frozenset({"method", "bucket", "threshold", "p0", "calibration"})


def for_whole_input(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a user's settings for a whole file or frame, with that case's default method."""
    return dict(given) if given.keys() & _CHOICES else {**given, "method": WHOLE_INPUT_METHOD}


def bucket_option(method: MethodSpec, option: Callable[[str], str]) -> str:
    """Return what to type for another bucket, which alone would change the default method."""
    name = option("bucket")
    return f"{name} (with {option('method')} {method.name})" if method.is_ensemble else name


class Settings(InputSettings, ThresholdSettings, MethodSettings):
    """What to detect, how rarely to raise a false alarm, and how to read the input.

    Every setting is optional, and docs/settings.md describes each. A `Settings` is immutable.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def parse(cls, values: object) -> Self:
        """Check a dictionary of settings.

        Raises:
            InputError: With one sentence for each setting that is wrong.
        """
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    @classmethod
    def provisional(cls, given: Mapping[str, Any]) -> Self:
        """Check settings before their file is read, with stand-ins for what it may supply."""
        stand_ins = {"bucket": "1us", "nodes": given.get("size") or 2}
        in_buckets = ["arl", *["warmup"] * is_duration(given.get("warmup"))]
        return cls.parse(stand_ins | dict(given) | dict.fromkeys(in_buckets))

    def __repr__(self) -> str:
        """Show the method, and whatever differs from the defaults."""
        shown_too = (
            f", {name}={reprlib.repr(value)}"
            for name, field in type(self).model_fields.items()
            if name != "method" and (value := getattr(self, name)) != field.default
        )
        return f"Settings(method={self.method!r}{''.join(shown_too)})"

    __str__ = __repr__

    def changed(self, **values: object) -> Self:
        """Return a copy with other values. `arl` and `threshold` replace each other.

        Raises:
            InputError: A value is wrong, or does not go with the others.
        """
        cleared = {"arl": None, "threshold": None} if values.keys() & {"arl", "threshold"} else {}
        # These stay unset, so that a file may still suggest one, and a session supply the other.
        unset = {"bipartite", "id_rules"} - self.model_fields_set
        widened = self._widened_for(values.get("windows"))
        return self.parse(self.model_dump(exclude=unset) | cleared | widened | values)

    def retuned(self, changes: dict[str, Any]) -> Self:
        """Return a copy with changes, which must be ones that a running monitor allows."""
        for name, value in changes.items():
            if name not in RETUNABLE:
                raise InputError(f"{shown(name)} cannot change; only {', '.join(RETUNABLE)} can")
            if value is None and name not in ("lateness", "idle_timeout"):
                raise InputError(f"{name}: needs a value")
        return self.changed(**changes)

    def meaning(self) -> dict[str, Any]:
        """Return the settings without their spelling, so that a bucket of `60` equals `1m`."""
        return self.model_dump() | {
            "arl": self.target_arl,
            "bucket": self.bucket_us,
            "lateness": self.lateness_us,
            "idle_timeout": self.idle_timeout_at(self.lateness_us or 0),
        }

    @cached_property
    def target_arl(self) -> float | None:
        """`arl` in snapshots, or None with a fixed threshold."""
        if not isinstance(self.arl, str):
            return self.arl
        if self.bucket_us is None:
            raise ValueError("arl: a duration needs bucket; or give a number of snapshots")
        return parse_duration(self.arl) / self.bucket_us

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
        sides = {"bipartite": True} if values.get("links") else {}
        return with_threshold_defaults(with_method_defaults(sides | values))

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        self._check_links()
        self._check_mute()
        self._check_against_spec()
        self._check_model()
        self.spec.check_settings(self)
        self._check_windows()
        self._check_target()
        return self

    def _check_links(self) -> None:
        if self.links and "bipartite" not in self.spec.uses:
            raise ValueError(f"links: {self.method} cannot keep accounts and linked values apart")
        if self.links and not self.bipartite:
            raise ValueError("bipartite: links always keeps accounts and linked values apart")
        if self.links and self.amount in self.links:
            raise ValueError("amount: that column is one of the links")

    def _check_mute(self) -> None:
        if len(self.mute) <= MOST_PATTERNS:
            return
        if sum(is_pattern(str(entry), self.links) for entry in self.mute) > MOST_PATTERNS:
            raise ValueError(f"mute: more than the limit of {MOST_PATTERNS} subnets and wildcards")

    def _check_target(self) -> None:
        if self.arl is not None and self.threshold is not None:
            raise ValueError("arl, threshold: give one of them, not both")
        if self.target_arl is not None and not 2 <= self.target_arl <= MAX_ARL:
            raise ValueError(f"arl: must come to between 2 and {MAX_ARL:.0e} snapshots")
        if self.p0 is None and self.calibration not in ("auto", "history"):
            raise ValueError(f"calibration: {self.calibration} needs p0 and nodes; use history")
