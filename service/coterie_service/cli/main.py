"""The commands and their flags. A command's docstring is its help."""

import atexit
import gc
import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import ValidationError

from coterie import InputError
from coterie.durations import SECOND, parse_duration
from coterie.errors import MissingExtraError, explain
from coterie_service.cli.flags import (
    AsJson,
    By,
    Columns,
    Encoding,
    Files,
    KafkaConfig,
    KafkaProperties,
    Key,
    Port,
    Session,
    Sheet,
    SkipBadRows,
    Store,
    Url,
)
from coterie_service.cli.help import SectionedCommand
from coterie_service.cli.options import with_settings
from coterie_service.cli.output import note
from coterie_service.memory import return_freed_memory, share_freed_memory

if TYPE_CHECKING:
    from coterie.reading import ReadContext

app = typer.Typer(
    help="""Raise an alarm when a tight group emerges in a stream of interactions.

    \b
    To try it on simulated data:
      coterie sample payments payments.csv
      coterie detect payments.csv
    """,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"coterie {version('coterie')}")
        raise typer.Exit


@app.callback()
def _global_flags(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    pass


@app.command()
def sample(
    name: Annotated[str, typer.Argument(help="payments, reviews or logins.")],
    file: Annotated[
        Path, typer.Argument(help="The file to write: .csv, .json, .jsonl or .parquet.")
    ],
) -> None:
    """Write simulated data with planted groups, to try Coterie on.

    The planted accounts go to a second file beside it, such as payments.truth.csv.

    \b
    Example:
      coterie sample payments payments.csv
    """
    from coterie_service.cli.sample import run_sample

    run_sample(name, file)


@app.command(cls=SectionedCommand)
@with_settings
def detect(
    given: dict[str, Any],
    files: Files,
    by: By = None,
    columns: Columns = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    skip_bad_rows: SkipBadRows = False,
    as_json: AsJson = False,
    top: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=1000,
            metavar="N",
            help="List the N strongest groups. Default: five of each kind.",
        ),
    ] = None,
    known: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Show how many of the ids in this file, which you know to be bad, were found.",
        ),
    ] = None,
    trace: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write each snapshot's score and threshold to this CSV file."
        ),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write an HTML report with each group's pictures and rows."
        ),
    ] = None,
    rows: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write the rows behind each alarm to this CSV or JSON file."
        ),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="With --by, use N processes. Default: one for each core."
        ),
    ] = None,
) -> None:
    """Find the groups in a file. No server is needed.

    Each row needs a time and two ids, such as a payer and a payee. Start with no flags: the
    command guesses the rest, and says what it guessed.

    \b
    Example:
      coterie sample payments payments.csv
      coterie detect payments.csv --amount amount --report report.html
    """
    share_freed_memory()
    from coterie_service.cli.detect import run_detect
    from coterie_service.cli.runs import Outputs

    keep_rows = bool(rows or report)
    reading = _read_context(by, columns, sheet, encoding, skip_bad_rows, keep_rows=keep_rows)
    outputs = Outputs(as_json=as_json, top=top, known=known, trace=trace, report=report, rows=rows)
    run_detect(given, files, reading, outputs, jobs)


@app.command()
def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Port = 8000,
    store: Store = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Let other machines connect without any key.")
    ] = False,
) -> None:
    """Run the service, with its API and its dashboard.

    All else is set by environment variables. Without COTERIE_API_KEYS, it asks for no key and
    accepts only connections from this machine. docs/operations.md lists the variables.
    """
    return_freed_memory()
    from coterie_service.cli.serve import run_service
    from coterie_service.config import Config

    flags: dict[str, Any] = {"store": store, "insecure": insecure}
    run_service(Config(**{name: value for name, value in flags.items() if value}), host, port)


@app.command()
def demo(
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="The port to listen on. Default: 8000, if it is free."),
    ] = None,
    url: Annotated[
        str | None, typer.Option(help="Feed the service at this address, instead of starting one.")
    ] = None,
    key: Key = None,
    brokers: Annotated[
        str | None,
        typer.Option(metavar="HOSTS", help="Only write the simulated mail to these Kafka brokers."),
    ] = None,
    topic: Annotated[str, typer.Option(help="The Kafka topic to write the mail to.")] = "mail",
    properties: KafkaProperties = None,
) -> None:
    """Run the service on simulated data. Nothing is stored.

    It plays the payments, reviews and logins of `coterie sample` in a few minutes, and a
    company's mail for as long as it runs.
    """
    from coterie_service.cli.demo import feed_forever, run_demo

    if brokers:
        from coterie_service.cli.consume import open_cluster
        from coterie_service.cli.demo_topic import produce_forever

        produce_forever(open_cluster(brokers, properties or [], None), topic)
    elif url:
        feed_forever(url, key)
    else:
        run_demo(port)


@app.command(cls=SectionedCommand)
@with_settings
def send(
    given: dict[str, Any],
    files: Files,
    session: Session,
    url: Url = "http://127.0.0.1:8000",
    key: Key = None,
    by: By = None,
    columns: Columns = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    skip_bad_rows: SkipBadRows = False,
    flush: Annotated[
        bool,
        typer.Option(
            help="Close the last buckets at the end. Give --no-flush if another file will follow."
        ),
    ] = True,
) -> None:
    """Send a file to a running service.

    If it is interrupted, run the same command again: no row counts twice. With --by, each value of
    that column feeds the session ID-VALUE.

    \b
    Example:
      coterie send payments.csv --session payments --method auto
    """
    from coterie_service.cli.send import run_send

    reading = _read_context(by, columns, sheet, encoding, skip_bad_rows, keep_rows=True)
    run_send(given, files, reading, url, key, session, flush)


