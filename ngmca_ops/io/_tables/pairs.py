"""Tables in which each spectrum has an axis of its own beside it: x, y, x, y, ..."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...support.dimensions import names_an_axis
from .._axes import SHORTEST_AXIS, is_even, is_ordered, is_regular
from .._common_axis import Trace, on_common_axis
from .._errors import ReadError
from .._measurements import Measurements, noted
from .._options import Options
from .cells import Row
from .table import Table


def read_pairs(table: Table, options: Options) -> Measurements | None:
    """Return the spectra if the table is laid out so, in groups of one axis and the same number of spectra."""
    height, width = table.values.shape
    if options.axis == "none":
        return None
    if options.orientation != "columns" and table.header is None and width > height:
        names = table.row_labels
        turned = Table(table.values.T, names, headings=(names,) if names else ())
        if found := _read_columns(turned, options):
            return replace(found, orientation="rows")
    are_rows = options.orientation == "rows" or (table.row_labels and width >= height)
    return None if are_rows else _read_columns(table, options)


def _read_columns(table: Table, options: Options) -> Measurements | None:
    if len(table.values) < SHORTEST_AXIS:
        return None
    filled = [column for column, line in enumerate(table.values.T) if not np.isnan(line).all()]
    if len(filled) < 4:
        return None
    size = next((size for size in (2, 3, 4) if _are_groups(table, filled, size)), None)
    if size is None:
        return None

    pairs = [(filled[index - index % size], column) for index, column in enumerate(filled) if index % size]
    traces: list[Trace] = []
    for x, y in ((table.values[:, x], table.values[:, y]) for x, y in pairs):
        if (unplaced := ~np.isfinite(x) & ~np.isnan(y)).any():
            raise ReadError(f"the axis of spectrum {len(traces) + 1} has no value at sample {unplaced.argmax() + 1}")
        traces.append((x[np.isfinite(x)], y[np.isfinite(x)]))
    found = on_common_axis(traces, options.resample)
    rows = [row for row in (table.header, *table.headings) if row]
    name = next((row[filled[0]] for row in rows if names_an_axis(row[filled[0]])), None)
    if name is None and table.header and table.header[filled[1]]:
        name = table.header[filled[0]] or None
    found = replace(found, axis_name=name, labels=_labels(rows, pairs), orientation="columns")
    return noted(found, "read pairs of an axis and a spectrum" if size == 2 else "left out copies of the axis")


def padded_rows(rows: list[Row]) -> list[Row] | None:
    """Fill the rows that end early because the last pairs have ended, or return ``None`` if they do not look so."""
    widths = [len(row.cells) for row in rows if not row.is_comment and row.cells[0][-1:].isdigit()]
    if len(set(widths)) < 2 or any(after > before or (before - after) % 2 for before, after in pairwise(widths)):
        return None
    return [replace(row, cells=row.cells + [""] * (widths[0] - len(row.cells))) for row in rows]


def _are_groups(table: Table, filled: list[int], size: int) -> bool:
    if len(filled) % size or len(filled) < 2 * size:
        return False
    axes = [_present(table.values[:, column]) for column in filled[::size]]
    spectra = [column for index, column in enumerate(filled) if index % size]
    if all(np.array_equal(axis, axes[0]) for axis in axes):
        return is_ordered(axes[0]) and not np.array_equal(_present(table.values[:, spectra[0]]), axes[0])
    if not all(len(axis) > 2 and is_ordered(axis) for axis in axes):
        return False
    for row in table.headings:
        names, others = {row[column] for column in filled[::size]}, {row[column] for column in spectra}
        if (len(names) == 1 and names_an_axis(*names)) or all(map(names_an_axis, names)):
            return not any(map(names_an_axis, others)) or (len(names) == 1 and not names & others)
    if table.row_labels:
        return False
    # Decays are in order too, but then so are the columns between them.
    spans = [np.ptp(axis) for axis in axes]
    overlap = all(axis.min() < axes[0].max() and axis.max() > axes[0].min() for axis in axes)
    is_alike = overlap and all(map(is_regular, axes)) and max(spans) < 10 * min(spans)
    ordered = [is_ordered(_present(table.values[:, column])) for column in spectra]
    return is_alike and (not any(ordered) or (all(map(is_even, axes)) and not all(ordered)))


def _present(line: NDArray) -> NDArray:
    return line[~np.isnan(line)]


def _labels(rows: list[tuple[str, ...]], pairs: list[tuple[int, int]]) -> tuple[str, ...] | None:
    """The names, above the spectra or else above their axes, that best tell the spectra apart."""
    choices = [tuple(row[pair[side]] for pair in pairs) for side in (1, 0) for row in rows]
    return max(filter(all, choices), key=lambda names: len(set(names)), default=None)
