"""The Coterie service and command line. Its interface is HTTP and the CLI, not this package."""
