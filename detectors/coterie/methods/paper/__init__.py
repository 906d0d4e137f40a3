"""Marangoni-Simonsen and Xie's mixture, H-Mix and exhaustive search."""
