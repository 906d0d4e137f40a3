"""The settings of a monitor. Each has one name in Python, in JSON and on the command line."""

from coterie.methods.registry import DEFAULT_METHOD, METHODS
from coterie.settings.input import DateOrder, TimeUnit, possible_spellings
from coterie.settings.method import MethodSpec
from coterie.settings.settings import RETUNABLE, Settings, bucket_option, for_whole_input

__all__ = [
    "DEFAULT_METHOD",
    "METHODS",
    "RETUNABLE",
    "DateOrder",
    "MethodSpec",
    "Settings",
    "TimeUnit",
    "bucket_option",
    "for_whole_input",
    "possible_spellings",
]
