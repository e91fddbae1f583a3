"""The stated memory limit, against which large problems and files are refused before anything is allocated."""

import math
import os
import re
import sys
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import cache
from pathlib import Path

_ENVIRONMENT_VARIABLE = "NGMCA_MEMORY_LIMIT"
_DEFAULT_SHARE = 0.75  # the interpreter and other programs need the rest
_ASSUMED_WHEN_UNKNOWN = 8 * 1024**3
_PREFIXES = "KMGTP"
_SIZE = re.compile(rf"(\d+\.?\d*|\.\d+)\s*(?:([{_PREFIXES}])I?)?B?")

_chosen_limit: int | None = None


def memory_limit() -> int:
    """Return the most bytes that one problem or file may ask for.

    It is the size given to :func:`limit_memory`, else the environment variable ``NGMCA_MEMORY_LIMIT``, else three
    quarters of the memory of the machine or of its container, or of what ``ulimit -v`` or ``ulimit -d`` leaves.
    """
    if _chosen_limit is not None:
        return _chosen_limit
    if text := os.environ.get(_ENVIRONMENT_VARIABLE, "").strip():
        return _parse_size(text, _ENVIRONMENT_VARIABLE)
    return int(_DEFAULT_SHARE * min([_usable_memory(), *_left_under_ulimit()]))


def limit_memory(size: float | str | None) -> AbstractContextManager[object]:
    """Set the memory limit of this process, for good or for the length of a ``with`` block.

    Parameters
    ----------
    size
        A number of bytes, or text such as ``"8G"`` or ``"512 MiB"`` (powers of 1024). ``None`` restores the default.
    """
    previous = _chosen_limit
    _choose(None if size is None else _parse_size(size, "the memory limit"))
    restore = ExitStack()
    restore.callback(_choose, previous)
    return restore


def require_memory(nbytes: float, what: str) -> None:
    """Raise :class:`MemoryError` if ``what``, which needs ``nbytes`` bytes, would not fit under the limit."""
    limit = memory_limit()
    if nbytes > limit:
        enough = f"{math.ceil(nbytes / 1024**3)}G"
        raise MemoryError(
            f"{what} needs {_format_size(nbytes)} of memory, over the limit of {_format_size(limit)}; "
            f'to raise the limit, set {_ENVIRONMENT_VARIABLE}={enough} or call limit_memory("{enough}")'
        )


def _choose(limit: int | None) -> None:
    global _chosen_limit
    _chosen_limit = limit


def _parse_size(size: float | str, name: str) -> int:
    if not isinstance(size, str):
        nbytes = size
    elif match := _SIZE.fullmatch(size.strip().upper()):
        number, prefix = match.groups()
        nbytes = float(number) * 1024 ** (_PREFIXES.index(prefix) + 1 if prefix else 0)
    else:
        nbytes = math.nan
    if not 1 <= nbytes < math.inf:
        raise ValueError(f"{name} must be a positive size such as 8G, 512M or a number of bytes, not {size!r}")
    return int(nbytes)


def _format_size(nbytes: float) -> str:
    unit = "bytes"
    for prefix in _PREFIXES:
        if nbytes >= 1024:
            nbytes, unit = nbytes / 1024, f"{prefix}iB"
    return f"{nbytes:.4g} {unit}"


@cache
def _usable_memory() -> int:
    return min([_physical_memory(), *_cgroup_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))])


def _left_under_ulimit() -> list[int]:
    """What limits on the address space and on data leave. The loaded libraries alone can take a gigabyte of them."""
    if sys.platform == "win32":
        return []
    import resource

    left = []
    for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):  # the fields of statm, which counts pages
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            with suppress(OSError):  # only Linux tells how much is in use
                limit -= int(Path("/proc/self/statm").read_text().split()[field]) * resource.getpagesize()
            left.append(max(limit, 0))
    return left


def _physical_memory() -> int:
    if sys.platform == "win32":
        import ctypes

        kibibytes = ctypes.c_ulonglong(0)
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kibibytes))
        nbytes = 1024 * kibibytes.value
    else:
        try:
            nbytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        except (ValueError, OSError):
            nbytes = 0
    return nbytes if nbytes > 0 else _ASSUMED_WHEN_UNKNOWN


def _cgroup_limits(membership: Path, root: Path) -> list[int]:
    """The limits that Linux containers and batch schedulers put on this process, in cgroup versions 2 and 1."""
    groups = {Path()}
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            group = Path(line.split(":", 2)[-1].lstrip("/"))
            groups |= {group, *group.parents}
    limits = []
    for group in groups:
        for file in (root / group / "memory.max", root / "memory" / group / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # absent, or "max"
                limits.append(int(file.read_text()))
    return limits
