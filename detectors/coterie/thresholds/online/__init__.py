"""Thresholds that a detector learns from its own stream while it runs."""
