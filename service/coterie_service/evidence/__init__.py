"""The rows, diagrams and GraphML of alarms, ranked groups, cases and members."""
