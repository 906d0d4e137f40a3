"""The samples by name, and the public functions that return them."""

from collections.abc import Callable

import polars as pl

from coterie.errors import InputError, shown
from coterie.sample_data import logins, payments, reviews
from coterie.sample_data.simulation import Sample

SAMPLES: dict[str, Callable[[], Sample]] = {
    "payments": payments.simulate,
    "reviews": reviews.simulate,
    "logins": logins.simulate,
}


def sample(name: str) -> pl.DataFrame:
    """Return four weeks of simulated rows in which a few groups are planted.

    The rows are sorted by time, and are the same at every call. `sample_truth` says who was
    planted. For a pandas frame, call `to_pandas()` on the result.

    Args:
        name: `payments`, `reviews` or `logins`. To find the groups in `logins`, give `detect`
            the setting `links=["device", "ip", "card"]`.

    Raises:
        InputError: There is no sample of that name.

    Examples:
        >>> sample("reviews").columns
        ['time', 'user', 'product', 'rating']
    """
    return load_sample(name).rows


def sample_truth(name: str) -> pl.DataFrame:
    """Return a row for each account that is planted in a sample.

    The columns are the account's `id`, the name of its `story`, the `kind` of group that this is,
    the `first_time` and `last_time` of the story's rows, and a `description` of the story.

    Args:
        name: `payments`, `reviews` or `logins`.

    Raises:
        InputError: There is no sample of that name.
    """
    return load_sample(name).truth()


def load_sample(name: str) -> Sample:
    """Simulate the sample of this name."""
    if not isinstance(name, str) or name not in SAMPLES:
        raise InputError(f"there is no sample {shown(name)}; choose from {', '.join(SAMPLES)}")
    return SAMPLES[name]()
