"""Lays out a command's `--help` with its flags in sections, the everyday ones first."""

from typing import Any

from typer.core import TyperCommand

# The names are those of the commands' parameters. Each command shows the flags that it has.
SECTIONS = {
    "Arguments": "files",
    "Kafka": "brokers topic alarms_topic until_end max_wait properties kafka_config",
    "The service": "session url key flush",
    "Everyday flags": "report amount links where by known arl",
    "Output": "top rows as_json trace metrics_port metrics_host",
    "If the input is read wrongly": (
        "columns skip_bad_rows sheet encoding timezone date_order time_unit time_format ids "
        "bipartite"
    ),
    "Tuning": "method bucket mute warmup threshold min_window max_window windows jobs",
    "Live input": "lateness idle_timeout",
    "For a known model of the network, as in the paper": (
        "nodes p0 p1 size alpha calibration search_limit"
    ),
}


class SectionedCommand(TyperCommand):
    """A command whose help has the `SECTIONS`, and then any flags that those do not list."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write the help of the arguments and flags."""
        records = {
            parameter.name: record
            for parameter in self.get_params(ctx)
            if (record := parameter.get_help_record(ctx))
        }
        sections = {
            title: [records.pop(name) for name in names.split() if name in records]
            for title, names in SECTIONS.items()
        }
        for title, own in (sections | {"Other flags": list(records.values())}).items():
            if own:
                with formatter.section(title):
                    formatter.write_dl(own, col_max=22)
