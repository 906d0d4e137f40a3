"""Thresholds that are calculated or simulated beforehand, where `p0` is known."""
