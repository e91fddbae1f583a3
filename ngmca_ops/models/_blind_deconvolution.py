r"""Finding the kernel :math:`k` that builds given signals :math:`z` from the fewest spikes :math:`c`.

The misfit alone cannot tell: a kernel that is too narrow builds the signals just as well, from more spikes. So, for
:math:`r` signals with noise of level 1 and a kernel of unit norm, both functions here lower

.. math:: J(k) = \min_c \tfrac12 \|z - k * c\|^2 + (\sqrt r + 1) \, b \sum_t \log(1 + \|c_t\| / b),

where :math:`c_t` holds the spikes of all the signals at the place :math:`t`. The logarithm comes close to counting the
places, whereas an l1 norm would favour a wider kernel that merges neighbouring peaks. Its slope at zero is about the
largest norm that noise alone reaches. Rotating the signals among themselves changes nothing, so A need not be known.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import fftconvolve

from ..losses import LeastSquares
from ..operators import Convolution, UndecimatedWavelet
from ..priors import GroupL1, Synthesis
from ..solvers import ForwardBackward, Problem

#: b, in noise levels. Above it wide kernels merge close peaks, and below it narrow ones gain by fitting noise.
_KNEE = 0.6
#: Each round replaces the logarithm by its tangent, and takes some steps on the weighted l1 problem that results.
_ROUNDS, _STEPS = 4, 50
_KERNEL_ROUNDS, _CLEARLY_LOWER = 40, 0.9
#: The first round takes the noise to be at least this share of the highest peak.
_FIRST_LEVEL = 0.02
#: A free kernel departs from the guess only where the data ask for it by this many noise levels.
_SURE = 3.5
#: The search for a width first walks by this factor, up to a factor of 16.
_STRIDE, _MOST_STRIDES = 2**0.5, 8


class _Spikes:
    """The spikes that build ``signals``, which carry over from one kernel to the next."""

    def __init__(self, signals: np.ndarray, boundary: str) -> None:
        self.signals, self.boundary = signals, boundary
        self.term = LeastSquares(np.eye(len(signals)), signals)
        self.values = np.zeros_like(signals)
        self._state: Any = None

    def fit(self, kernel: np.ndarray, levels: Iterable[float], steps: int = _STEPS) -> float:
        """Improve the spikes for ``kernel``, by one round at each of the ``levels``, and return the cost."""
        K = Convolution(self.signals.shape[1:], kernel / np.linalg.norm(kernel), self.boundary)
        solver, weight = ForwardBackward(), np.sqrt(len(self.signals)) + 1
        # The wider the kernel, the more alike its shifted copies are, and the longer it takes to tell them apart.
        steps = int(steps * np.clip(K.norm() ** (2 / kernel.ndim) / 12, 1, 4))
        for level in levels:
            slopes = level * weight / (1 + np.linalg.norm(self.values, axis=0) / (level * _KNEE))
            problem = Problem(self.term, Synthesis(K, GroupL1(slopes)))
            self._state = solver.solve(problem, self._state, iterations=steps, tol=0, overwrite=True)
            self.values = self._state.x
        self.residual = self.signals - K.apply(self.values)
        penalty = weight * _KNEE * np.log1p(np.linalg.norm(self.values, axis=0) / _KNEE).sum()
        return float(np.sum(self.residual**2) / 2 + penalty)


def best_width(signals: np.ndarray, family: Callable[[float], np.ndarray], width: float, boundary: str) -> float:
    """Return the width at which ``family(width)`` costs least, searching downhill from ``width``."""
    costs: dict[float, float] = {}

    def cost(power: float) -> float:
        if power not in costs:
            costs[power] = _cost(signals, family(width * _STRIDE**power), boundary)
        return costs[power]

    power = 0
    while (better := min(power, power - 1, power + 1, key=cost)) != power and abs(better) < _MOST_STRIDES:
        power = better
    minimize_scalar(cost, bounds=(power - 1, power + 1), method="bounded", options={"xatol": 0.01})
    return float(width * _STRIDE ** min(costs, key=cost))


def best_kernel(signals: np.ndarray, guess: np.ndarray, boundary: str) -> np.ndarray:
    """Return a non-negative kernel of the shape of ``guess``, whose axes have odd lengths, that lowers the cost."""
    guess = guess / np.linalg.norm(guess)
    # Falling levels can mend a guess of the wrong form, but they also merge close peaks, so they must clearly pay.
    near = _alternated(signals, guess, boundary, np.ones(_KERNEL_ROUNDS // 2))
    far = _alternated(signals, guess, boundary, _levels(signals, _KERNEL_ROUNDS))
    return far if _cost(signals, far, boundary) < _CLEARLY_LOWER * _cost(signals, near, boundary) else near


def _cost(signals: np.ndarray, kernel: np.ndarray, boundary: str) -> float:
    """Return J. Spikes that were found for another kernel would favour that one, so this begins with none."""
    return _Spikes(signals, boundary).fit(kernel, _levels(signals, _ROUNDS))


def _levels(signals: np.ndarray, rounds: int) -> np.ndarray:
    """Return a noise level to assume in each round. Beginning high finds the strong spikes in far fewer steps."""
    first = max(_FIRST_LEVEL * float(np.linalg.norm(signals, axis=0).max()), 1.0)
    return first ** np.maximum(np.linspace(1, -0.5, rounds), 0)


def _alternated(signals: np.ndarray, guess: np.ndarray, boundary: str, levels: np.ndarray) -> np.ndarray:
    """Return the kernel after fitting it and the spikes in turn, once at each of the ``levels``."""
    spikes = _Spikes(signals, boundary)
    spikes.fit(guess, np.maximum(levels[0], _levels(signals, _ROUNDS)))
    kernel = ahead = guess
    for round_, level in enumerate(levels):
        if not spikes.values.any():
            return guess
        previous, kernel = kernel, _refitted(ahead, spikes.values, spikes.residual)
        # The spikes make up for most of a kernel's error, so plain alternation would take tiny steps.
        ahead = kernel + round_ / (round_ + 3) * (kernel - previous)
        ahead /= np.linalg.norm(ahead)
        spikes.fit(ahead, [level], _STEPS // 2)
    return np.maximum(guess + _significant(kernel - guess, 1 / (np.linalg.norm(spikes.values) or 1.0)), 0)


def _significant(change: np.ndarray, noise: float) -> np.ndarray:
    """Return what stands out of the noise in ``change``, at any scale. Few peaks would give a ragged kernel."""
    W = UndecimatedWavelet(change.shape, "db2", levels=3, boundary="symmetric")
    coefficients = W.apply(change)
    return W.apply_adjoint(np.where(np.abs(coefficients) > _SURE * noise * W.atom_norms(), coefficients, 0))


def _refitted(kernel: np.ndarray, spikes: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """Return the kernel of unit norm that fits best with the spikes held, by projected gradient descent."""
    reach = [size // 2 for size in kernel.shape]
    pull, overlaps = _correlation(residual, spikes, reach), _correlation(spikes, spikes, [2 * x for x in reach])
    step, fitted = 1 / np.abs(overlaps).sum(), kernel
    for _ in range(_STEPS):
        fitted = fitted + step * (pull - fftconvolve(overlaps, fitted - kernel, "valid"))
        fitted /= np.linalg.norm(fitted)
    return fitted


def _correlation(signals: np.ndarray, spikes: np.ndarray, reach: list[int]) -> np.ndarray:
    """Return the sum over all rows and places ``t`` of ``signals[t + lag] * spikes[t]``, for lags within ``reach``."""
    axes = tuple(range(1, signals.ndim))
    padded = np.pad(signals, [(0, 0), *((x, x) for x in reach)])
    return fftconvolve(padded, np.flip(spikes, axes), "valid", axes).sum(axis=0)
