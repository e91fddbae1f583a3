"""Complex data and unknowns. Each number becomes a pair of real ones, so that the solvers see real arrays only."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..losses import Loss, as_loss
from ..operators import Identity, Operator, as_operator
from ..operators.base import OperatorLike
from ..operators.complex_signals import on_complex_signals
from ..operators.foreign import Reshaped
from ..operators.pairs import as_complex, as_pairs
from ..priors import Prior, as_prior
from ..priors.base import PriorLike, fits
from ..priors.calculus.complex_signals import on_complex_signal
from ..recipes.variants import variant
from ..results.solution import Solution
from ..support.arrays import as_real_array
from ..support.shapes import Shape, ShapeLike
from .operator_shapes import matched_operator, shape_of_unknown


def is_complex(values: Any) -> bool:
    try:
        return bool(np.iscomplexobj(values))
    except ValueError:  # not an array at all, which the check of the values will say
        return False


def solve_as_type(solve: Callable[..., Solution], b: ArrayLike, dtype: DTypeLike | None, **arguments: Any) -> Solution:
    """Call ``solve`` for an unknown of ``dtype``, on a real problem that is equivalent to the one given."""
    wanted = None if dtype is None else _check_dtype(dtype)
    unknown_is_complex = None if wanted is None else wanted.kind == "c"
    if unknown_is_complex or is_complex(b):
        solution = _solve_in_pairs(solve, b, unknown_is_complex, **arguments)
    else:
        solution = solve(b, **arguments)
    return solution if wanted is None else _converted(solution, lambda x: x.astype(wanted, copy=False))


def _check_dtype(dtype: Any) -> np.dtype:
    if not any(np.dtype(known) == dtype for known in (float, complex, np.float32, np.complex64)):
        raise TypeError(f"dtype is that of the unknown: float, complex, np.float32 or np.complex64, not {dtype!r}")
    return np.dtype(dtype)


def _solve_in_pairs(
    solve: Callable[..., Solution],
    b: ArrayLike,
    unknown_is_complex: bool | None,
    K: OperatorLike | None,
    prior: PriorLike | str | None,
    shape: ShapeLike | None,
    **options: Any,
) -> Solution:
    data = _data_in_pairs(b)
    dimsd = data.shape[:-1]
    options["loss"] = _loss_on_pairs(as_loss(options["loss"]), dimsd)
    if np.ndim(fill := options["missing"]) == 0 and not isinstance(fill, bool | np.bool_ | str):
        # The number that stands for no data marks both parts.
        data, options["missing"] = (
            np.where((as_complex(np.ma.getdata(data)) == fill)[..., None], np.nan, 0) + data,
            True,
        )
    for name in ("weights", "missing"):
        options[name] = _for_both_parts(options[name], name, dimsd)
    prior = prior if isinstance(prior, str | None) else as_prior(prior)

    K = Identity(dimsd) if K is None else as_operator(K)
    if K.complex_coefficients:
        K = _complex_operator(K, dimsd, shape, prior)
    elif unknown_is_complex is False:
        raise ValueError("b is complex, but a real K makes real data of a real x; pass dtype=complex, or take b.real")
    else:
        K, unknown_is_complex = matched_operator(K, dimsd, shape, prior), True
    if not unknown_is_complex:
        return solve(data, K, prior, **options)

    if K.H.complex_coefficients:  # a dictionary such as Fourier(n).H, whose input is in pairs already
        K = on_complex_signals(K.H).H
    else:
        K = Identity(data.shape) if type(K) is Identity else on_complex_signals(K)  # solvers have shortcuts for that
    dims = K.dims[:-1]
    if prior is not None:
        prior = on_complex_signal(variant(prior, dims) if isinstance(prior, str) else prior, dims)
    options["start"] = _start_in_pairs(options["start"], dims)
    if callable(callback := options["callback"]):
        options["callback"] = lambda x: callback(as_complex(x))
    return _converted(solve(data, K, prior, **options), as_complex)


def _converted(solution: Solution, convert: Callable[[np.ndarray], np.ndarray]) -> Solution:
    coefficients = None if solution.coefficients is None else convert(solution.coefficients)
    return solution._with(x=convert(solution.x), coefficients=coefficients)


def _data_in_pairs(b: ArrayLike) -> np.ndarray:
    values = np.asarray(b) if is_complex(b) else as_real_array(b, "b")
    if values.ndim == 0 or values.size == 0:
        raise ValueError(f"b must be a signal or an image, not an array of shape {values.shape}")
    pairs = np.where(np.isnan(values)[..., None], np.nan, as_pairs(values))  # half a number is no measurement
    if np.ma.isMaskedArray(b):
        return np.ma.array(pairs, mask=np.repeat(np.ma.getmaskarray(b)[..., None], 2, axis=-1))
    return pairs


def _for_both_parts(values: Any, name: str, dimsd: Shape) -> Any:
    """Return what is given for each entry of b, so that it broadcasts against the pairs."""
    if np.ndim(values) == 0:
        return values
    if not fits(np.shape(values), dimsd):
        raise ValueError(f"{name} has shape {np.shape(values)}, which does not broadcast to that of b, {dimsd}")
    return np.asanyarray(values)[..., None]


def _loss_on_pairs(loss: Loss, dimsd: Shape) -> Loss:
    if np.isfinite(loss.lower).any():
        raise TypeError(f"{type(loss).__name__} needs real data, and b is complex")
    changed = copy.copy(loss)
    for name, held in vars(loss).items():
        if isinstance(held, np.ndarray) and fits(held.shape, dimsd):
            vars(changed)[name] = held[..., None]
    return changed


def _complex_operator(K: Operator, dimsd: Shape, shape: ShapeLike | None, prior: Prior | str | None) -> Operator:
    """Return K as a map from real signals of the shape of x to pairs of the shape of b."""
    own = K.dimsd[:-1]
    if math.prod(own) != math.prod(dimsd) or (own != dimsd and min(len(own), len(dimsd)) > 1):
        raise ValueError(f"K gives complex arrays of shape {own}, but b has shape {dimsd}")
    K = as_operator(K, shape_of_unknown(K, dimsd, shape, prior))
    return K if own == dimsd else Reshaped(K, K.dims, (*dimsd, 2))


def _start_in_pairs(start: ArrayLike | Solution | None, dims: Shape) -> np.ndarray | Solution | None:
    if start is None:
        return None
    x = start.x if isinstance(start, Solution) else np.asarray(start)
    if x.shape != dims:
        raise ValueError(f"start must have shape {dims}, not {x.shape}")
    if not isinstance(start, Solution):
        return as_pairs(x)
    return start._with(x=as_pairs(x)) if is_complex(x) else as_pairs(x)  # a real problem has other dual variables
