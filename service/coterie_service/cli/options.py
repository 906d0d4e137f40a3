"""The settings as command-line flags, made from their one definition."""

import inspect
import json
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from coterie import Settings

LISTS = ("nodes", "windows", "mute")


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Give `command` a flag for each setting. It gets the ones that were used as `given`."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        flags = {name: arguments.pop(name) for name in Settings.model_fields}
        given = {name: _value(name, text) for name, text in flags.items() if text is not None}
        command(given=given, **arguments)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "given"]
    parameters = [*own, *map(_flag, Settings.model_fields)]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _flag(name: str) -> inspect.Parameter:
    field = Settings.model_fields[name]
    text = field.description or ""
    if name in LISTS:
        text += " Separate a list with commas."
    if field.default:
        text += f" Default: {field.default}."
    option = typer.Option(
        f"--{name}/--no-{name}" if field.annotation is bool else "--" + name.replace("_", "-"),
        help=text,
        metavar="" if field.annotation is bool else "VALUE",
    )
    kind = bool | None if field.annotation is bool else str | None
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )


def _value(name: str, text: str | bool) -> Any:
    """Lists and null. Settings reads numbers from text by itself."""
    if isinstance(text, bool):
        return text
    if name == "max_window" and text.lower() in ("null", "none"):
        return None
    if name not in LISTS or (name == "nodes" and text.isdecimal()):
        return text
    try:
        items = json.loads(text) if text.startswith("[") else None
    except ValueError:
        items = None
    items = items or [item.strip() for item in text.split(",")]
    return [int(w) if str(w).isdecimal() else w for w in items] if name == "windows" else items
