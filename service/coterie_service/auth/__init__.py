"""API keys, and what each one may do."""
