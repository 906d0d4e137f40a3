"""The Coterie service and command line. Its interface is HTTP and the CLI, not this package.

Each feature has a folder with its routes, logic and queries. `api` has what all routes share, and
`store` has the tables and the two databases. Start reading at `app` and `runtime`.
"""
