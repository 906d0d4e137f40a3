"""What the columns hold, judged from their names and their values."""
