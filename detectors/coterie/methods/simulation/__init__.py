"""Random streams to try a method on."""
