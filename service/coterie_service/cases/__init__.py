"""Cases: related alarms, with a state, an assignee, cleared members and one history."""
