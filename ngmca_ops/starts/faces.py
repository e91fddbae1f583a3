r"""Moving the faces of the two cones on to the points that lie near them, by reweighted least squares.

A step replaces :math:`S` by :math:`(I - E) S` and :math:`A` by :math:`A (I + E)`, which leaves :math:`A S` as it is
to first order. :math:`E` has a zero diagonal, and minimises :math:`\sum_{kj} w_{kj} x_{kj}^2` over the entries of both
factors and of their details. A weight is large where its entry is taken to be zero, and three things say so: the
entry is negative, it is within its error of zero, or it is a small detail.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .cloud import Cloud, Details
from .geometry import FactorName, Geometry, is_invertible, towards_data

#: An entry within this many errors of zero counts as zero.
_ZERO = 2.0
#: A first fit begins with a much wider band, so that the faces find the points before they settle on them.
_NARROWING = tuple(np.geomspace(30, _ZERO, 12))
_MOST_STEPS = 15
_SMALL_STEP = 5e-4
#: Beyond this rank one system for both factors costs more than it gains, and the fit looks at one of them.
_MOST_COUPLED = 8


class _Quadratic(NamedTuple):
    """The weighted squares of each component ``k``, as a function of how much of the others is added to it."""

    hessians: np.ndarray  # (r, r, r)
    gradients: np.ndarray  # (r, r)


def fit_faces(
    geometry: Geometry,
    rotation: np.ndarray,
    zeros: FactorName | None = None,
    details: FactorName | None = None,
    *,
    from_afar: bool = False,
    forgiving: bool = False,
) -> np.ndarray:
    """Return a rotation near ``rotation`` for which both factors are non-negative to within their errors.

    The factor named by ``zeros`` is often zero, and so are the wavelet details of the one named by ``details``. With
    ``forgiving``, points far outside the cone are taken for strays, and do not pull the faces out.
    """
    lead: FactorName = "S" if "S" in (zeros, details) else "A"
    names = list(geometry.clouds) if geometry.rank <= _MOST_COUPLED else [zeros or lead]
    identity = np.eye(geometry.rank)
    if geometry.rank == 1 or not is_invertible(rotation):
        return rotation

    for band in (*(_NARROWING if from_afar else ()), *[_ZERO] * _MOST_STEPS):
        quadratics, sizes = {}, {}
        for name, cloud in geometry.clouds.items():
            unmixing = geometry.unmixing(name, rotation)
            components = unmixing @ cloud.points
            sizes[name] = np.linalg.norm(components, axis=1)
            if name in names:
                quadratics[name] = _of_values(cloud, unmixing, components, band, name == zeros, forgiving)
            if name in names and name == details and cloud.details:
                extra = _of_details(cloud.details, unmixing)
                quadratics[name] = _Quadratic(*map(np.add, quadratics[name], extra))

        # Each entry of E is measured by how much of a component it changes, in either factor.
        metric = (sizes["S"] / sizes["S"][:, None]) ** 2 + (sizes["A"][:, None] / sizes["A"]) ** 2
        step = _minimiser(quadratics, metric)
        length = np.sqrt(np.max(metric * step**2))
        step /= max(length, 1)
        moved = towards_data(rotation @ (np.linalg.inv(identity - step) if lead == "S" else identity + step))
        if not is_invertible(moved):
            break
        rotation = moved
        if band == _ZERO and length < _SMALL_STEP:
            break
    return rotation


def _of_values(
    cloud: Cloud, unmixing: np.ndarray, components: np.ndarray, band: float, has_zeros: bool, forgiving: bool
) -> _Quadratic:
    error = np.hypot(cloud.noise, cloud.model_error) if forgiving else cloud.error
    errors = np.linalg.norm(unmixing, axis=1, keepdims=True) * error
    bands = components / (band * errors)
    if has_zeros:
        weights = 1 / (1 + np.maximum(bands, 0) ** 2) ** 2
        if forgiving:
            weights /= 1 + np.minimum(bands, 0) ** 2
    else:
        # Only what lies half a band or more below zero is pulled, and the farthest no harder than the rest.
        weights = (1 + 0.5 / np.minimum(bands, -0.5)) / (1 + (band * bands / 3) ** 2)
    return _weighted_squares(components, weights / errors**2 * (cloud.count / components.shape[1]))


def _of_details(details: Details, unmixing: np.ndarray) -> _Quadratic:
    """The weights are those of a Student's t distribution with three degrees of freedom, which is sparse."""
    components = unmixing @ details.points
    squares, scale = components**2, details.count / components.shape[1]
    weights = 4 / (squares + (_ZERO * np.linalg.norm(unmixing, axis=1, keepdims=True) * details.error) ** 2)
    hessians, gradients = _weighted_squares(components, scale * weights)
    # The noise of the components is correlated. Stein's lemma gives its share of the gradient, which would bias A.
    slopes = scale * np.sum(weights * (1 - weights * squares / 2), axis=1, keepdims=True)
    return _Quadratic(hessians, gradients - slopes * details.level**2 * (unmixing @ unmixing.T))


def _weighted_squares(components: np.ndarray, weights: np.ndarray) -> _Quadratic:
    hessians = np.array([(components * row) @ components.T for row in weights])
    return _Quadratic(hessians, np.einsum("kkl->kl", hessians))


def _minimiser(quadratics: dict[FactorName, _Quadratic], damping: np.ndarray) -> np.ndarray:
    """Return E. Its rows act on the components of S, and its columns on those of A."""
    rank = len(damping)
    k, off_diagonal = np.arange(rank), ~np.eye(rank, dtype=bool)
    if len(quadratics) == 1:
        [(name, (hessians, gradients))] = quadratics.items()
        free = off_diagonal[:, :, None] & off_diagonal[:, None, :]
        systems = hessians * free + (damping if name == "S" else damping.T)[:, None, :] * np.eye(rank)
        step = np.linalg.solve(systems, (gradients * off_diagonal)[:, :, None])[:, :, 0]
        return step if name == "S" else -step.T

    system, step, free = np.zeros((rank,) * 4), np.zeros((rank, rank)), off_diagonal.ravel()
    system[k, :, k, :] = quadratics["S"].hessians
    system[:, k, :, k] += quadratics["A"].hessians
    system = system.reshape(rank**2, -1)[free][:, free]
    # The relative term keeps the system solvable on noiseless data, where the weights dwarf the damping.
    np.fill_diagonal(system, system.diagonal() * (1 + 1e-12) + damping[off_diagonal])
    step[off_diagonal] = np.linalg.solve(
        system, (quadratics["S"].gradients - quadratics["A"].gradients.T)[off_diagonal]
    )
    return step
