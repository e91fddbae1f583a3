"""Trying a prox on random input, to learn a fact that nobody has vouched for."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

Map = Callable[[np.ndarray], np.ndarray]

_SHAPE = (3, 64)
# A constraint shows only where it binds, and a threshold only near its level.
_SCALES = (1e-9, 1e-3, 1.0, 1e9)


def keeps_signs(prox: Map, shape: tuple[int, ...] = _SHAPE) -> bool:
    """Whether ``prox`` seems to see only the sizes of the entries, and to keep each sign."""

    def trial(x: np.ndarray) -> bool:
        plain, signed = np.asarray(prox(np.abs(x))), np.asarray(prox(x.copy()))
        return bool((plain >= 0).all() and np.allclose(signed, np.sign(x) * plain, rtol=1e-9, atol=0))

    return _passes(trial, shape)


def keeps_rows_apart(prox: Map) -> bool:
    """Whether ``prox`` seems to give each row alone what it gives that row among others."""

    def trial(x: np.ndarray) -> bool:
        alone = np.concatenate([prox(row[None].copy()) for row in x])
        return bool(np.allclose(prox(x.copy()), alone, rtol=1e-9, atol=1e-12 * np.abs(x).max()))

    return _passes(trial, _SHAPE)


def _passes(trial: Callable[[np.ndarray], bool], shape: tuple[int, ...]) -> bool:
    rng = np.random.default_rng(0)
    x = 10 ** rng.uniform(-3, 3, shape) * rng.choice([-1.0, 1.0], shape)
    try:
        with np.errstate(all="ignore"):
            return all(trial(scale * x) for scale in _SCALES)
    except Exception:  # a prox made for one shape; any real fault shows in the fit
        return False
