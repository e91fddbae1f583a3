"""Non-negative blind source separation with sparsity in transformed domains (nGMCA).

The numerical libraries take seconds to import, so they load on first use: the command line answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

_SUBMODULES = ("baselines", "datasets", "estimator", "experiments", "io", "metrics", "plot", "testing")

if TYPE_CHECKING:
    from ._public import *  # noqa: F403
else:

    def _public_names() -> dict[str, Any]:
        names = vars(import_module("._public", __name__))
        return {name: value for name, value in names.items() if not name.startswith("_")}

    def __getattr__(name: str) -> Any:
        if name in _SUBMODULES:
            return import_module(f".{name}", __name__)
        if name == "__all__":
            return sorted(_public_names())
        # Private names are not looked up, or importing a private module would load everything.
        if not name.startswith("_") and name in (names := _public_names()):
            globals().update(names)
            return names[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*_public_names(), *_SUBMODULES, "__version__"})
