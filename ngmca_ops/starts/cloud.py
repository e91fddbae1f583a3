"""One factor seen as a cloud of points: a point for each sample of S, or for each row of A."""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np

from .frames import Frame
from .neighbours import are_alike, independent_share, wavelets_for

#: Enough to place a face far better than the model holds. More points only cost time.
_MOST_POINTS = 2000
#: In a cloud of this many points, one with this leverage is kept in any case.
_LARGE_CLOUD, _RARE = 10 * _MOST_POINTS, 0.005
#: Details place a face less sharply than zeros do, so more of them are needed.
_MOST_DETAIL_ENTRIES = 64_000
#: How large we take the error of the model to be inside the subspace, beside the strongest error outside it.
_HIDDEN_ERROR = 0.7


class Cloud:
    r"""The coordinates :math:`z_j` of the columns of Y, or of its rows, in the subspace of the signal.

    Each point is a non-negative sum of ``r`` edges, so the cloud lies in the cone that they span. Where one component
    is absent the point lies on a face of the cone, and where it is alone, on an edge. An unmixing matrix :math:`B`
    turns the points into the components of the factor, :math:`x_j = B z_j`.

    Parameters
    ----------
    signals, level
        The coordinates, of shape ``(r, *shape)``, and the level of the noise in each.
    smoothed, smoothed_level
        The same after averaging over neighbours, which keeps them in the cone.
    model_error
        The strongest departure from the model, as a share of the length of a point.
    frame
        Where the user takes the factor to be sparse. By default that is in wavelets, if neighbouring points are alike.

    Attributes
    ----------
    points
        Shape ``(r, count)``: a sample of the smoothed points that stand out of the noise, scaled to unit length.
    noise, error
        How far each of those may stray by noise alone, and by noise and the error of the model together.
    count, independent_share
        How many independent points the cloud is worth, and what share of its points that is.
    """

    def __init__(
        self,
        signals: np.ndarray,
        level: float,
        smoothed: np.ndarray,
        smoothed_level: float,
        model_error: float,
        frame: Frame | None = None,
    ) -> None:
        self.signals, self.level, self.model_error, self.frame = signals, level, model_error, frame
        self.smoothed, self.smoothed_level = smoothed.reshape(len(smoothed), -1), smoothed_level
        clear = _above_noise(self.smoothed, smoothed_level)
        if np.count_nonzero(clear) < len(signals):
            clear = _above_noise(self.smoothed, 0)
        points = _with_rare(self.smoothed[:, clear])
        lengths = np.linalg.norm(points, axis=0)
        self.points, self.noise = points / lengths, smoothed_level / lengths
        self.error = np.hypot(self.noise, _HIDDEN_ERROR * model_error)
        self.independent_share = independent_share(smoothed)
        self.count = np.count_nonzero(clear) * self.independent_share

    def in_wavelets(self) -> Cloud:
        """Return this cloud without the user's frame."""
        plain = copy.copy(self)
        plain.frame = None
        vars(plain).pop("details", None)
        return plain

    @cached_property
    def details(self) -> Details | None:
        """The details in the frame, or None if there is no frame, or too few details to place the faces."""
        rank, shape = len(self.signals), self.signals.shape[1:]
        if self.frame is None and not are_alike(self.signals[0], self.level):
            return None
        frame, most = self.frame or Frame(wavelets_for(shape, levels=3)), _MOST_DETAIL_ENTRIES // rank
        details = thinned(frame.details(self.signals, self.level), 2 * most)
        clear = _above_noise(details, self.level)
        if np.count_nonzero(clear) <= 4 * rank:
            return None
        return Details(thinned(details[:, clear], most), float(clear.mean() * self.signals[0].size), self)


class Details:
    """A sample of the details that stand out of the noise. Where a component is smooth, its detail is zero.

    Attributes
    ----------
    points, level, error
        Shape ``(r, count)``, the level of their noise, and how far each may stray.
    count
        How many such details an orthonormal transform would have.
    """

    def __init__(self, points: np.ndarray, count: float, cloud: Cloud) -> None:
        self.points, self.count, self.level = points, count, cloud.level
        self.error = np.hypot(cloud.level, _HIDDEN_ERROR * cloud.model_error * np.linalg.norm(points, axis=0))


def thinned(signals: np.ndarray, most: int = _MOST_POINTS) -> np.ndarray:
    """Return about ``most`` evenly spread samples, in float64. An odd stride does not lock on to an image's grid."""
    columns = signals.reshape(len(signals), -1)
    return np.ascontiguousarray(columns[:, :: (columns.shape[1] // most) | 1], dtype=float)


def _with_rare(points: np.ndarray) -> np.ndarray:
    """Return the thinned points and, of a large cloud, also the few that some direction rests on.

    Those are a rare material. Thinning would leave none of them, and its edge of the cone would be free to drift.
    """
    if points.shape[1] < _LARGE_CLOUD:
        return thinned(points)
    points = points.astype(float)
    leverages = np.einsum("ij,ij->j", points, np.linalg.pinv(points @ points.T, hermitian=True) @ points)
    return np.hstack([thinned(points), points[:, leverages > _RARE]])


def _above_noise(points: np.ndarray, level: float) -> np.ndarray:
    """Tell which points are three standard deviations longer than noise alone. The rest lie on every face."""
    rank = len(points)
    return np.einsum("ij,ij->j", points, points) > level**2 * (rank + 3 * np.sqrt(2 * rank))