@app.command(cls=SectionedCommand)
@with_settings
def consume(
    given: dict[str, Any],
    brokers: Annotated[
        str, typer.Option(metavar="HOSTS", help="The brokers, such as kafka-1:9092,kafka-2:9092.")
    ],
    topic: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="The topic to read. A message is one JSON row or several."
        ),
    ],
    session: Session,
    url: Url = "http://127.0.0.1:8000",
    key: Key = None,
    by: By = None,
    columns: Columns = None,
    alarms_topic: Annotated[
        str | None, typer.Option(metavar="NAME", help="Publish the alarms' events to this topic.")
    ] = None,
    until_end: Annotated[
        bool, typer.Option("--until-end", help="Stop at the message that is now the last.")
    ] = False,
    flush: Annotated[
        bool | None,
        typer.Option(
            help="With --until-end, close the last buckets for good, or leave them open. "
            "Default: close them, but let rows that a later run brings for them count."
        ),
    ] = None,
    max_wait: Annotated[
        str,
        typer.Option(
            metavar="DURATION", help="How long a row waits for earlier ones in an idle partition."
        ),
    ] = "5s",
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Go on even if no message so far can be read.")
    ] = False,
    properties: KafkaProperties = None,
    kafka_config: KafkaConfig = None,
    metrics_port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Serve Prometheus metrics on this port.")
    ] = None,
    metrics_host: Annotated[str, typer.Option(help="The address for the metrics.")] = "127.0.0.1",
) -> None:
    """Feed a running service from a Kafka topic.

    Each row counts exactly once. A new session needs --bucket, and uses the method scan unless you
    give --method auto. With --by, each value of that column feeds the session ID-VALUE. Install
    Coterie with its extra "kafka" first.

    \b
    Example:
      coterie consume --brokers localhost:9092 --topic payments \\
        --session payments --method auto --bucket 30m
    """
    from coterie.kafka import ConsumeOptions
    from coterie_service.cli.consume import open_cluster, run_consume
    from coterie_service.config import LimitsConfig

    try:
        wait_seconds = parse_duration(max_wait) / SECOND
    except ValueError as error:
        raise InputError(f"--max-wait: {error}") from None
    options = ConsumeOptions(
        topic=topic,
        session=session,
        alarms_topic=alarms_topic,
        until_end=until_end,
        flush=flush,
        max_wait=wait_seconds,
        max_future=LimitsConfig().max_future_seconds,
    )
    cluster = open_cluster(brokers, properties or [], kafka_config)
    reading = _read_context(by, columns, None, None, skip_bad_rows, keep_rows=True)
    metrics_address = None if metrics_port is None else (metrics_host, metrics_port)
    run_consume(cluster, options, given, reading, url, key, metrics_address)


@app.command(cls=SectionedCommand)
@with_settings
def threshold(given: dict[str, Any], as_json: AsJson = False) -> None:
    """Calculate a threshold from a false-alarm rate, or the reverse.

    This is for a network in which every pair has the same known chance of an edge, --p0.

    \b
    Example:
      coterie threshold --method mixture --nodes 6 --p0 0.3 --p1 0.8 --arl 5000
    """
    from coterie_service.cli.threshold import run_threshold

    run_threshold(given, as_json)


@app.command()
def backup(
    copy: Annotated[Path, typer.Argument(help="The file to create. It must not exist yet.")],
    store: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="The SQLite file to copy. Default: that of serve."),
    ] = None,
) -> None:
    """Copy a SQLite store. The service may be running."""
    from coterie_service.config import Config
    from coterie_service.store.opening import sqlite_path
    from coterie_service.store.sqlite import back_up

    if (path := sqlite_path(store or Config().store)) is None:
        raise InputError("store: this copies SQLite files; for PostgreSQL use pg_dump")
    back_up(path, copy)


def _read_context(
    by: str | None,
    columns: str | None,
    sheet: str | None,
    encoding: str | None,
    skip_bad_rows: bool,
    *,
    keep_rows: bool,
) -> "ReadContext":
    """Return a context for reading with these flags. Its notes go to standard error."""
    from coterie.reading import Diagnostics, ReadContext, ReadOptions
    from coterie_service.config import LimitsConfig

    if by is not None and not by.strip():
        raise InputError("--by: expected a column's name, or its number from 1")
    options = ReadOptions(
        by=by,
        columns=columns.split(",") if columns else None,
        sheet=sheet,
        encoding=encoding,
        skip_bad_rows=skip_bad_rows,
        limits=LimitsConfig().limits,
        keep_rows=keep_rows,
    )
    return ReadContext(options, Diagnostics(tell=note, as_flags=True))


def main() -> None:
    """Run the command line, and turn an expected error into one line and an exit status.

    The status is 2 for bad input, settings or configuration. It is 1 if the service or Kafka
    cannot be reached, or if edges were sent too late to count.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # the terminal may lack an id's letters
    # Importing Numba and reading rows make many objects and little garbage, so collect it rarely.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)  # skips the last collection, which would only delay the exit
    try:
        app(prog_name="coterie")
    except (InputError, MissingExtraError) as error:
        _fail(str(error), 2)
    except ValidationError as error:
        _fail(f"configuration: {explain(error)}", 2)
    except ConnectionError as error:
        _fail(str(error), 1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 2)


def _fail(message: str, status: int) -> None:
    note(f"error: {message}")
    sys.exit(status)
