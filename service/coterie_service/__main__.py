"""Runs the command line for `python -m coterie_service`."""

from coterie_service.cli.main import main

if __name__ == "__main__":
    main()
