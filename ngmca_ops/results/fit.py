"""What a fit returns."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.dense import mix
from ..data.containers import DataLike
from ..data.coordinates import Dimension, Dimensions, annotated
from ..data.sparse_part import SparsePart
from ..driver import Block, History
from ..engine.response import Response
from ..losses import Loss
from ..operators import Operator, as_operator
from ..support.text import respelled
from . import stored
from .cautions import cautions
from .constraints import Constraints
from .unsaved import Unsaved, portable


@dataclass(frozen=True, eq=False)
class Fit:
    """The result of a separation, :math:`Y \\approx A S`. Printing it gives a summary.

    A and S are float32 if Y is, and float64 otherwise.

    Attributes
    ----------
    A
        The mixing matrix, shape ``(m, r)``. Its columns have unit norm, unless a constraint fixes their scale or
        :func:`invert` was given them.
    S
        The sources, shape ``(r, *signal)``, such as ``(r, n)`` or ``(r, h, w)``. After ``store=``, this is the
        array in that store.
    noise
        The standard deviation of the noise in each measurement, shape ``(m,)``.
    history
        The course of the iterations.
    stop_reason
        ``"converged"``, ``"iterations"`` (the schedule ran out), ``"callback"`` or ``"interrupted"``.
    coefficients
        With a synthesis prior, the coefficients that build S, shape ``(r, *dictionary.dims)``. Otherwise None.
    extras
        The values of further blocks, by name.
    settings
        The explained variance, what was asked for and what was chosen from the data, in words. They are for reading,
        and may be reworded.
    axis, axis_name
        The position of each sample of a spectrum, and what it measures, if known.
    labels
        The name of each measurement, if known.
    constraints
        Those of ``"S"`` and of ``"A"``, for the factors that had any beyond their sign.
    loss
        The loss, or None for least squares.
    assumption
        The name in :data:`ASSUMPTIONS` that was given or chosen, or None.
    spikes
        What the fit took out of Y as cosmic rays, with ``places`` such that ``Y[*places]`` are those entries, and
        ``values``. It is None if the fit left Y as it was without looking.
    removed
        The names of the ``extras`` that are parts of Y, so that A S was fitted to what they leave.
    modelled
        Those of the removed parts that belong to the reconstruction, such as a background.
    explained_variance
        The share of the sum of squares of Y, less what was removed, that the fit accounts for.
    """

    A: np.ndarray
    S: np.ndarray
    noise: np.ndarray
    history: History
    stop_reason: str
    coefficients: np.ndarray | None = None
    extras: dict[str, np.ndarray] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)
    axis: np.ndarray | None = None
    axis_name: str | None = None
    labels: tuple[str, ...] | None = None
    constraints: dict[str, Constraints] = field(default_factory=dict)
    _: KW_ONLY
    loss: Loss | Unsaved | None = None
    assumption: str | None = None
    spikes: SparsePart | None = None
    removed: tuple[str, ...] | None = None
    # Those of the removed parts that belong to the model, and so to the reconstruction.
    modelled: tuple[str, ...] = ()
    explained_variance: float | None = None
    # Whether the caller stated the assumption.
    assumption_given: bool = False
    # "default", the name of a variant or of a baseline, or None for a prior of the caller's own.
    method: str | None = None
    # Whether A was refined by the alternation, kept from the start, or given to `invert`.
    mixing: Literal["refined", "kept", "given"] = "refined"
    # The blocks that made the removed parts, and the multiple of the noise at which their thresholds ended.
    blocks: tuple[Block | Unsaved, ...] = ()
    sigmas: float = 1.0
    # The operators of the response: one, or one for each measurement. Empty if there was none.
    response: tuple[Operator | Unsaved, ...] = ()
    # The caller's frame, in which the start looked for structure.
    frame: Operator | Unsaved | None = None
    # The formulas of the constraints that a file of format 1 could not hold.
    unsaved_constraints: tuple[str, ...] = ()
    # What Y's container said of its axes. `labels` and `axis` come first, since a caller may replace them.
    dimensions: Dimensions | None = None

    def __post_init__(self) -> None:
        if self.removed is None:  # a fit that was built by hand, or saved before this was recorded
            shape = (len(self.A), *self.S.shape[1:])
            parts = [name for name, extra in self.extras.items() if np.shape(extra) == shape]
            object.__setattr__(self, "removed", tuple(x for x in parts if x != "spikes" or self.spikes is None))

    def __getstate__(self) -> dict[str, Any]:
        """A fit can always be pickled, even if it was made with a class or a function that cannot."""
        held = {"loss": portable(self.loss), "frame": portable(self.frame), "blocks": tuple(map(portable, self.blocks))}
        return vars(self) | held | {"response": tuple(map(portable, self.response))}

    @property
    def rank(self) -> int:
        """The number of sources."""
        return self.A.shape[1]

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C cut the fit short. ``separate(Y, rank, start=fit)`` continues it."""
        return self.stop_reason == "interrupted"

    def reconstruction(self) -> np.ndarray:
        """Return ``A S`` in the shape of Y: through the response, and with the shifts and the background, if any."""
        mixtures, response = mix(self.A, self._loaded("the reconstruction").S), self._response
        seen = sum(
            (self.extras[name] for name in self.modelled), mixtures if response is None else response.apply(mixtures)
        )
        return seen if response is None else response.natural(seen)

    @property
    def _response(self) -> Response | None:
        if unsaved := [H for H in self.response if isinstance(H, Unsaved)]:
            raise ValueError(
                f"the fit was made with the response {unsaved[0]}, which a file cannot hold: "
                "put it back with dataclasses.replace(fit, response=(H,))"
            )
        return Response([as_operator(H) for H in self.response]) if self.response else None

    @property
    def _data_shape(self) -> tuple[int, ...]:
        return len(self.A), *(self.S.shape[1:] if (response := self._response) is None else response.dimsd)

    @property
    def _dimensions(self) -> Dimensions:
        """Those of the data that were fitted."""
        is_current = self.dimensions is not None and (bool(self.response) or len(self.dimensions) == self.S.ndim)
        return annotated(self.dimensions if is_current else (Dimension(),) * self.S.ndim, self.labels, self.axis)  # type: ignore[arg-type]

    @property
    def _removed_parts(self) -> list[np.ndarray]:
        return [self.extras[name] for name in self.removed or () if name in self.extras]

    def _loaded(self, purpose: str) -> Fit:
        """Return this fit with S read from its store, if it has one, or refuse ``purpose`` for lack of memory."""
        return replace(self, S=stored.loaded(self.S, purpose)) if stored.is_stored(self.S) else self

    def _to_draw(self) -> Fit:
        """Return this fit with no more of a stored S than a picture can show."""
        if not stored.is_stored(self.S):
            return self
        S, step = stored.pooled(self.S)
        if S.ndim > 2 or step == 1:
            return replace(self, S=S)
        if self.axis is None:
            return replace(self, S=S, axis=np.arange(0.0, self.S.shape[1], step), axis_name="point")
        return replace(self, S=S, axis=self.axis[::step])

    @property
    def _nouns(self) -> tuple[str, str]:
        """What a row of S and a column of A are, to most users."""
        return ("spectrum", "amounts") if self.S.ndim == 2 else ("map", "spectrum")

    @property
    def _heading(self) -> str:
        size = " x ".join(map(str, self.S.shape[1:]))
        unit = {2: "points", 3: "pixels"}.get(self.S.ndim, "voxels")
        return f"Fit of {self.rank} sources of {size} {unit} to {len(self.A)} measurements"

    @property
    def _facts(self) -> list[tuple[str, str]]:
        stopped = f"{self.stop_reason}, after {len(self.history)} iterations"
        # A fit saved by the first release has mathematical signs in its formulas, which not every terminal can print.
        settings = [(name, respelled(str(value))) for name, value in self.settings.items()]
        return [("stopped", stopped), ("noise", f"{np.sqrt(np.mean(self.noise**2)):.3g}"), *settings]

    def __repr__(self) -> str:
        facts = [*self._facts, *(("caution", caution) for caution in cautions(self.A, self.S))]
        return "\n".join([self._heading, *(f"  {name}: {value}" for name, value in facts)])

    # Shortcuts to the upper parts of the package, imported on use so that the driver does not depend on them.

    def transform(
        self,
        Y: DataLike,
        *,
        keep: Literal["S", "A"] | None = None,
        weights: ArrayLike | None = None,
        missing: ArrayLike = False,
        loss: Loss | None = None,
        blocks: Sequence[Block] | None = None,
    ) -> np.ndarray:
        r"""Return the amounts of the fitted spectra in new data, which are treated as the fit treated its own.

        .. math:: \arg\min_{a \ge 0} \sum w \odot \ell(a S, y) \quad \text{for each spectrum } y

        The spectra are the rows of S for a fit to a table, and the columns of A for a fit to a cube. After
        :class:`Trilinear` on S, its maps are the spectra. The fit's loss is used, spikes are taken out if the fit
        looked for them, and its further blocks take their part, such as a baseline. The amounts keep its non-negativity
        and closure. Its other priors on the amounts tie the measurements together, and are not applied. New images
        behind a response do need a prior, which is the fit's variant or else the default.

        Parameters
        ----------
        Y
            One spectrum, a table with one spectrum a row, or a cube of shape ``(bands, h, w)`` of any ``h`` and ``w``.
            Its spectra must be as long as the fitted ones, and have the same coordinates if both have some.
            They may come in another order.
        keep
            The factor that stays as it was fitted, if that is not the spectra: ``"S"`` for new mixtures of fitted
            images, and ``"A"`` for further samples of the measurements of a table.
        weights, missing
            As in :func:`separate`.
        loss, blocks
            These replace the fit's own. A saved fit needs them if it was made with classes of yours.

        Returns
        -------
        numpy.ndarray
            Shape ``(r,)`` for one spectrum, ``(k, r)`` for ``k`` of them, and ``(r, h, w)`` for a cube. Whenever S is
            kept and Y has its layout, the result is a new A. Whenever A is kept and Y has its layout, it is a new S.
        """
        from ..api.transformation import transform

        return transform(self, Y, keep, weights, missing, loss, blocks)

    def _repr_html_(self) -> str:
        from ..report import fragment

        return fragment(self)

    def plot(self, *args: Any, **kwargs: Any) -> Any:
        """Draw the sources and return the figure: see :func:`ngmca_ops.plot.sources`."""
        from ..plot import sources

        return sources(self, *args, **kwargs)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to an ``.npz`` file, atomically. :func:`ngmca_ops.load` reads it back."""
        from ..io.saved_fit import save

        save(self, path)
