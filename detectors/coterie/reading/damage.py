"""Turns the errors that libraries raise for damaged data into an `InputError`."""

import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from coterie.errors import InputError, is_system_fault

_UNPACKING_ERRORS = (
    OSError,
    ValueError,
    RuntimeError,
    OverflowError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


@contextmanager
def unpacking_errors(kind: str) -> Iterator[None]:
    """Report a failure to decompress or to open an archive as damage to data of this `kind`."""
    try:
        yield
    except InputError:
        raise
    except EOFError:
        raise InputError(f"the {kind} data is cut short") from None
    except _UNPACKING_ERRORS as error:
        if is_system_fault(error):
            raise
        raise InputError(f"the {kind} data is damaged or cut short: {error}") from None


@contextmanager
def parsing_errors(what: str) -> Iterator[None]:
    """Report any failure as "cannot read the `what`", since each library has many exceptions."""
    try:
        yield
    except InputError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        raise InputError(f"cannot read the {what}: {cause_of(error)}") from None


def cause_of(error: BaseException) -> str:
    """Return the first line of a library's message."""
    return (str(error).splitlines() or [""])[0]
