"""Compiled loops over plain arrays. Each is tested against a slow version."""
