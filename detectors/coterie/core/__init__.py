"""What every folder builds on: array types, ids, conditions and saved state."""
