"""Standing groups, which have kept together all along. See docs/auto.md."""
