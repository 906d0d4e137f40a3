"""Live monitors: one writer each."""
