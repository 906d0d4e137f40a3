"""The threshold calculator."""
