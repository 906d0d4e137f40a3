"""Simulated payments, reviews and logins with planted groups, for trying Coterie.

Each sample has a module whose `simulate` returns a `Sample`. `catalog.py` lists them.
"""

from coterie.sample_data.catalog import SAMPLES, load_sample, sample, sample_truth

__all__ = ["SAMPLES", "load_sample", "sample", "sample_truth"]
