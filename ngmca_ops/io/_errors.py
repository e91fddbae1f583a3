"""One-line errors that name the file, the cause, and the way out."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from ..support.extras import missing_extra


class ReadError(ValueError):
    """A file is missing, damaged or ambiguous. The message names the cause, and any option that settles it."""


def option(name: str, *values: str) -> str:
    """Spell an option for both the library and the command line."""
    return f"{name}={' or '.join(map(repr, values))} (--{name})"


def import_extra(module: str, extra: str, files: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ReadError(missing_extra(f"reading {files}", extra, module.partition(".")[0])) from error


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with a file into a ReadError that starts with its name."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # on damaged files, other libraries' parsers raise errors of every type
        if isinstance(error, ReadError):
            cause = str(error)
        elif isinstance(error, OSError) and error.strerror:
            cause = error.strerror
        else:
            cause = f"the file is damaged, cut short or not supported ({type(error).__name__}: {error})"
        raise ReadError(" ".join(f"{path}: {cause}".splitlines())) from error
