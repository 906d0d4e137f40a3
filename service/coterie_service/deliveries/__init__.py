"""Ways for alarm events to leave the service."""
