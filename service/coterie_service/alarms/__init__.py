"""Stored alarms: reading, searching, the live feed, verdicts and silences."""
