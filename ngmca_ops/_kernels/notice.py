"""Telling a user who is waiting that loops are being compiled."""

import sys

from numba.core import event

from ..support.progress import is_watched

_MESSAGE = (
    "ngmca_ops is compiling its loops, which takes some seconds. They are kept for later runs. "
    "Spectra and images, in float32 and in float64, each have their own."
)


class CompilingNotice(event.Listener):
    """Numba calls this when it compiles, and not when it loads from its cache. It speaks once."""

    said = False

    def on_start(self, happening: event.Event) -> None:
        module = happening.data["dispatcher"].py_func.__module__ or ""
        if not self.said and module.startswith(f"{__package__}.") and is_watched():
            self.said = True
            print(_MESSAGE, file=sys.stderr, flush=True)

    def on_end(self, happening: event.Event) -> None:
        pass
