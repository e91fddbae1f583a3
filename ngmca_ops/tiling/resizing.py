"""Making a prior again for signals of another shape. That is sound only if it ties each sample to its neighbours."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ..operators import Convolution, FiniteDifference, Operator, OrthonormalWavelet, Starlet, UndecimatedWavelet
from ..operators.algebra import Adjoint
from ..priors import L0, L1, Box, Firm, GroupL1, NonNegative, Prior, Reweighted, Simplex, SumToOne, Synthesis
from ..priors.calculus.analysis import Analysis
from ..priors.calculus.scaled import Scaled
from ..priors.calculus.sum import Sum
from ..priors.nonnegative import NonNegativePart

#: Tiles begin at multiples of this, at least.
_LEAST_UNIT = 16
#: An atom ends where it falls below this share of its peak.
_FAINT = 1e-3
#: The reach of a transform is measured on no more samples than this.
_PROBED_SAMPLES = 2**18

_REMAKE: dict[type, Callable[[Any, tuple[int, ...]], Operator]] = {
    UndecimatedWavelet: lambda W, shape: UndecimatedWavelet(shape, W.wavelet, W.levels, W.boundary, W.axes),
    OrthonormalWavelet: lambda R, shape: OrthonormalWavelet(shape, R.wavelet, R.levels, R.boundary, R.axes),
    Starlet: lambda W, shape: Starlet(shape, W.levels, W.boundary, W.axes),
    Convolution: lambda K, shape: Convolution(shape, K.kernel, K.boundary, K.axes),
    FiniteDifference: lambda G, shape: FiniteDifference(shape, G.axes, G.boundary),
}
_LOCAL = (NonNegative, Box, L1, L0, Firm, GroupL1, Simplex, SumToOne, NonNegativePart, Scaled, Reweighted)


def is_local(prior: Prior, ndim: int) -> bool:
    """Whether ``prior`` is known to treat all places alike, each by what lies near it. ``ndim`` is that of a signal."""
    held = vars(prior)
    if any(callable(value) and not isinstance(value, Prior | Operator) for value in held.values()):
        return False  # a method was set on the instance
    if type(prior) is Sum:
        return all(is_local(term, ndim) for term in prior.terms)
    if type(prior) is Analysis or type(prior) is Synthesis:
        leaves = prior.prior._leaves()
        return is_remade(prior.transform) and all(W is None for _, W in leaves) and is_local(prior.prior, ndim)
    return (
        type(prior) in _LOCAL
        and held.get("over", "components") in ("components", "bands")
        and held.get("spread", "noise") == "noise"
        and all(np.prod(value.shape[-ndim:]) == 1 for value in held.values() if isinstance(value, np.ndarray))
        and ("prior" not in held or is_local(held["prior"], ndim))
    )


def is_remade(operator: Operator) -> bool:
    """Whether :func:`remade` knows how to make ``operator`` for another shape."""
    if type(operator) is Adjoint:
        return type(operator.operator) is Convolution
    return type(operator) in _REMAKE and not vars(operator).keys() & set(operator._defined_by)


def resized(prior: Prior, shape: tuple[int, ...], originals: Mapping[Operator, Operator] | None = None) -> Prior:
    """Return a local prior for signals of ``shape``. A transform that is in ``originals`` is made from its original."""
    if isinstance(prior, Sum):
        return prior._replace(terms=tuple(resized(term, shape, originals) for term in prior.terms))
    if isinstance(prior, Analysis | Synthesis):
        return prior._replace(transform=remade((originals or {}).get(prior.transform, prior.transform), shape))
    return prior._replace(prior=resized(vars(prior)["prior"], shape, originals)) if "prior" in vars(prior) else prior


@lru_cache(maxsize=32)
def remade(operator: Operator, shape: tuple[int, ...]) -> Operator:
    if operator.dims == shape:
        return operator
    if isinstance(operator, Adjoint):
        return remade(operator.operator, shape).H
    return _REMAKE[type(operator)](operator, shape)


def margin_for(prior: Prior) -> int:
    """Return how far tiles must overlap. It is a multiple of the period of any decimated transform in ``prior``."""
    transforms = [W for _, W in prior._leaves() if W is not None]
    unit = max([_LEAST_UNIT, *(2**W.levels for W in transforms if isinstance(W, OrthonormalWavelet))])
    return -(-max(map(_reach, transforms), default=0) * 3 // (2 * unit)) * unit


def is_periodic(prior: Prior) -> bool:
    """Whether the transforms of ``prior`` join the two ends of a signal."""
    transforms = [W.operator if isinstance(W, Adjoint) else W for _, W in prior._leaves() if W is not None]
    return all(getattr(W, "boundary", None) == "periodic" for W in transforms)


def _reach(W: Operator) -> int:
    """Return the distance over which one coefficient ties samples together."""
    W = remade(W, tuple(min(side, int(_PROBED_SAMPLES ** (1 / len(W.dims)))) for side in W.dims))
    impulse, centre = np.zeros(W.dims), np.array(W.dims) // 2
    impulse[*centre] = 1
    sizes = np.abs(W.apply(impulse))
    tied = np.abs(W.apply_adjoint(sizes))
    return int(np.abs(np.argwhere(tied >= _FAINT * tied.max()) - centre).max())
