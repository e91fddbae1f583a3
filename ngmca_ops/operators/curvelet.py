"""The curvelet transform, from the ``curvelets`` package."""

from typing import Any

import numpy as np

from ..support.extras import missing_extra
from ..support.shapes import Array, ShapeLike, as_shape
from . import _measure
from ._arguments import as_levels
from .bands import Bands
from .base import Operator


class Curvelet(Operator):
    r"""The uniform discrete curvelet transform of images, whose atoms are long and thin and so follow curved edges.

    It is a Parseval frame with complex coefficients. `dimsd` is ``(coefficients, 2)``, where the last axis holds the
    real and the imaginary part. The coarse band comes first, and then one band for each direction at each level, from
    the deepest level to the finest. The deepest has 6 directions, and each finer one twice as many.

    The image is taken as periodic, after padding with zeros to sides that are multiples of :math:`2^L` and of 4.
    The transform needs the ``curvelets`` package.

    Parameters
    ----------
    shape : (int, int)
        The shape of one image.
    levels : int
        The number of levels :math:`L`, not counting the coarse band.
    """

    def __init__(self, shape: ShapeLike, levels: int = 2) -> None:
        try:
            from curvelets.numpy import UDCT
        except ImportError:
            raise ImportError(missing_extra("Curvelet", "curvelets", "curvelets")) from None
        dims, self.levels = as_shape(shape), as_levels(levels)
        block = max(2**self.levels, 4)
        if len(dims) != 2 or min(dims) < 2 * block:
            raise ValueError(f"{levels} levels of curvelets need images with sides of {2 * block} or more, not {dims}")
        # On other sides, the package's transform is no frame and its inverse is not the adjoint.
        self._padding = [(0, -side % block) for side in dims]
        blank = np.pad(np.zeros(dims), self._padding)
        self._udct: Any = UDCT(blank.shape, num_scales=self.levels + 1)

        sizes: dict[str, int] = {}
        scales: Any = self._udct.forward(blank)
        for depth, cones in enumerate(scales):
            for number, wedge in enumerate((wedge for cone in cones for wedge in cone), 1):
                sizes[f"level {self.levels + 1 - depth}, direction {number}" if depth else "coarse"] = wedge.size
        labels = np.repeat(np.arange(len(sizes)), list(sizes.values()))
        bands = Bands(labels, tuple(sizes), tuple(name == "coarse" for name in sizes))
        super().__init__(dims, len(labels), bands=bands, name="U", complex_coefficients=True)
        _measure.frame_facts(self)

    def _apply(self, X: Array) -> Array:
        return np.array([self._udct.vect(self._udct.forward(np.pad(x, self._padding))) for x in X])

    def _apply_adjoint(self, C: Array) -> Array:
        return np.array([self._udct.backward(self._udct.struct(c))[: self.dims[0], : self.dims[1]] for c in C])

    def __repr__(self) -> str:
        return f"Curvelet({self.dims}, levels={self.levels})"
