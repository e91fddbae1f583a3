"""A checker for losses, yours and ours."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ..losses import Loss, as_loss
from .operators import _require

_PREDICTIONS = 12


def check_loss(loss: Loss, data: ArrayLike | None = None, tol: float = 1e-5, seed: int = 0) -> None:
    r"""Test that a loss is what the solvers take it for, at random predictions near the data and far from them.

    Each method must work entry by entry and leave its arguments alone. The gradient must match differences of the
    value, and no point may beat the prox on :math:`\tfrac12 (\mu - \text{point})^2 + \tau \ell(\mu, y)`. The loss must
    bear out its ``convex``, ``lipschitz`` and ``lower``.

    Parameters
    ----------
    loss
        Automatic parameters are set for a noise level of 1.
    data
        Data of the kind that the loss is meant for. By default they are small counts, with zeros among them.
    tol
        The relative error allowed.
    seed
        The seed of the random predictions.

    Raises
    ------
    AssertionError
        With a message that says what is wrong.
    """
    rng = np.random.default_rng(seed)
    y = rng.poisson(rng.uniform(0, 8, (3, 16))).astype(float) if data is None else np.array(data, float, ndmin=1)
    try:
        try:
            checked = as_loss(loss).calibrated(1.0)
        except TypeError as error:
            raise AssertionError(str(error)) from None
        checked.check_data(y)
        scale = float(np.std(y)) or float(np.abs(y).max()) or 1.0
        points = [y + scale * size * rng.standard_normal(y.shape) for size in np.geomspace(0.01, 10, _PREDICTIONS)]
        inside = [
            np.where(p > checked.lower + 1e-3 * scale, p, checked.lower + scale * rng.uniform(1e-3, 1, y.shape))
            for p in points
        ]
        with np.errstate(all="ignore"):
            _check_calls(checked, inside, y)
            for one, other in pairwise(inside):
                _check_shape_of_graph(checked, one, other, y, scale, tol)
            for point in points:
                _check_prox(checked, point, y, scale, rng, tol)
    except AssertionError as failure:
        raise AssertionError(f"{loss!r}: {failure}") from failure.__cause__


def _check_calls(loss: Loss, predictions: list[np.ndarray], y: np.ndarray) -> None:
    methods: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {"value": loss.value}
    methods |= {"gradient": loss.gradient} if loss.has_gradient else {}
    methods |= {"prox": lambda point, data: loss.prox(point, data, np.full(point.shape, 0.5))}
    for name, method in methods.items():
        for mu in predictions:
            arguments = mu.copy(), y.copy()
            try:
                result = method(*arguments)
            except Exception as error:
                raise AssertionError(f"{name} raised {error!r}; it gets arrays, and tau may be one too") from error
            _require(np.shape(result) == y.shape, f"{name} must return one number for each entry, with no sum")
            _require(np.array_equal(arguments, (mu, y)), f"{name} changed its arguments")
            _require(
                np.isfinite(result).all(),
                f"{name} is NaN or infinite at some predictions; if the loss is defined only above a bound, set lower",
            )
        changed = mu.copy()
        changed.flat[0] = predictions[0].flat[0]
        is_local = np.allclose(method(changed, y).ravel()[1:], result.ravel()[1:], rtol=1e-8, atol=1e-12)
        _require(is_local, f"{name} at one entry depends on the other entries")
    curvature = loss.curvature(predictions[-1], y)
    _require((np.isfinite(curvature) & (curvature > 0)).all(), "curvature must be positive and finite")


def _check_shape_of_graph(
    loss: Loss, one: np.ndarray, other: np.ndarray, y: np.ndarray, scale: float, tol: float
) -> None:
    at_one, at_other = loss.value(one, y), loss.value(other, y)
    if loss.convex:
        excess = loss.value((one + other) / 2, y) - (at_one + at_other) / 2
        _require((excess <= 1e-9 * (np.abs(at_one) + np.abs(at_other))).all(), "it is not convex: set convex = False")
    if not loss.has_gradient:
        return
    step, slope = 1e-6 * scale, loss.gradient(one, y)
    # At a kink, any slope between those on its two sides will do.
    sides = (at_one - loss.value(one - step, y)) / step, (loss.value(one + step, y) - at_one) / step
    margin = tol * (np.abs(slope) + np.abs(slope).mean()) + 1e-15 * np.abs(at_one) / step
    matches = (slope >= np.minimum(*sides) - margin) & (slope <= np.maximum(*sides) + margin)
    _require(matches.all(), "the gradient does not match the differences of the value")
    if loss.lipschitz is not None:
        bound = (1 + tol) * np.asarray(loss.lipschitz) * np.abs(one - other) + 1e-12 * np.abs(slope)
        _require((np.abs(slope - loss.gradient(other, y)) <= bound).all(), "the gradient changes faster than lipschitz")


def _check_prox(
    loss: Loss, point: np.ndarray, y: np.ndarray, scale: float, rng: np.random.Generator, tol: float
) -> None:
    # Without convexity the solvers take only steps so short that the prox has one value.
    longest = 1 if loss.convex or loss.lipschitz is None else -np.log10(2 * np.max(loss.lipschitz))
    tau = 10 ** rng.uniform(longest - 2, longest, y.shape)
    result = loss.prox(point, y, tau)
    _require((result >= loss.lower).all(), "the prox is NaN, or lies below lower")

    def cost(mu: np.ndarray) -> np.ndarray:
        return (mu - point) ** 2 / 2 + tau * loss.value(mu, y)

    best = cost(result)
    _require(np.isfinite(best).all(), "the value is NaN or infinite at the prox")
    for distance in scale * np.geomspace(1e-4, 10, 16):
        for rival in (result - distance, result + distance):
            gain = best - cost(np.maximum(rival, loss.lower))
            _require(not (gain > tol * distance * scale + 1e-12 * np.abs(best)).any(), "the prox does not minimise")
