"""Fitting the operator of an inverse problem between the shape of its unknown and that of its data."""

from __future__ import annotations

import math

from ..operators import Identity, Operator, as_operator
from ..operators.base import OperatorLike
from ..priors import Prior
from ..support.shapes import Shape, ShapeLike, as_shape


def matched_operator(
    K: OperatorLike | None, dimsd: Shape, shape: ShapeLike | None, prior: Prior | str | None
) -> Operator:
    """Return K as a map from the shape of x to that of b."""
    K = Identity(dimsd) if K is None else as_operator(K)
    if K.shape[0] != math.prod(dimsd):
        hint = "; its transpose would fit" if K.shape[1] == math.prod(dimsd) else ""
        if K.complex_coefficients and K.shape[0] == 2 * math.prod(dimsd):
            hint = "; K is complex, so give b as a complex array"
        raise ValueError(f"K gives arrays of shape {K.dimsd}, but b has shape {dimsd}{hint}")
    return as_operator(K, shape_of_unknown(K, dimsd, shape, prior), None if min(dimsd) == 1 else dimsd)


def shape_of_unknown(K: Operator, dimsd: Shape, shape: ShapeLike | None, prior: Prior | str | None) -> Shape:
    """Return ``shape`` if it is given, and otherwise what K, the prior or the shape of b tell."""
    if shape is not None:
        return as_shape(shape)
    if len(K.dims) > 1:
        return K.dims
    # A matrix does not know that it acts on images. A transform in the prior may, or else b.
    leaves = prior._leaves() if isinstance(prior, Prior) else []
    known = [*(transform.dims for _, transform in leaves if transform is not None), dimsd]
    return next((dims for dims in known if len(dims) > 1 and min(dims) > 1 and math.prod(dims) == K.shape[1]), K.dims)
