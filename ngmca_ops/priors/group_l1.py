"""Sparsity of groups of entries."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.groups import shrink_groups
from ..support.overrides import shortcut
from .base import Prior, as_float, check_step, fits
from .calibration import Calibration
from .constraint import zero_if_close
from .penalty import Penalty


class GroupL1(Penalty):
    r"""The norm :math:`\sum_G \lambda_G \|x_G\|_2`, whose prox keeps or drops each group :math:`G` as a whole.

    .. math:: \operatorname{prox}_{\tau g}(x)_G = x_G \left[1 - \tau \lambda_G / \|x_G\|_2\right]_+

    Parameters
    ----------
    weight, coarse
        See :class:`Penalty`. Where weights differ within a group, :math:`\lambda_G` is their harmonic mean, so that
        :class:`Reweighted` acts on the mean square of the group. An entry of weight zero is in no group. The automatic
        weight is that of :class:`L1` times :math:`\sqrt{|G|}`, as the norm of the noise grows so.
    over
        Which entries form a group. With ``"components"``, the ``r`` entries at each position do. With ``"bands"``,
        the entries of one component at one position in all bands do, which needs coefficients of shape
        ``(r, bands, *signal)``, as undecimated transforms give. It may also be an array of integer labels that
        broadcasts to one component. In each component, the entries with the same label then form a group.
    """

    sign_invariant = True
    _grows_with_size = False

    def __init__(
        self,
        weight: ArrayLike | None = None,
        over: Literal["components", "bands"] | ArrayLike = "components",
        *,
        coarse: bool = True,
    ) -> None:
        super().__init__(weight, coarse=coarse)
        if isinstance(over, str) and over in ("components", "bands"):
            self.over, self.separable = over, over == "bands"
        elif np.asarray(over).dtype.kind in "iu":
            self.over, self._labels = "groups", np.unique(over, return_inverse=True)[1].reshape(np.shape(over))
        else:
            raise ValueError(f"GroupL1 groups over 'components', 'bands' or an array of integer labels, not {over!r}")

    def value(self, x: np.ndarray) -> float:
        x = as_float(x)
        if (weights := self._weights_along_axis(x)) is not None:
            axes, kept = list(range(x.ndim)), [axis for axis in range(x.ndim) if axis != self._axis]
            return float(np.sum(weights.squeeze(self._axis) * np.sqrt(np.einsum(x, axes, x, axes, kept)), dtype=float))
        norms, weights, sizes = self._groups(x)
        return float(np.sum(weights * norms / sizes, dtype=float))

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        tau, x = check_step(tau), as_float(x)
        if (weights := self._weights_along_axis(x)) is not None:
            return shrink_groups(x, tau * weights, self._axis)
        norms, weights, _ = self._groups(x)
        return x * (1 - _share_within(norms, tau * weights))

    @shortcut
    def proxdual(self, x: np.ndarray, tau: float) -> np.ndarray:
        r"""Project each group on the ball :math:`\|x_G\|_2 \le \lambda_G`."""
        x = as_float(x)
        if (weights := self._weights_along_axis(x)) is not None:
            return shrink_groups(x, weights, self._axis, conjugate=True)
        norms, weights, _ = self._groups(x)
        return x * _share_within(norms, weights)

    def calibrated(self, calibration: Calibration) -> Prior:
        return super().calibrated(calibration)._replace(_grows_with_size=self._grows_with_size or self.weight is None)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return self._weighted_norm(x, "2,1", latex)

    @shortcut
    def _conjugate_value(self, y: np.ndarray) -> float:
        return zero_if_close(self.proxdual(y, 1.0), y)

    @property
    def _axis(self) -> int:
        return int(self.over == "bands")

    def _weights_along_axis(self, x: np.ndarray) -> np.ndarray | None:
        """Return the weight of each group if each is a whole line of x along `_axis`, and otherwise None."""
        if self.over == "bands" and x.ndim < 3:
            raise ValueError(f"groups over bands need coefficients of shape (r, bands, *signal), not {x.shape}")
        weight = self.weight_for(x)
        if self.over == "groups" or not weight.all():
            return None
        weight = weight.reshape((1,) * (x.ndim - weight.ndim) + weight.shape)
        if weight.shape[self._axis] > 1:
            weight = 1 / np.mean(1 / weight, self._axis, keepdims=True)
        return weight * x.shape[self._axis] ** 0.5 if self._grows_with_size else weight

    def _groups(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the norm, the weight and the size of each entry's group."""
        weight = self.weight_for(x)
        member = np.broadcast_to(weight > 0, x.shape).astype(x.dtype)
        sizes = np.maximum(self._sums(member), 1)
        reciprocals = self._sums(member / np.where(member, weight, 1))
        weights = member * sizes / np.where(reciprocals > 0, reciprocals, 1)
        norms = np.sqrt(self._sums(member * x * x))
        return norms, weights * np.sqrt(sizes) if self._grows_with_size else weights, sizes

    def _sums(self, x: np.ndarray) -> np.ndarray:
        """Return the sum over the group of each entry, in a shape that broadcasts to that of ``x``."""
        if self.over != "groups":
            return x.sum(axis=self._axis, keepdims=True)
        if not fits(self._labels.shape, shape := x.shape[1:] or x.shape):
            raise ValueError(f"the labels of GroupL1 have shape {self._labels.shape}, but a component has {shape}")
        labels = np.broadcast_to(self._labels, shape).ravel()
        sums = [np.bincount(labels, row)[labels] for row in x.reshape(-1, labels.size)]
        return np.array(sums, x.dtype).reshape(x.shape)


def _share_within(norms: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Return ``min(radii / norms, 1)``, which is 0 where the radius is."""
    return radii / np.maximum(norms, np.where(radii > 0, radii, 1))
