"""The check of what any reader found: that the axis is one axis, and that each spectrum is a spectrum."""

import numpy as np

from .._measurements import Measurements, noted
from .._options import Options
from .axis import check_axis
from .dropping import without_dropped
from .spectra import check_samples, check_spectra, without_coordinates


def check(found: Measurements, options: Options, *, is_table: bool) -> Measurements:
    """Mend with a note, or refuse, a reading that cannot be right.

    A table of cells does not say what it holds, so it gets less benefit of the doubt than an array.
    """
    if found.Y.ndim > 2 or options.axis == "none":
        found = without_dropped(found, options.drop or (), found.labels)
    else:
        labels = found.labels
        found = without_coordinates(check_axis(found, options, is_table), options, is_table)
        found = check_spectra(without_dropped(found, options.drop or (), labels), options, is_table)
        found = check_samples(found, options) if is_table else found
    if not isinstance(found.Y, np.memmap) and (empty := np.sum(~found.Y.any(axis=tuple(range(1, found.Y.ndim))))):
        found = noted(found, f"{empty} of the {len(found.Y)} measurements {'is' if empty == 1 else 'are'} all zero")
    return found
