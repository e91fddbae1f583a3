"""One-line errors that name the file, the cause, and the way out."""

import importlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from ..support.extras import missing_extra

_LONGEST_NAME, _LONGEST_LIST, _LONGEST_CAUSE = 60, 200, 160  # characters


class ReadError(ValueError):
    """A file is missing, damaged or ambiguous. The message names the cause, and any option that settles it."""


def option(name: str, *values: str) -> str:
    """Spell an option for both the library and the command line."""
    return f"{name}={' or '.join(map(repr, values))} (--{name})"


def clipped(text: str, longest: int = _LONGEST_NAME) -> str:
    """Text from a file, cut to a length that suits a message."""
    return text if len(text) <= longest else f"{text[: longest - 3]}..."


def listing(items: Iterable[str]) -> str:
    """The first few items, and the number of the others."""
    names, shown = [clipped(item) for item in items], 1
    while shown < len(names) and len(", ".join(names[: shown + 1])) <= _LONGEST_LIST:
        shown += 1
    return ", ".join(names[:shown]) + (f" and {len(names) - shown} more" if shown < len(names) else "")


def import_extra(module: str, extra: str, files: str, package: str = "") -> ModuleType:
    """Import a format's library. ``package`` is its name for pip, where that differs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ReadError(missing_extra(f"reading {files}", extra, package or module.partition(".")[0])) from error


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
            detail = clipped(f"{type(error).__name__}: {error}", _LONGEST_CAUSE)
            cause = f"the file is damaged, cut short or not supported ({detail})"
        raise ReadError(" ".join(f"{path}: {cause}".splitlines())) from error
