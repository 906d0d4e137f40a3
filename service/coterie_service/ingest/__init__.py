"""Input to a session: snapshots and timestamped edges."""
