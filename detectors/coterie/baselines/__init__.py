"""What is normal: the chance of an edge while there is no community."""
