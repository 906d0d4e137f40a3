"""Tables, and the reads and writes on them."""
