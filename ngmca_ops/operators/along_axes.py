"""What the transforms that act along chosen axes share."""

from collections.abc import Sequence

from ..support.shapes import Shape
from ._arguments import as_axes
from .base import Operator


class AlongAxes(Operator):
    """An operator that treats each index along its other axes alike."""

    #: The axes that the operator acts along, or None for all of them.
    axes: tuple[int, ...] | None = None

    def _choose_axes(self, axes: int | Sequence[int] | None, dims: Shape) -> tuple[int, ...]:
        """Check and keep the argument `axes`, and return them in rising order."""
        chosen = tuple(sorted(as_axes(axes, dims)))
        if len(chosen) < len(dims):  # the default is not stored, since a study knows an object by its attributes
            self.axes = chosen
        return chosen

    @property
    def _chosen_axes(self) -> Sequence[int]:
        return self.axes or range(len(self.dims))

    def _show_axes(self) -> str:
        return "" if self.axes is None else f", axes={self.axes}"
