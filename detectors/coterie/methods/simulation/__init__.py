"""Random streams on which a method is run, to find its thresholds where `p0` is known."""
