"""The limits on memory and threads that the flags set."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ..operators import limit_threads
from ..support.memory import limit_memory


@contextmanager
def limited(options: Namespace) -> Iterator[None]:
    with ExitStack() as limits:
        if options.memory_limit is not None:
            limits.enter_context(limit_memory(options.memory_limit))
        if options.threads is not None:
            limits.enter_context(limit_threads(options.threads))
        yield
