"""Makes a command-line flag for each field of `Settings`."""

import inspect
import json
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from coterie import Settings

LIST_SETTINGS = ("nodes", "windows", "mute", "links")
METAVARS = {  # what the help shows for a flag's value
    **dict.fromkeys(("bucket", "lateness", "idle_timeout"), "DURATION"),
    **dict.fromkeys(("arl", "warmup"), "N|DURATION"),
    **dict.fromkeys(("size", "min_window", "max_window", "search_limit"), "N"),
    **dict.fromkeys(("threshold", "p0", "p1", "alpha"), "NUMBER"),
    **dict.fromkeys(("method", "calibration", "timezone"), "NAME"),
    "windows": "N,...",
    "nodes": "N|IDS",
    "amount": "COLUMN",
    "links": "COLUMNS",
    "where": "CONDITION",
    "mute": "IDS",
}
HIDDEN_SETTINGS = ("id_rules",)  # which only a session of an earlier release has a use for


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Add a flag for each setting to a command, which gets those that were used as `given`."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        flags = {name: arguments.pop(name) for name in Settings.model_fields}
        given = {name: _parse_flag(name, text) for name, text in flags.items() if text is not None}
        command(given=given, **arguments)

    own_flags = [p for p in inspect.signature(command).parameters.values() if p.name != "given"]
    parameters = [*own_flags, *map(_flag, Settings.model_fields)]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _flag(name: str) -> inspect.Parameter:
    """Return the parameter from which Typer makes a setting's flag and its help."""
    field = Settings.model_fields[name]
    text = field.description or ""
    if name in LIST_SETTINGS:
        text += " Separate a list with commas."
    if name == "where":
        text += " Put the whole condition in single quotes."
    if field.default and "Default" not in text:
        text += f" Default: {field.default}."
    option = typer.Option(
        f"--{name}/--no-{name}" if field.annotation is bool else "--" + name.replace("_", "-"),
        help=text,
        hidden=name in HIDDEN_SETTINGS,
        metavar="" if field.annotation is bool else METAVARS.get(name, "VALUE"),
    )
    kind = bool | None if field.annotation is bool else str | None
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )


def _parse_flag(name: str, text: str | bool) -> Any:
    """Return a flag's text as a list or None where it means one. `Settings` parses the rest."""
    if isinstance(text, bool):
        return text
    if name == "max_window" and text.lower() in ("null", "none"):
        return None
    if name not in LIST_SETTINGS or (name == "nodes" and text.isdecimal()):
        return text
    items = _parse_list(text)
    return [int(w) if str(w).isdecimal() else w for w in items] if name == "windows" else items


def _parse_list(text: str) -> list[Any]:
    """Return the items of a JSON array, or else of a text with commas."""
    try:
        items = json.loads(text) if text.startswith("[") else None
    except ValueError:
        items = None
    return items or [item.strip() for item in text.split(",")]
