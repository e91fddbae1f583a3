"""The kinds of block that the driver cycles over."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from .._kernels.dense import scale_rows
from ..engine.subproblem import Local
from ..engine.thresholds import Noisy, ThresholdRecord, Thresholds, has_automatic_thresholds
from ..noise.levels import Noise
from ..operators import Operator
from ..priors import Prior, as_prior
from ..priors.base import PriorLike
from ..solvers import DivergenceError
from .model import Model
from .schedule import Phase

_WARM_UP = Phase(12, sigmas=3.0, start="peak")


class Block(ABC):
    """One group of unknowns. At each iteration the driver asks every block in turn to update itself.

    Only :meth:`update` is required. A fit calls the methods in the order in which they stand here. It works on a
    shallow copy, so a block may keep what it likes on ``self``. If the phases are run twice, each run begins with
    what the block kept up to the start.

    :meth:`Fit.transform` runs the blocks that set a part of Y again, from :meth:`begin` on, with the spectra held.
    """

    #: Its key in ``model.values``, in ``Phase.hold`` and in ``fit.extras``.
    name: str
    #: Whether the default may take out cosmic rays first, as it does without blocks. All the blocks must agree.
    wants_spikes_removed = False

    def warm_up(self, model: Model) -> bool:
        """Take a part out of Y before the start sees it, with :meth:`Model.set_extra`. Return True for another round.

        Before each round, the noise is estimated anew from what the parts leave, and ``model.A @ model.S`` is the best
        fit to that of the model's rank, with factors of any sign. A start such as ``Facets()(model)`` turns it into
        an A. ``model.iteration`` counts the rounds, and there are no priors yet.
        """
        return False

    def propose_start(self, model: Model, name: str) -> tuple[np.ndarray | None, np.ndarray | None] | None:
        """Return a better pair ``(A, S)`` than the start that is in the model, or None. ``name`` is the block's own.

        If one of the two is None, that one is found by least squares. Factors that the caller gave are left alone.
        """
        return None

    def begin(self, model: Model) -> None:  # noqa: B027
        """Get ready for a phase."""

    @abstractmethod
    def update(self, model: Model) -> None:
        """Lower the cost over this block's unknowns, and put them in the model."""

    def penalty(self, model: Model) -> float:
        """Return this block's share of the cost, beside the misfit."""
        return 0.0

    def finish(self, model: Model) -> None:  # noqa: B027
        """Leave the results in the model, once the factors are final."""


class PriorBlock(Block):
    """A block with a prior, whose automatic thresholds follow the schedule."""

    #: Whether the prior was replaced, and the loop has yet to arrange the components for it.
    has_new_prior = False

    def __init__(self, name: str, prior: PriorLike) -> None:
        self.name, self.prior = name, as_prior(prior)

    def begin(self, model: Model) -> None:
        self.record = ThresholdRecord()
        #: The prior with numbers for its thresholds. A fixed phase keeps the first one.
        self.calibrated: Prior | None = None

    def replace_prior(self, prior: Prior) -> None:
        self.prior, self.calibrated, self.has_new_prior = prior, None, True

    def thresholds(self, model: Model, subproblem: Noisy) -> Thresholds:
        """:meta private:"""
        law = partial(model.phase._law, model.progress)
        return Thresholds(subproblem, subproblem.value.ndim - 1, law, self.record, model.iteration)


class _Denoising:
    """The subproblem of an additive block, ``|residual - value|^2 / 2``, as its automatic thresholds see it.

    ``gains`` is the noise of each entry of the residual over that of its measurement, or None for 1.
    """

    def __init__(self, value: np.ndarray, residual: np.ndarray, noise: Noise, gains: np.ndarray | None) -> None:
        self.value, self._residual, self._noise = value, residual, noise
        self.local = None if gains is None else Local(np.ones((1, *gains.shape[1:])), gains**2)

    def gradient(self) -> np.ndarray:
        return self.value - self._residual

    def curvature(self) -> np.ndarray:
        return np.ones(1)

    def least_squares(self) -> np.ndarray:
        return self._residual

    def noise(self, transform: Operator | None, in_least_squares: bool) -> np.ndarray:
        return self._noise.levels(transform)


class AdditiveBlock(PriorBlock):
    r"""A further term :math:`O` of the shape of Y, as in :math:`Y = A S + O + Z`, with a prior of its own.

    .. math:: O \leftarrow \operatorname{prox}_g(Y - A S)

    ``AdditiveBlock("outliers", L1())`` takes up spikes. The result is in ``fit.extras[name]``.
    """

    def warm_up(self, model: Model) -> bool:
        """Take what stands out from a plain low-rank fit, or outliers would pass for pure samples and for noise."""
        step, steps = model.iteration, _WARM_UP.iterations
        if step == 0:
            self.begin(model)
        # Directions enter one by one, so that a large outlier is taken up before it can claim one.
        count, rough = min(model.rank, 1 + 2 * step * model.rank // steps), model.copy()
        rough.values.update(A=model.values["A"][:count], S=model.S[:count])
        rough.phase, rough.progress = _WARM_UP, 1 - 0.5**step
        self.update(rough)
        model.set_extra(self.name, rough.extras[self.name])
        return step + 1 < steps

    def update(self, model: Model) -> None:
        value = model.extras.get(self.name, np.zeros(model.data.shape, model.data.dtype))
        residual, gains = self._evidence(model, value)
        if self.calibrated is None or not model.phase.fixed:
            calibration = self.thresholds(model, _Denoising(value, residual, model.noise, gains))
            self.calibrated = self.prior._on_shape(residual.shape[1:]).calibrated(calibration)
        value = self.calibrated.prox(residual, 1.0)
        if np.shape(value) != residual.shape or not np.isfinite(value).all():
            raise DivergenceError(f"the prior {self.prior} of block {self.name!r} returned NaN or the wrong shape")
        model.set_extra(self.name, value)

    @property
    def _by_entry(self) -> bool:
        return has_automatic_thresholds(self.prior) and all(g._entrywise and W is None for g, W in self.prior._leaves())

    def _evidence(self, model: Model, value: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the residual to take the prox of, and the noise of its entries over that of their measurement."""
        if (entries := model.target.entries) is None:
            return model.residual(without=self.name), None
        gains = entries.noise(np.ones(len(value)))
        if self._by_entry:
            # Each entry is a problem of its own, with a threshold from its own noise, and its weight cancels.
            seen = entries.relative > 0
            return value + seen * (entries.Y - model.prediction()), gains / np.median(gains[seen])
        return model.residual(without=self.name), gains * entries.relative

    def penalty(self, model: Model) -> float:
        if self.calibrated is None:
            return 0.0
        # The update treats all measurements alike, so each one's share of a norm counts by its precision.
        part = model.extras[self.name]
        if model.target.entries is not None and self._by_entry:
            part = part * model.target.entries.relative
        value = self.calibrated.value(part)
        if (model.precision != 1).any() and np.isclose(self.calibrated.value(2 * part), 2 * value, atol=0):
            return self.calibrated.value(scale_rows(part, model.precision))
        return value

    def __repr__(self) -> str:
        return f"AdditiveBlock({self.name!r}, {self.prior!r})"
