"""Imports the libraries that are optional, with advice if one is missing."""

from importlib import import_module
from typing import Any


def import_optional(name: str, alternative: str | None = None) -> Any:
    """Return a module, or raise an `ImportError` that says what to install or to use instead."""
    try:
        return import_module(name)
    except ImportError as error:
        advice = f"this needs {name}: pip install {name}"
        if alternative:
            advice += f", or use {alternative}"
        raise ImportError(advice, name=name) from error
