"""The one way in which this package compiles a loop."""

from collections.abc import Callable
from typing import Any

import numba

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Enough to fuse and vectorise sums. "nnan" and "ninf" are left out so that a NaN still shows in the result.
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile `function` on its first call, to run without the GIL, and cache it on disk if there is a place to.

    The cache notices edits to the kernel's own file only, so kernels that call each other belong in one file.
    """
    try:
        return numba.njit(function, cache=True, **_OPTIONS, **options)
    except RuntimeError:  # a read-only install with no writable cache directory: compile in each process
        return numba.njit(function, **_OPTIONS, **options)


def borrowing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `kernel` that allocates nothing, and so can slice arrays without the cost of counting references."""
    return kernel(function, _nrt=False)


def subroutine(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a part of a `borrowing_kernel`. It cannot be called from Python, which saves compile time."""
    # Sums keep their written order, so that a sample's value does not depend on how the work was cut into pieces.
    options |= {"fastmath": False, "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(function, **(_OPTIONS | options))


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `subroutine` that is copied into its callers, where its constant arguments simplify it."""
    return subroutine(function, forceinline=True)
