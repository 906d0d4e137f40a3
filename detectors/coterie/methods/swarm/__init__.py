"""Newcomers that converge on one target of a two-sided stream."""
