"""`scan`, the default method: dense groups of any size. docs/scan.md explains it.

`baseline`, `counts` and `surprise` give each edge its weight, and `score` and `peeling` score a set
of nodes. There are two searches for the best sets: `by_size` under an `arl`, and `by_score` under a
fixed `threshold` or a known `p0`.
"""
