"""Compiled structures that several methods share. Each is tested against a slow version."""
