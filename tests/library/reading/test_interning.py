"""Texts that are numbered in bulk, against a dictionary."""

import numpy as np
import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from coterie.reading.expansion.sizes import text_bytes
from coterie.reading.interning import Interner, Texts

TEXTS = st.lists(st.text("ab\n\0é😀", max_size=10), max_size=30)


def codes_of(interner, column):
    return interner.codes([Texts.of(column)])[0]


@settings(derandomize=True, deadline=None)
@given(st.lists(TEXTS, max_size=4), st.booleans())
def test_codes_count_distinct_texts(batches, as_series):
    interner, known = Interner(), {}
    for texts in batches:
        column = pl.Series(["cut off", *texts], dtype=pl.String)[1:] if as_series else texts
        codes = codes_of(interner, column)
        assert codes.tolist() == [known.setdefault(text, len(known)) for text in texts]
    assert list(interner.texts) == list(known)
    assert list(interner.texts.taken(np.arange(len(known))[::-2])) == list(known)[::-2]


def test_texts_with_one_hash_stay_apart(monkeypatch):
    monkeypatch.setattr(Texts, "hashes", lambda texts, _: np.zeros(len(texts), np.int64))
    assert codes_of(Interner(), ["a", "b", "ab", "b", "a"]).tolist() == [0, 1, 2, 1, 0]


def test_a_text_that_cells_share_counts_for_each():
    assert text_bytes(pl.Series(["x" * 1000]).gather([0] * 5000)) == 5_000_000
