"""The settings that say how rarely a false alarm may come, and from when."""

from typing import Any, Literal

from pydantic import BaseModel, Field, field_validator

from coterie.durations import Duration, is_timedelta, parse_duration, timedelta_as_text

DEFAULT_ARL, MAX_ARL = 5000, 1e12


class ThresholdSettings(BaseModel):
    """The false-alarm rate or a fixed threshold, and the warm-up."""

    arl: Duration | None = Field(
        None,
        description="The average number of snapshots between false alarms, or the same as a "
        "duration such as 30d. A larger value gives fewer alarms and slower detection. "
        f"Default: {DEFAULT_ARL}.",
    )
    calibration: Literal["auto", "theorem", "bound", "simulation", "history"] = Field(
        "auto",
        description="How the threshold is worked out from arl: auto, theorem, bound, simulation "
        "or history.",
    )
    threshold: float | None = Field(
        None, gt=0, description="The score that raises an alarm, if you set that instead of arl."
    )
    warmup: int | None = Field(
        None,
        ge=0,
        le=10**12,
        description="How long to learn what is usual at the start, in snapshots or as a duration. "
        "Default: 128 snapshots that have edges, fewer for a short file, and 0 with p0.",
    )

    _arl_as_text = field_validator("arl", mode="before")(timedelta_as_text)

    @field_validator("arl")
    @classmethod
    def _number_or_duration(cls, value: Duration | None) -> Duration | None:
        if isinstance(value, str):
            try:
                return int(value) if value.isdecimal() else float(value)
            except ValueError:
                parse_duration(value)
        return value


def with_threshold_defaults(values: dict[str, Any]) -> dict[str, Any]:
    """Return raw settings with the default `arl`, and with `warmup` as a number of snapshots."""
    values = dict(values)
    if is_duration(values.get("warmup")):
        values["warmup"] = _warmup_snapshots(values["warmup"], values.get("bucket"))
    if values.get("arl") is None and values.get("threshold") is None:
        values["arl"] = DEFAULT_ARL
    return values


def is_duration(value: object) -> bool:
    """Return whether a value names a unit of time, as `30d` does and `30` does not."""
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
