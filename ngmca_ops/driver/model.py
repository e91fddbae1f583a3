"""The state of a running fit, which the blocks share."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..data.base import ArrayData, Data
from ..data.subspace import Subspace
from ..engine.entries import split_weights
from ..engine.subproblem import Filter, MixingSubproblem, Subproblem
from ..engine.target import Target
from ..noise.levels import Noise
from ..priors import Prior, as_prior
from ..priors.base import PriorLike
from .schedule import Phase


class Model:
    """The current estimate of ``Y = A S + extras + Z``. Starts, blocks and callbacks all receive it.

    Blocks replace its arrays and never write into them, so a callback may keep what it reads. Only the driver builds
    one, and the attributes that are not documented here are the driver's own.

    Attributes
    ----------
    rank
        The number of sources ``r``.
    noise
        The current noise estimate: ``noise.sigma`` is the standard deviation in each measurement, shape ``(m,)``.
    rng
        The only source of randomness.
    values
        The value of each block by name, one component a row: ``"S"`` is S, and ``"A"`` is ``A.T``.
    extras
        The additive parts that :meth:`set_extra` was given, by name.
    reports
        What :meth:`report` was given, by name.
    iteration, phase, progress
        The count of finished iterations, the current phase, and how far that has gone from 0 to 1.
    choices
        What was decided from the data, in words.
    settled
        Whether the start vouches for its A. The default recipe then solves for S alone.
    """

    def __init__(self, target: Target, rank: int, rng: np.random.Generator) -> None:
        self.target, self.rank, self.rng, self.observed = target, rank, rng, target.data
        self.values: dict[str, np.ndarray] = {}
        self.extras: dict[str, np.ndarray] = {}
        self.modelled: tuple[str, ...] = ()
        self.choices: dict[str, str] = {}
        self.iteration, self.phase, self.progress, self.settled = 0, Phase(1), 1.0, False
        self.blocks: dict[str, Any] = {}
        # The synthesis coefficients of the factors that have some, and what :meth:`report` was given.
        self.coefficients: dict[str, np.ndarray] = {}
        self.reports: dict[str, np.ndarray] = {}

    @property
    def A(self) -> np.ndarray:
        """The mixing matrix, of shape ``(m, r)``."""
        return self.values["A"].T

    @property
    def S(self) -> np.ndarray:
        """The sources, of shape ``(r, *signal)``."""
        return self.values["S"]

    @property
    def noise(self) -> Noise:
        return self.target.noise

    @noise.setter
    def noise(self, noise: Noise) -> None:
        self.target = replace(self.target, noise=noise)

    @property
    def Y(self) -> np.ndarray:
        """The measurements, if they are in memory. With weights or missing entries, they have been completed."""
        if not isinstance(Y := getattr(self.observed, "Y", None), np.ndarray):
            raise ValueError("this option needs all of Y in memory; pass numpy.array(Y) if it fits")
        return np.asarray(Y, self.observed.dtype)

    def prediction(self) -> np.ndarray:
        """Return ``A S`` plus every additive block."""
        return self.target.prediction(self.A, self.S)

    def residual(self, without: str | None = None) -> np.ndarray:
        """Return ``Y - A S`` less every additive block, except the one named ``without``.

        With weights or a loss, what no block explains is scaled at each entry by its share of the measurement's
        largest weight. A block that fits this residual by least squares then lowers the true misfit, and ignores holes.
        """
        if self.target.entries is None:
            unexplained = self.Y - self.prediction()
        else:
            expansion = self.target.expansion(self.A, self.S)
            unexplained = split_weights(expansion.weights)[1] * (expansion.target - self.target.signal(self.A, self.S))
        return unexplained + self.extras[without] if without in self.extras else unexplained

    def least_squares(self, without: str | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return the data that ``A S`` and the part named ``without`` are to match together, and their weights.

        Both have the shape of Y, and the weights are zero at holes. With a loss, this is the weighted least squares
        that has the slope of the loss at the current prediction, so a block that solves it at each update obeys that.
        """
        if self.target.entries is None:
            data = self.target.Y if self.extras else self.Y  # the target may hold only a subspace of Y
            weights = self.precision.reshape(-1, *(1,) * (data.ndim - 1))
        else:
            weights, data = self.target.expansion(self.A, self.S)[:2]
        return data + self.extras[without] if without in self.extras else data, np.broadcast_to(weights, data.shape)

    def is_held(self, name: str) -> np.ndarray:
        """Return which entries of ``values[name]`` cannot change now, since the phase or a constraint fixes them."""
        value = self.values[name]
        if name in self.phase.hold or name not in self.blocks:
            return np.full(value.shape, bool(self.blocks))  # before the phases, nothing is held
        # An entry is fixed if the projection takes it to one place from above, from below, and from a level start.
        step = np.abs(value).max() * np.random.default_rng(0).uniform(1, 2, value.shape) + np.finfo(float).tiny
        above, below, level = map(
            self.prior(name).project, (value + step, value - step, np.full_like(step, step.max()))
        )
        return (above == below) & (above == level)

    def set_extra(self, name: str, value: np.ndarray, modelled: bool = False) -> None:
        """Set an additive part of the model, of the shape of Y. The factors are then fitted to what remains.

        With ``modelled``, :meth:`Fit.reconstruction` includes it, as suits a baseline. Without, it counts as a fault.
        """
        self.values[name] = self.extras[name] = value
        self.modelled = tuple(x for x in self.extras if (modelled if x == name else x in self.modelled))
        offset: Any = sum(self.extras.values())
        self.target = replace(self.target, data=ArrayData(self.Y - offset), offset=offset)

    def report(self, name: str, value: ArrayLike) -> None:
        """Put a result that is not a part of Y, such as a learnt kernel, in ``fit.extras[name]``."""
        self.reports[name] = np.array(value, dtype=float)

    def prior(self, name: str) -> Prior:
        """Return the prior of the block ``name``, such as ``"S"``, with its thresholds still automatic."""
        return self.blocks[name].prior

    def set_prior(self, name: str, prior: PriorLike) -> None:
        """Give the block ``name`` another prior from its next update on. Its solver starts afresh from its value.

        The components are then ordered and scaled to suit its constraints, as if it had been given at the start.
        """
        self.blocks[name].replace_prior(as_prior(prior)._on_shape(self.values[name].shape[1:]))

    def misfit(self) -> float:
        """Return half the sum of the squared errors, with their weights, and with noisier measurements counting less.

        With a loss, it is the weighted sum of that loss, less its value for a perfect fit.
        """
        return self.target.misfit(self.A, self.S)

    # For the library's own starts and blocks.

    @property
    def data(self) -> Data:
        return self.target.data

    @property
    def precision(self) -> np.ndarray:
        return self.target.precision

    @property
    def subspace(self) -> Subspace:
        assert self.target.subspace is not None
        return self.target.subspace

    def subproblem(self, name: str, passing: Filter | None = None) -> Subproblem:
        """Return the misfit as a function of the factor ``name``, with the other held.

        :meta private:
        """
        kind, other = (Subproblem, "A") if name == "S" else (MixingSubproblem, "S")
        return kind(self.target, self.values[other], self.values[name], passing)

    def copy(self) -> Model:
        """Return a model that can be changed without changing this one. They share their arrays.

        :meta private:
        """
        copied = copy.copy(self)
        vars(copied).update({name: dict(held) for name, held in vars(self).items() if isinstance(held, dict)})
        return copied
