"""The progress bar."""

from __future__ import annotations

import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any

_QUIET_SECONDS = 2.0


class _NoBar:
    def update(self, count: int = 1) -> None:
        pass


def is_watched() -> bool:
    """Whether this runs in a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def progress_bar(total: int | None, wanted: bool | None, doing: str = "separating") -> AbstractContextManager[Any]:
    """Return a bar. With ``wanted`` None, it shows only in a terminal or a notebook, and once the run proves long."""
    if wanted is False or (wanted is None and not is_watched()):
        return nullcontext(_NoBar())
    from tqdm import tqdm

    return tqdm(total=total, desc=doing, leave=False, delay=0 if wanted else _QUIET_SECONDS)
