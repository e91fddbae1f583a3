"""What a prior does to one number."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from ..priors import Prior, as_prior
from .figure import caption, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..priors.base import PriorLike

_POINTS = 601
_STYLES = ("-", "--", "-.", ":")  # curves often coincide over a stretch


def prox_curve(prior: PriorLike, *others: PriorLike, tau: float = 1.0, limit: float | None = None) -> Figure:
    r"""Draw :math:`g(x)` and :math:`\operatorname{prox}_{\tau g}(x)` for a signal that is one number :math:`x`.

    For a prior that treats each entry alike and on its own, these two curves tell all.

    Parameters
    ----------
    prior, *others
        The priors to compare. They need weights of their own: ``L1(0.5)``, not ``L1()``.
    tau
        The step :math:`\tau`.
    limit
        The largest :math:`|x|`. By default three times the largest threshold, or 3 if there is none.
    """
    priors = [as_prior(each) for each in (prior, *others)]
    if limit is None:
        limit = 3 * (max(_threshold(each, tau) for each in priors) or 1)
    if not 0 < limit < np.inf:
        raise ValueError(f"limit must be positive and finite, not {limit}")
    x = limit * np.arange(-(_POINTS // 2), _POINTS // 2 + 1) / (_POINTS // 2)  # holds 0 exactly
    curves = [(_values(each, x), _prox(each, x, tau)) for each in priors]

    has_values = any(np.isfinite(values).any() for values, _ in curves)
    figure = new_figure(8.5 if has_values else 4.8, 4.2)
    panels = figure.subplots(1, 1 + has_values, squeeze=False)[0]
    panels[-1].plot(x, x, color="0.8", lw=1)
    for index, (each, (values, images)) in enumerate(zip(priors, curves, strict=True)):
        style = {"color": f"C{index}", "ls": _STYLES[index % len(_STYLES)], "lw": 1.8}
        if has_values:
            panels[0].plot(x, values, **style)
        jumps = 1 + np.flatnonzero(np.abs(np.diff(images)) > 20 * (x[1] - x[0]))
        panels[-1].plot(np.insert(x, jumps, np.nan), np.insert(images, jumps, np.nan), label=each.formula(), **style)
    for panel, text in zip(panels[::-1], (f"prox of τ g, for τ = {tau:g}", "g(x), where finite"), strict=False):
        panel.set(xlabel="x", xlim=(-limit, limit))
        panel.grid(color="0.92")
        panel.spines[["top", "right"]].set_visible(False)
        caption(panel, text)
    panels[-1].legend(frameon=False, loc="upper left")
    return figure


def _prox(prior: Prior, x: np.ndarray, tau: float) -> np.ndarray:
    return np.array([np.asarray(prior.prox(np.full((1, 1), number), tau)).item() for number in x])


def _values(prior: Prior, x: np.ndarray) -> np.ndarray:
    with suppress(NotImplementedError):  # a user's prior need not have a value
        return np.array([prior.value(np.full((1, 1), number)) for number in x], dtype=float)
    return np.full(len(x), np.nan)


def _threshold(prior: Prior, tau: float) -> float:
    """Roughly the largest positive number that the prox sends to zero, or 0 if that is none or all of them."""
    x = np.geomspace(1e-9, 1e9, 181)
    silenced = _prox(prior, x, tau) == 0
    return float(x[silenced].max()) if silenced.any() and not silenced[-1] else 0.0
