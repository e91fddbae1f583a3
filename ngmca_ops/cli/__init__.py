"""The ``ngmca`` command. The numerical libraries load only once the arguments have been understood."""

import gc
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from types import ModuleType

from ._console import FAILED, INTERRUPTED, complain, describe, flush, show_warning
from ._parser import parse

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with ``arguments``, by default those of the process, and return its exit status."""
    try:
        options = parse(arguments)
        with warnings.catch_warnings():
            options.warnings = []  # for the report
            warnings.showwarning = partial(show_warning, options.warnings)
            return _load(options.command, owns_process=arguments is None).run(options)
    except SystemExit as stop:  # how argparse ends after --help, --version or a mistake
        return int(stop.code or 0)
    except KeyboardInterrupt:
        complain("interrupted")
        return INTERRUPTED
    except Exception as error:
        complain(f"error: {describe(error)}")
        return FAILED
    finally:
        flush()
        if arguments is None:
            gc.freeze()  # spares Python a last search for garbage, on its way out


def _load(command: str, owns_process: bool) -> ModuleType:
    """Import the module of a command. Imports make many objects and no garbage, so searching them only takes time."""
    if not (owns_process and gc.isenabled()):
        return import_module(f"._{command}", __name__)
    gc.disable()
    try:
        return import_module(f"._{command}", __name__)
    finally:
        gc.freeze()
        gc.enable()
