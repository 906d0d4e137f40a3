"""What the samples share: their calendar, their random draws, and the record of what is planted."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from coterie.core.arrays import Floats, Ints
from coterie.durations import SECOND

START = datetime(2026, 3, 2, tzinfo=UTC)
DAYS, SECONDS_A_DAY = 28, 86_400

# NumPy promises the same draws in every release only for this class, and the docs show the results.
Random = np.random.RandomState


@dataclass(frozen=True)
class Story:
    """A planted group and what it did.

    Attributes:
        name: A word or two that stand for it.
        kind: The kind of group that Coterie should report it as.
        description: What happened, in one sentence.
        members: The ids of its accounts.
        rows: The rows that it adds to the sample.
    """

    name: str
    kind: Literal["emerging", "swarm", "standing"]
    description: str
    members: list[str]
    rows: pl.DataFrame


@dataclass(frozen=True)
class Sample:
    """A simulated data set.

    Attributes:
        ordinary: The rows that belong to no story.
        stories: The planted groups.
        settings: The settings that say what its columns mean.
    """

    ordinary: pl.DataFrame
    stories: Sequence[Story]
    settings: dict[str, Any]

    @property
    def rows(self) -> pl.DataFrame:
        """All rows, in order of time."""
        parts = [self.ordinary, *(story.rows for story in self.stories)]
        return pl.concat(parts).sort("time", maintain_order=True)

    def truth(self) -> pl.DataFrame:
        """Return a row for each member of each story."""
        return pl.concat(
            story.rows.select(
                id=pl.Series(story.members),
                story=pl.lit(story.name),
                kind=pl.lit(story.kind),
                first_time=pl.min("time"),
                last_time=pl.max("time"),
                description=pl.lit(story.description),
            )
            for story in self.stories
        )


def named(prefix: str, numbers: ArrayLike) -> pl.Series:
    """Return an id for each number, such as `a017`."""
    return prefix + pl.Series(np.asarray(numbers)).cast(pl.String).str.zfill(3)


def ordinary_times(random: Random, count: int) -> pl.Series:
    """Draw times over the whole sample, most of them in the daytime. They are sorted."""
    days = random.randint(DAYS, size=count) + random.normal(14, 4, count) % 24 / 24
    return _as_times(np.sort(days))


def times_from(random: Random, count: int, *, day: int, hour: int, hours: int) -> pl.Series:
    """Draw sorted times in a span of `hours` that starts at `hour` on `day`. Day 0 is the first."""
    return _as_times(day + (hour + hours * np.sort(random.random(count))) / 24)


def by_popularity(random: Random, choices: int, count: int) -> Ints:
    """Draw numbers below `choices` by Zipf's law, which makes the first few the commonest."""
    weights = 1 / np.arange(2, choices + 2)
    return random.choice(choices, count, p=weights / weights.sum())


def by_activity(random: Random, choices: int, count: int) -> Ints:
    """Draw accounts below `choices`, some of which are a few times as active as others."""
    weights = random.lognormal(0, 0.6, choices)
    return random.choice(choices, count, p=weights / weights.sum())


def _as_times(days: Floats) -> pl.Series:
    seconds = int(START.timestamp()) + (days * SECONDS_A_DAY).astype(np.int64)
    return pl.Series(seconds * SECOND).cast(pl.Datetime("us", "UTC"))
