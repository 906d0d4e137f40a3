"""Declares the commands' arguments and flags. `options.py` makes the flags for `Settings`."""

from pathlib import Path
from typing import Annotated

import typer

Files = Annotated[
    list[str],
    typer.Argument(help="The files to read. Give a folder for all its files, or - for a pipe."),
]
Columns = Annotated[
    str | None,
    typer.Option(
        metavar="TIME,SOURCE,TARGET",
        help="The columns to read, by name or by number from 1. With --links, leave out the "
        "target. Default: guessed.",
    ),
]
By = Annotated[
    str | None,
    typer.Option(
        metavar="COLUMN",
        help="Watch a separate network for each value of this column, such as a region.",
    ),
]
Sheet = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="The sheet of a workbook to read. Default: all that hold edges."
    ),
]
Encoding = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="The encoding of the text, such as cp1251. Default: guessed."
    ),
]
SkipBadRows = Annotated[
    bool,
    typer.Option(
        "--skip-bad-rows", help="Count and skip rows that cannot be read, instead of stopping."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
Key = Annotated[
    str | None,
    typer.Option(
        "--key",
        metavar="KEY",
        envvar="COTERIE_API_KEY",
        help="A key that may write to the service.",
    ),
]
Session = Annotated[
    str, typer.Option(metavar="ID", help="The session to feed. It is created if it does not exist.")
]
Url = Annotated[str, typer.Option("--url", metavar="URL", help="The address of the service.")]
KafkaProperties = Annotated[
    list[str] | None,
    typer.Option(
        "-X", metavar="NAME=VALUE", help="Set a property of the Kafka client. It can be repeated."
    ),
]
KafkaConfig = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Read such properties from a file. Use this for any that are secret."
    ),
]
Store = Annotated[
    str | None,
    typer.Option(
        metavar="PATH|URL|memory",
        help="Where sessions and alarms are kept: a SQLite file, a PostgreSQL URL, or memory. "
        "Default: a SQLite file in your data folder.",
    ),
]
Port = Annotated[
    int, typer.Option(min=0, max=65535, help="The port to listen on. With 0, a free one is taken.")
]
