"""From a false-alarm rate to a threshold, and back."""
