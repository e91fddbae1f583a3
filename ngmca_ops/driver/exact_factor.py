"""A block for a factor whose samples are small separate problems, each solved exactly."""

from __future__ import annotations

import numpy as np

from ..losses import LeastSquares
from ..losses.terms.weighted import WeightedLeastSquares
from ..priors import NonNegative
from .blocks import PriorBlock
from .model import Model

#: Swapping every entry that is on the wrong side is quick but may cycle, so after this many rounds one is swapped.
_BOLD_ROUNDS = 8
_ROUNDING = 1e-14


class ExactFactor(PriorBlock):
    """Finds each column of S, or of ``A.T``, by block principal pivoting, so that none depends on the others.

    Its entries are non-negative unless ``signed``, and add up to ``total`` if that is given.
    """

    def __init__(self, name: str, signed: bool, total: float | None) -> None:
        super().__init__(name, NonNegative())
        self.signed, self.total = signed, total

    def update(self, model: Model) -> None:
        subproblem = model.subproblem(self.name)
        term = subproblem.even if subproblem.is_plain else subproblem.parabola()
        assert isinstance(term, LeastSquares)
        hessians = term.hessians.transpose(2, 0, 1) if isinstance(term, WeightedLeastSquares) else term.gram[None]
        columns = self._solved(hessians, term.correlation.reshape(model.rank, -1).T)
        model.values[self.name] = np.ascontiguousarray(columns.T).reshape(term.shape)

    def _solved(self, hessians: np.ndarray, correlations: np.ndarray) -> np.ndarray:
        """Return for each row b the x that minimises ``x H x / 2 - b x``. There is one H for all, or one for each.

        A guess of which entries are not zero gives a linear system. It is right if those entries come out positive,
        and the gradient at the others is positive too. The entries that say otherwise change sides.
        """
        (count, rank), found = correlations.shape, np.zeros(correlations.shape)
        sizes = np.where((traces := hessians.trace(axis1=1, axis2=2)) > 0, traces, 1)[:, None]
        H = np.broadcast_to(hessians / sizes[:, None] + _ROUNDING * np.eye(rank), (count, rank, rank))
        b, is_free, unsettled = correlations / sizes, np.ones((count, rank), bool), np.arange(count)
        for round_ in range(_BOLD_ROUNDS + 30 * rank):
            found[unsettled], slopes = self._on_free_entries(H[unsettled], b[unsettled], is_free[unsettled])
            least = -100 * _ROUNDING * np.abs(b[unsettled]).max(axis=1, keepdims=True)
            is_wrong = np.where(is_free[unsettled], found[unsettled] < 0, slopes < least)
            if self.signed or not is_wrong.any():
                break
            is_free[unsettled] ^= is_wrong if round_ < _BOLD_ROUNDS else is_wrong & (is_wrong.cumsum(axis=1) == 1)
            unsettled = unsettled[is_wrong.any(axis=1)]
        return found if self.signed else np.maximum(found, 0)

    def _on_free_entries(self, H: np.ndarray, b: np.ndarray, is_free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the minimiser whose other entries are zero, and the gradient there with the force of the closure."""
        systems = np.where(is_free[:, :, None] & is_free[:, None], H, np.eye(b.shape[1]))
        x, response = np.moveaxis(np.linalg.solve(systems, np.stack([b * is_free, is_free], axis=-1)), -1, 0)
        force = 0.0 if self.total is None else ((self.total - x.sum(axis=1)) / response.sum(axis=1))[:, None]
        x = x + force * response
        return x, np.vecdot(H, x[:, None]) - b - force
