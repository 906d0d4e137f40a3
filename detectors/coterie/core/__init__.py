"""What every folder builds on: array types, ids, compiling and saved state."""
