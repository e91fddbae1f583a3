"""What a model has to match: the observations, with their noise and their loss."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._kernels.dense import mix, squared_norms
from ..data.base import ArrayData, Data
from ..data.subspace import Subspace
from ..noise.levels import Noise
from .entries import Entries, Expansion
from .response import Response


@dataclass(frozen=True, eq=False)
class Target:
    r"""The misfit :math:`\sum w \odot \ell(H A S + O, Y)`, as a function of both factors.

    Attributes
    ----------
    data
        :math:`Y - O`, known through its products. If there are ``entries``, it is only a stand-in for the starts, with
        the holes filled and the weights evened out.
    precision
        How much each measurement counts.
    noise
        The noise in Y.
    entries
        The weights of single entries and the loss, or None for plain least squares.
    response
        :math:`H`, or None for the identity.
    offset
        :math:`O`, the sum of the additive blocks, or None if there are none.
    subspace
        The leading directions of the data, if they were found along with the noise.
    """

    data: Data
    precision: np.ndarray
    noise: Noise
    entries: Entries | None = None
    response: Response | None = None
    offset: np.ndarray | None = None
    subspace: Subspace | None = None

    @property
    def Y(self) -> np.ndarray:
        """The array behind ``data``, which must be in memory."""
        assert isinstance(self.data, ArrayData)
        return self.data.Y

    def signal(self, A: np.ndarray, S: np.ndarray) -> np.ndarray:
        """Return :math:`H A S`."""
        return mix(A, S) if self.response is None else self.response.apply(mix(A, S))

    def prediction(self, A: np.ndarray, S: np.ndarray) -> np.ndarray:
        """Return :math:`H A S + O`."""
        return self.signal(A, S) if self.offset is None else self.signal(A, S) + self.offset

    def expansion(self, A: np.ndarray, S: np.ndarray) -> Expansion:
        """Return the weighted least squares that stands in for the ``entries`` near these factors."""
        assert self.entries is not None
        expansion = self.entries.expansion(self.prediction(A, S), self.precision, self.noise.sigma)
        return expansion if self.offset is None else expansion._replace(target=expansion.target - self.offset)

    def weighted_data(self, A: np.ndarray, S: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the data and the weights, which broadcast to them, of the least squares that stands for the misfit."""
        if self.entries is None:
            return self.Y, self.precision.reshape(-1, *(1,) * (self.Y.ndim - 1))
        expansion = self.expansion(A, S)
        return expansion.target, expansion.weights

    def misfit(self, A: np.ndarray, S: np.ndarray) -> float:
        if self.entries is None:
            return self.plain_misfit(A, S)
        return self.entries.value(self.prediction(A, S), self.precision, self.noise.sigma)

    def plain_misfit(self, A: np.ndarray, S: np.ndarray) -> float:
        """Return the misfit by least squares to ``data``, with no weights on single entries."""
        return max(float(self.precision @ self._squared_errors(self.data, A, S)) / 2, 0.0)

    def unexplained(self, A: np.ndarray, S: np.ndarray) -> tuple[float, float]:
        """Return the sum of the squared errors and that of the squares of Y, both with the weights of the entries."""
        if (entries := self.entries) is not None and entries.loss.is_least_squares:
            left, total = (np.square(x, dtype=float) for x in (entries.Y - self.prediction(A, S), entries.Y))
            return float(np.vdot(entries.relative, left)), float(np.vdot(entries.relative, total))
        # It is not worth another pass over a file.
        data = self.data if isinstance(self.data, ArrayData) or self.subspace is None else self.subspace
        return max(float(self._squared_errors(data, A, S).sum()), 0.0), float(data.energies.sum())

    def _squared_errors(self, data: Data, A: np.ndarray, S: np.ndarray) -> np.ndarray:
        if self.response is not None:
            return squared_norms(self.Y, self.signal(A, S))
        gram, correlation = data.moments(S)
        return data.energies + np.vecdot(A, (gram @ A.T - 2 * correlation).T)
