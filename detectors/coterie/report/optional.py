"""Libraries that only some methods need."""

from importlib import import_module
from typing import Any


def optional(name: str, instead: str = "") -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        advice = f"this needs {name}: pip install {name}{instead and ', or use '}{instead}"
        raise ImportError(advice, name=name) from error
