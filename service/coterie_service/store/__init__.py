"""The tables, the two databases that can hold them, and how a request's change is written."""
