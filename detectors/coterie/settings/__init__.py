"""The settings of a monitor. Each has one name in Python, in JSON and on the command line."""

from coterie.methods.registry import DEFAULT_METHOD, METHODS
from coterie.settings.input import DateOrder, TimeUnit
from coterie.settings.settings import RETUNABLE, Settings

__all__ = ["DEFAULT_METHOD", "METHODS", "RETUNABLE", "DateOrder", "Settings", "TimeUnit"]
