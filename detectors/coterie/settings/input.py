"""The settings that say how rows are read and gathered into snapshots."""

import re
from datetime import UTC, datetime
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, field_validator

from coterie.core.conditions import parse_condition
from coterie.core.folding import LATEST_RULES, folded
from coterie.core.ids import id_text
from coterie.core.links import link_id, split_link
from coterie.durations import SECOND, Duration, parse_duration, parse_zone, timedelta_as_text

TimeUnit = Literal["s", "ms", "us", "ns"]
DateOrder = Literal["dmy", "mdy", "ymd"]
MOST_LINKS = 32


class InputSettings(BaseModel):
    """Buckets, times, ids and filters."""

    bucket: Duration | None = Field(
        None,
        description="The length of time that one snapshot covers, such as 5m. A bare number is "
        "seconds. For a file, Coterie chooses it. A live stream of rows needs it.",
    )
    time_unit: TimeUnit | None = Field(
        None,
        description="The unit of times that are numbers: s, ms, us or ns. Default: guessed from "
        "the first time.",
    )
    timezone: str = Field(
        "UTC",
        description="The zone of times that do not name one, such as Europe/Paris or +02:00.",
    )
    date_order: DateOrder | None = Field(
        None,
        description="How to read a date such as 03/02/26: dmy, mdy or ymd. Default: the order "
        "that the other dates prove.",
    )
    time_format: str | None = Field(
        None,
        max_length=100,
        description="How times are written, as a strptime pattern such as %Y%j %H%M. Give excel "
        "for a spreadsheet's day numbers.",
    )
    ids: Literal["exact", "fold"] | None = Field(
        None,
        description="With fold, several spellings of an id count as one, such as 7.0 and 7, or "
        "host:port and host. With exact they stay apart. Default: fold where a whole file is "
        "read, and otherwise exact.",
    )
    id_rules: int = Field(
        LATEST_RULES,
        ge=1,
        le=LATEST_RULES,
        description="The edition of the rules for folding ids. A session keeps its first one.",
    )
    links: list[Annotated[str, Field(min_length=1, max_length=200)]] | None = Field(
        None,
        min_length=1,
        max_length=MOST_LINKS,
        description="Find accounts that share the values of these columns, such as device, ip "
        "and card. The rows then need no target.",
    )
    where: str | None = Field(
        None,
        min_length=1,
        max_length=10_000,
        description='Keep only the rows that meet a condition, such as kind == "transfer" and '
        "amount > 100.",
    )
    amount: str | None = Field(
        None,
        min_length=1,
        max_length=1000,
        description="A column to add up for each group, such as the money that it moved. It does "
        "not change what is detected.",
    )
    mute: list[str | int] = Field(
        [],
        max_length=100_000,
        description="Ignore the rows of these ids, such as your own scanners. An entry can be a "
        "subnet, as in 10.9.0.0/24, or have a wildcard, as in svc-*.",
    )
    lateness: Duration | None = Field(
        None,
        description="How long a bucket stays open after its end, such as 30s, so that delayed rows "
        "still count. Alarms wait this long. Default: learned from the stream.",
    )
    idle_timeout: Duration | None = Field(
        None,
        description="How long to wait without any input before the open buckets are closed and "
        "judged. Default: bucket plus lateness, and at least 1m.",
    )

    @cached_property
    def bucket_us(self) -> int | None:
        """`bucket` in microseconds."""
        return None if self.bucket is None else parse_duration(self.bucket)

    @cached_property
    def lateness_us(self) -> int | None:
        """`lateness` in microseconds, or None if it is to be learned."""
        return None if self.lateness is None else parse_duration(self.lateness)

    def idle_timeout_at(self, lateness: int) -> int:
        """Return `idle_timeout`, or its default at this lateness. Both are in microseconds."""
        if self.idle_timeout is not None:
            return parse_duration(self.idle_timeout)
        return max(60 * SECOND, (self.bucket_us or 0) + lateness)

    def spelled(self, given: object) -> str:
        """Return an id as alarms spell it."""
        return self.folded(id_text(given)) if self.ids == "fold" else id_text(given)

    def folded(self, name: str) -> str:
        """Return the one spelling of an id. Of a linked node's id, the value is folded."""
        column, value = split_link(name, self.links)
        value = folded(value, self.id_rules)
        return value if column is None else link_id(column, value)

    _durations_as_text = field_validator("bucket", "lateness", "idle_timeout", mode="before")(
        timedelta_as_text
    )

    @field_validator("mute", mode="before")
    @classmethod
    def _distinct_ids(cls, value: Any) -> Any:
        listed = isinstance(value, list | tuple | set | frozenset)
        return sorted({id_text(item) for item in value}) if listed else value

    @field_validator("links", mode="before")
    @classmethod
    def _distinct_columns(cls, value: Any) -> Any:
        items = value.split(",") if isinstance(value, str) else value
        if not (isinstance(items, list | tuple) and all(type(i) in (str, int) for i in items)):
            return value
        names = [str(item).strip() for item in items]
        if len(set(names)) < len(names):
            raise ValueError("a column is named twice")
        return names

    @field_validator("bucket", "idle_timeout")
    @classmethod
    def _positive_duration(cls, value: Duration | None) -> Duration | None:
        if value is not None and parse_duration(value) == 0:
            raise ValueError("must be longer than zero")
        return value

    @field_validator("lateness")
    @classmethod
    def _duration(cls, value: Duration | None) -> Duration | None:
        parse_duration(0 if value is None else value)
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


def possible_spellings(name: str) -> set[str]:
    """Return every way in which a session might spell an id, whatever its settings are."""
    column, _, value = name.partition(":")
    editions = range(1, LATEST_RULES + 1)
    as_link = {link_id(column, folded(value, rules)) for rules in editions} if value else set()
    return {name, *(folded(name, rules) for rules in editions), *as_link}
