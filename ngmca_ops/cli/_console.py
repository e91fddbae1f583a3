"""What the user sees: plain lines, in the words of the command line, on any terminal or pipe."""

import os
import re
import sys
from typing import TextIO

FAILED, MISUSED, INTERRUPTED = 1, 2, 130

# The library's messages speak of Python arguments.
_AS_FLAGS = {
    r" \(in Python, .*\)(?=\.$)": lambda found: "",
    r"\b(\w+)=('[^()]*') \(--\1\)": lambda found: f"--{found[1]} " + re.sub(r"'([\w-]+)'", r"\1", found[2]),
    r"loss=(?:ng\.)?(Poisson|Huber)\(\)": lambda found: f"--loss {found[1].lower()}",
    r"\bassume=(?:'([\w-]+)')?": lambda found: f"--assume {found[1] or ''}".rstrip(),
    r"keep='S'": lambda found: "--keep S",
    r"transpose the data$": lambda found: "pass --orientation",
    r"\bstore=": lambda found: "--store",
    r"missing=True": lambda found: "--missing",
    r'set NGMCA_MEMORY_LIMIT=(\w+) or call limit_memory\("\w+"\)': lambda found: f"pass --memory-limit {found[1]}",
    r"open it with load\(\), or continue": lambda found: "continue",
    r"; if it holds measurements, open it with read\(\)": lambda found: "",
    r"NaN, infinity or an overflowing value, .*\)": lambda found: f"{found[0]}; if it is NaN, pass --missing",
    r"\bat (\(\d+(, \d+)+\))": lambda found: f"at index {found[1]}, counting from 0",
}


def say(text: str) -> None:
    """Print a result."""
    _write(sys.stdout, text + "\n")


def complain(text: str) -> None:
    """Print an error or a warning, as one line."""
    _write(sys.stderr, f"ngmca: {' '.join(text.split())}\n")


def flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        _write(stream, "")


def show_warning(shown: list[str], message: Warning | str, *origin: object, **more: object) -> None:
    shown.append(with_flags(str(message)))
    complain(f"warning: {shown[-1]}")


def describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    is_expected = isinstance(error, ValueError | OSError | MemoryError | ImportError | ArithmeticError | RuntimeError)
    return with_flags(str(error) if is_expected and str(error) else f"{type(error).__name__}: {error}")


def with_flags(message: str) -> str:
    for pattern, replacement in _AS_FLAGS.items():
        message = re.sub(pattern, replacement, message)
    return message


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:  # closed before Python started
        return
    encoding = stream.encoding or "utf-8"
    text = "".join(mark if mark.encode(encoding, "ignore") else ascii(mark)[1:-1] for mark in text)
    try:
        stream.write(text)
        stream.flush()
    except BrokenPipeError:
        # The reader has left, as `head` does. The fit and its files still matter, so go on in silence.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
