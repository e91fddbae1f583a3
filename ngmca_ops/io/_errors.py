"""One-line errors that name the file, the cause, and the way out."""

import importlib
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from json import JSONDecodeError
from pathlib import Path
from types import ModuleType
from zipfile import BadZipFile

from ..support.extras import missing_extra

_LONGEST_NAME, _LONGEST_LIST, _LONGEST_CAUSE = 60, 200, 160  # characters
_DAMAGE = (EOFError, zlib.error, BadZipFile, JSONDecodeError)  # other errors may as well come of a sound file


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


def check_count(found: float, promised: float, is_closed: bool) -> tuple[str, ...]:
    """Return a note for a count that is off by one in a file that has its closing mark, and refuse any other."""
    count = f"it has {found:.15g} points, and promises {promised:.15g}"
    if not found or found % 1 or abs(found - promised) > (1 if is_closed else 0):
        raise ReadError(f"the file is damaged or cut short: {count}")
    return () if found == promised else (f"{count}; the file is complete, so all were read",)


def import_extra(module: str, extra: str, files: str, package: str = "") -> ModuleType:
    """Import a format's library. ``package`` is its name for pip, where that differs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ReadError(missing_extra(f"reading {files}", extra, package or module.partition(".")[0])) from error


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with a file into a ReadError, or a MemoryError, that starts with its name."""
    try:
        yield
    except MemoryError as error:
        if str(path) in str(error):
            raise
        raise MemoryError(f"{path}: {error}") from None
    except Exception as error:  # other libraries' parsers raise errors of every type
        detail = clipped(f"{type(error).__name__}: {error}", _LONGEST_CAUSE)
        if isinstance(error, ReadError):
            cause = str(error)
        elif isinstance(error, OSError) and error.strerror:
            cause = error.strerror
        elif isinstance(error, _DAMAGE):
            cause = f"the file is damaged or cut short ({detail})"
        else:
            cause = f"it could not be read, and may be cut short or of a variety that is not supported ({detail})"
        raise ReadError(" ".join(f"{path}: {cause}".splitlines())) from error
