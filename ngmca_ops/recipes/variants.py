"""The seven variants of the paper. No code below this table knows which one runs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from ..driver import linear_schedule
from ..operators import Convolution, Operator, OrthonormalWavelet, UndecimatedWavelet, laplacian_kernel
from ..priors import L1, NonNegative, Prior, Reweighted, Synthesis
from ..solvers import ChambollePock, ForwardBackward, GeneralizedForwardBackward, Solver
from ..starts import RandomStart
from ..support.shapes import ShapeLike, as_shape
from .recipe import Recipe, quick_recipe


class _Parts:
    """The paper's dictionaries and penalties for signals of one shape."""

    def __init__(self, shape: tuple[int, ...], spread: Literal["noise", "mad"]) -> None:
        self.shape = shape
        # The paper's "Daubechies-4" counts taps, so it is PyWavelets' db2.
        self.wavelet = "sym4" if len(shape) == 1 else "db2"
        # The coarse scale of an image is not sparse.
        self.l1 = L1(coarse=len(shape) == 1)
        self.reweighted_l1 = Reweighted(self.l1, sigmas=3, spread=spread)

    @property
    def R(self) -> Operator:
        return OrthonormalWavelet(self.shape, self.wavelet, levels=3)

    @property
    def W(self) -> Operator:
        return UndecimatedWavelet(self.shape, self.wavelet, levels=3)

    @property
    def K(self) -> Operator:
        return Convolution(self.shape, laplacian_kernel(4, ndim=len(self.shape)))


class _Variant(NamedTuple):
    prior: Callable[[_Parts], Prior]
    sigmas: float
    paper_solver: Solver[Any]


_FISTA = ForwardBackward(inner_iterations=80)
_GFB = GeneralizedForwardBackward(inner_iterations=24)
_PRIMAL_DUAL = ChambollePock(inner_iterations=24)

_TABLE = {
    "direct": _Variant(lambda p: NonNegative() + L1(), 1, _FISTA),
    "orthonormal": _Variant(lambda p: NonNegative() + Synthesis(p.R.H, p.l1), 1, _GFB),
    "synthesis": _Variant(lambda p: NonNegative() + Synthesis(p.W.H, p.l1), 2, _GFB),
    "analysis": _Variant(lambda p: NonNegative() + p.l1 @ p.W, 2, _PRIMAL_DUAL),
    "convolutive": _Variant(lambda p: Synthesis(p.K, NonNegative() + L1()), 2, _FISTA),
    "reweighted-synthesis": _Variant(lambda p: NonNegative() + Synthesis(p.W.H, p.reweighted_l1), 2, _GFB),
    "reweighted-analysis": _Variant(lambda p: NonNegative() + p.reweighted_l1 @ p.W, 2, _PRIMAL_DUAL),
}

#: The names that :func:`separate` takes for a prior.
VARIANTS = tuple(_TABLE)


def variant(name: str, shape: ShapeLike) -> Prior:
    """Return the prior that ``name`` stands for, for signals of ``shape``: a length, or a tuple such as ``(h, w)``."""
    return _look_up(name).prior(_Parts(as_shape(shape), "noise"))


def named_recipe(name: str, shape: tuple[int, ...], paper: bool) -> Recipe:
    entry = _look_up(name)
    if not paper:
        return quick_recipe(variant(name, shape), entry.sigmas)
    prior = entry.prior(_Parts(shape, "mad"))
    return Recipe(prior, linear_schedule(300, entry.sigmas), (), entry.paper_solver, _FISTA, RandomStart())


def _look_up(name: str) -> _Variant:
    if name not in _TABLE:
        raise ValueError(f"there is no variant {name!r}; choose from {', '.join(VARIANTS)}")
    return _TABLE[name]
