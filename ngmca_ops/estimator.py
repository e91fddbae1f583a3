"""nGMCA as a scikit-learn transformer. It needs the extra ``sklearn``."""

from __future__ import annotations

import math
from numbers import Integral
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from .api.inversion import invert
from .api.separation import separate
from .priors.base import PriorLike
from .support.extras import missing_extra

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(missing_extra("NGMCA", "sklearn", '"scikit-learn>=1.6"')) from error

__all__ = ["NGMCA"]

_FLOATS = [np.float64, np.float32]


class NGMCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    r"""Non-negative source separation, :math:`X \approx A S`, by :func:`ngmca_ops.separate`.

    ``X`` of shape ``(n_samples, n_features)`` is Y: one spectrum or flattened image a row. It may have negative
    entries. ``fit_transform(X)`` is ``fit(X).transform(X)`` exactly, so training rows and new ones are treated alike.

    Parameters
    ----------
    n_components
        The number of sources, or ``"auto"`` for :func:`ngmca_ops.estimate_rank`.
    prior
        The prior on S: a prior object, the name of a variant, or None for the default.
    assume
        What is known of the data: one of :data:`ngmca_ops.ASSUMPTIONS`, or None to let the data decide.
    mixing_prior
        The prior on ``A.T``, by default non-negativity. :meth:`transform` applies it too, so a prior that ties the
        rows of X together, such as smoothness over time, ties together the rows of each call.
    image_shape
        ``(h, w)`` if each row is a flattened image.
    random_state
        An integer, a NumPy ``Generator`` or ``RandomState``, or None for a fresh seed.

    Attributes
    ----------
    components_ : (n_components, n_features) array
        The sources S.
    n_components_, n_features_in_, n_iter_ : int
        The numbers of sources, of features and of outer iterations.
    feature_names_in_ : (n_features,) array
        The column names of X, if it had any.
    result_ : Fit
        The whole separation. Its ``A`` is close to ``transform(X)``, which solves for A once more with the final S.
    """

    def __init__(
        self,
        n_components: int | Literal["auto"] = "auto",
        *,
        prior: PriorLike | str | None = None,
        assume: str | None = None,
        mixing_prior: PriorLike | None = None,
        image_shape: tuple[int, int] | None = None,
        random_state: int | np.random.Generator | np.random.RandomState | None = 0,
    ) -> None:
        self.n_components = n_components
        self.prior = prior
        self.assume = assume
        self.mixing_prior = mixing_prior
        self.image_shape = image_shape
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Find the sources of ``X``, of shape ``(n_samples, n_features)``. ``y`` is ignored."""
        count = self.n_components
        if count != "auto" and (isinstance(count, bool) or not isinstance(count, Integral) or count < 1):
            raise ValueError(f"n_components must be a positive integer or 'auto', not {count!r}")
        # Counting the sources takes a direction that holds noise alone.
        least = 2 if count == "auto" else 1
        X = validate_data(self, X, dtype=_FLOATS, ensure_min_samples=least, ensure_min_features=least)
        seed = self.random_state
        if isinstance(seed, np.random.RandomState):
            seed = int(seed.randint(2**31 - 1))
        signals = self._as_signals(np.asarray(X))
        result = separate(signals, count, self.prior, assume=self.assume, mixing_prior=self.mixing_prior, seed=seed)
        if result.interrupted:
            raise KeyboardInterrupt  # or a grid search would score half a fit, and carry on
        self.result_, self.components_ = result, result.S.reshape(result.rank, -1)
        self.n_components_, self.n_iter_ = result.rank, len(result.history)
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        r"""Return :math:`\arg\min_A \tfrac12 \|X - A S\|^2 + h(A^T)`, of shape ``(n_samples, n_components)``."""
        return self._mixing(self._checked(X))

    def inverse_transform(self, X: ArrayLike) -> np.ndarray:
        """Return ``A S``, of shape ``(n_samples, n_features)``, for the A that :meth:`transform` gave."""
        check_is_fitted(self, "components_")
        A = check_array(X, dtype=_FLOATS)
        if A.shape[1] != self.n_components_:
            raise ValueError(f"X has {A.shape[1]} columns, but there are {self.n_components_} components")
        return A @ self.components_

    def score(self, X: ArrayLike, y: object = None) -> float:
        """Return minus the mean squared error with which the sources rebuild ``X``. ``y`` is ignored.

        More components nearly always score higher, even on new rows: it compares priors better than ranks.
        """
        X = self._checked(X)
        return -float(np.mean(np.square(X - self._mixing(X) @ self.components_, dtype=float)))

    def _as_signals(self, X: np.ndarray) -> np.ndarray:
        if (shape := self.image_shape) is None:
            return X
        if np.shape(shape) != (2,) or min(shape) < 1 or math.prod(shape) != X.shape[1]:
            raise ValueError(f"image_shape must be (h, w) with h * w = {X.shape[1]} features, not {shape!r}")
        return X.reshape(len(X), *shape)

    def _checked(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self, "components_")
        return validate_data(self, X, dtype=_FLOATS, reset=False)

    def _mixing(self, X: np.ndarray) -> np.ndarray:
        S = self.components_.astype(float)
        if self.mixing_prior is not None:
            # In the transposed problem S is the known factor.
            return invert(X.T.astype(float), S.T, self.mixing_prior, tol=1e-8).S.T.astype(X.dtype, order="C")
        # An active-set method is exact, so that no row depends on which others came with it.
        Q, R = np.linalg.qr(S.T / (scale := np.abs(S).max() or 1.0))
        return np.array([nnls(R, row, maxiter=30 * len(S))[0] for row in X @ Q / scale], dtype=X.dtype)

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
