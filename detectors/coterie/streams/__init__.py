"""Anything that holds interactions, turned into snapshots."""
