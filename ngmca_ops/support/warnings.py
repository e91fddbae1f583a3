"""Warnings that point at the line that called the library, however deep they arise."""

import inspect
import warnings


def warn(message: str) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "ngmca_ops":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
