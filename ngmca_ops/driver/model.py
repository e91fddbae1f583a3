"""The state of a running fit, which the blocks share."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.dense import inner_products, mix, row_norms, scale_rows
from ..data.base import ArrayData, Data
from ..data.subspace import Subspace
from ..noise.levels import Noise
from ..priors import Prior, as_prior
from ..priors.base import PriorLike
from .schedule import Phase
from .weights import Expansion, WeightedMisfit, split_weights


@dataclass(repr=False)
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
    iteration, phase, progress
        The count of finished iterations, the current phase, and how far that has gone from 0 to 1.
    choices
        What was decided from the data, in words.
    settled
        Whether the start vouches for its A. The default recipe then solves for S alone.
    """

    observed: Data
    subspace: Subspace
    precision: np.ndarray  # how much each measurement counts in the misfit
    rank: int
    noise: Noise
    rng: np.random.Generator
    values: dict[str, np.ndarray] = field(default_factory=dict)
    blocks: dict[str, Any] = field(default_factory=dict)
    iteration: int = 0
    phase: Phase = field(default_factory=lambda: Phase(1))
    progress: float = 1.0
    choices: dict[str, str] = field(default_factory=dict)
    settled: bool = False

    def __post_init__(self) -> None:
        # What the factors are fitted to: Y, less the additive blocks.
        self.data = self.observed
        # The misfit if it is not plain least squares. `observed` and `data` then only serve the start.
        self.entrywise: WeightedMisfit | None = None
        # Whether the solvers should take many more steps, to tell whether the fit has really come to rest.
        self.thorough = False
        # The components whose scale no constraint fixes, so that it may move between A and S.
        self.free_scale = np.ones(self.rank, dtype=bool)
        # The factor whose components have unit norm while the fit runs, and the weight of each sample in that norm.
        self.anchor = "A"
        self.metric: np.ndarray | float = 1.0
        # The additive blocks' values, and the synthesis coefficients of the factors that have some.
        self.extras: dict[str, np.ndarray] = {}
        self.coefficients: dict[str, np.ndarray] = {}
        self.reports: dict[str, np.ndarray] = {}
        self._moments: tuple[np.ndarray, Data, np.ndarray, np.ndarray] | None = None

    @property
    def A(self) -> np.ndarray:
        """The mixing matrix, of shape ``(m, r)``."""
        return self.values["A"].T

    @property
    def S(self) -> np.ndarray:
        """The sources, of shape ``(r, *signal)``."""
        return self.values["S"]

    @property
    def follower(self) -> str:
        """The name of the factor that is not the anchor, and so carries the scale.

        :meta private:
        """
        return "S" if self.anchor == "A" else "A"

    @property
    def Y(self) -> np.ndarray:
        """The measurements, if they are in memory. With weights or missing entries, they have been completed."""
        if not isinstance(Y := getattr(self.observed, "Y", None), np.ndarray):
            raise ValueError("this option needs all of Y in memory; pass numpy.array(Y) if it fits")
        return np.asarray(Y, self.observed.dtype)

    def prediction(self) -> np.ndarray:
        """Return ``A S`` plus every additive block."""
        return sum(self.extras.values(), mix(self.A, self.S))

    def residual(self, without: str | None = None) -> np.ndarray:
        """Return ``Y - A S`` less every additive block, except the one named ``without``.

        With weights or a loss, what no block explains is scaled at each entry by its share of the measurement's
        largest weight. A block that fits this residual by least squares then lowers the true misfit, and ignores holes.
        """
        if (expansion := self.expansion()) is None:
            return self.Y - sum((x for name, x in self.extras.items() if name != without), mix(self.A, self.S))
        unexplained = split_weights(expansion.weights)[1] * (expansion.target - mix(self.A, self.S))
        return unexplained + self.extras[without] if without in self.extras else unexplained

    def expansion(self) -> Expansion | None:
        """Return the weighted least squares that ``A S`` should fit now, or None if the misfit is the plain one.

        :meta private:
        """
        if self.entrywise is None:
            return None
        expansion = self.entrywise.expansion(self.prediction(), self.precision, self.noise.sigma)
        return expansion._replace(target=expansion.target - sum(self.extras.values())) if self.extras else expansion

    def set_extra(self, name: str, value: np.ndarray) -> None:
        """Set an additive part of the model, of the shape of Y. The factors are then fitted to what remains."""
        self.values[name] = self.extras[name] = value
        self.data = ArrayData(self.Y - sum(self.extras.values()))

    def report(self, name: str, value: ArrayLike) -> None:
        """Put a result that is not a part of Y, such as a learnt kernel, in ``fit.extras[name]``."""
        self.reports[name] = np.array(value, dtype=float)

    def prior(self, name: str) -> Prior:
        """Return the prior of the block ``name``, such as ``"S"``, with its thresholds still automatic."""
        return self.blocks[name].prior

    def set_prior(self, name: str, prior: PriorLike) -> None:
        """Give the block ``name`` another prior from its next update on. Its solver starts afresh from its value."""
        self.blocks[name].replace_prior(as_prior(prior)._on_shape(self.values[name].shape[1:]))

    def source_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Return ``S S^T`` and ``S Y^T``, which are computed once for each S.

        :meta private:
        """
        if self._moments is None or self._moments[0] is not self.S or self._moments[1] is not self.data:
            self._moments = self.S, self.data, inner_products(self.S, self.S), self.data.correlate(self.S).astype(float)
        return self._moments[2:]

    def misfit(self) -> float:
        """Return half the sum of the squared errors, with their weights, and with noisier measurements counting less.

        With a loss, it is the weighted sum of that loss, less its value for a perfect fit.
        """
        if self.entrywise is None:
            return self.plain_misfit()
        return self.entrywise.value(self.prediction(), self.precision, self.noise.sigma)

    def plain_misfit(self) -> float:
        """Return the misfit by least squares to :attr:`Y`, with no weights on single entries.

        :meta private:
        """
        gram, correlation = self.source_moments()
        mixing = self.values["A"]
        by_measurement = self.data.energies + np.vecdot(mixing.T, (gram @ mixing - 2 * correlation).T)
        return max(float(self.precision @ by_measurement) / 2, 0.0)

    def normalise(self, to_unit: bool = False) -> None:
        """Scale the free components of the anchor to unit norm, and those of the other factor to match.

        Beside components whose scale is fixed, they get the typical norm of those instead: very different norms would
        slow the solvers. ``to_unit`` is for the result, in which the free columns of A have unit norm in any case.

        :meta private:
        """
        if to_unit:
            self.anchor, self.metric = "A", 1.0
        norms = row_norms(self.values[self.anchor] * self.metric)
        fixed = norms[~self.free_scale & (norms > 0)]
        target = 1.0 if to_unit or not fixed.size else np.exp(np.log(fixed).mean())
        norms = np.where(self.free_scale & (norms > 0), norms / target, 1)
        if np.abs(norms - 1).max() < 1e-12:
            return
        factors = {self.anchor: 1 / norms, self.follower: norms}
        values = {name: scale_rows(self.values[name], factor) for name, factor in factors.items()}
        self.coefficients = {name: scale_rows(x, factors[name]) for name, x in self.coefficients.items()}
        self.values.update(values)
