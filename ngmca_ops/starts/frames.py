"""The frame in which a factor is taken to be sparse: the user's own, or else wavelets."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..operators import Operator
from ..operators.bands import coarse_mask
from ..priors import Prior, Synthesis

_CODING_STEPS = 150


class Frame(NamedTuple):
    r"""An operator :math:`W`, and whether :math:`W s` is sparse, or :math:`s = W^T c` for a sparse :math:`c`."""

    transform: Operator
    is_synthesis: bool = False

    def details(self, signals: np.ndarray, level: float) -> np.ndarray:
        """Return the coefficients of ``signals`` outside the coarse scale, one signal a row.

        They are scaled so that white noise of this ``level`` in the signals has the same level in each of them.
        """
        W, norms = self.transform, self.transform.atom_norms()
        if self.is_synthesis and W.gram_scale is None:
            coefficients = _sparse_code(W, signals, level)
        else:
            coefficients = W.apply(signals) / np.where(norms > 0, norms, 1)
        is_detail = np.broadcast_to(~coarse_mask(W.bands) & (norms > 0), W.dimsd)
        return coefficients.reshape(len(signals), -1).compress(is_detail.ravel(), axis=1)


def frame_in(prior: Prior) -> Frame | None:
    """Return the first frame in which ``prior`` asks for sparse coefficients, or None if it has none.

    The prior must have been given the shape of its signals. Constraints and smooth penalties ask for no sparsity.
    """
    for leaf, transform in prior._leaves():
        if transform is not None and not leaf._constrains() and leaf._smoothness() is None:
            return Frame(transform, is_under_synthesis(leaf, prior))
    return None


def is_under_synthesis(leaf: Prior, prior: Prior) -> bool:
    """Whether ``leaf``, which is a part of ``prior``, acts on the coefficients of a dictionary."""
    return any(inner is leaf for part in _parts(prior) if isinstance(part, Synthesis) for inner, _ in part._leaves())


def _parts(prior: Prior) -> Iterator[Prior]:
    """Yield the prior, and every prior that it is built from."""
    yield prior
    for held in vars(prior).values():
        for part in held if isinstance(held, tuple | list) else [held]:
            if isinstance(part, Prior):
                yield from _parts(part)


def _sparse_code(W: Operator, signals: np.ndarray, level: float) -> np.ndarray:
    """Return the weights of few atoms, taken at unit norm, that build all of the signals to within their noise.

    This is the group lasso, by FISTA with a falling threshold. The signals share their atoms, and each atom's weights
    shrink by a common factor. So a mixture of the signals has the same mixture of their codes, as under a transform.
    """
    norms = np.where((norms := W.atom_norms()) > 0, norms, np.inf)
    step, noise = (norms.min() / W.norm()) ** 2, level * np.sqrt(len(signals))
    code = ahead = np.zeros((len(signals), *W.dimsd))
    highest = np.linalg.norm(W.apply(signals) / norms, axis=0).max()
    for k in range(_CODING_STEPS):
        threshold = step * highest * max(noise / highest, 1e-6) ** min(1.5 * (k + 1) / _CODING_STEPS, 1)
        moved = ahead + step * W.apply(signals - W.apply_adjoint(ahead / norms)) / norms
        before, code = code, moved * (1 - threshold / np.maximum(np.linalg.norm(moved, axis=0), threshold))
        ahead = code + k / (k + 3) * (code - before)
    return code
