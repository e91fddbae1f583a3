"""A matrix as CSV, for spreadsheets and for :func:`~ngmca_ops.io.read`."""

import codecs
import csv
import os
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..support.atomic import atomic_write
from ._labels import protect

#: No sign, leading zero or capital, which would mark a name: ``+1``, ``007``, ``1E5``.
_QUANTITY = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?(e[-+][0-9]{1,2})?")


class _Written(float):
    """A number that the CSV writer leaves unquoted, and spells as it was given."""

    def __init__(self, text: str) -> None:
        self.text = text

    def __repr__(self) -> str:
        return self.text


def write_csv(
    path: str | os.PathLike[str],
    values: ArrayLike,
    row_labels: Sequence[str] | None = None,
    column_labels: Sequence[str] | None = None,
    *,
    axis: ArrayLike | None = None,
    axis_name: str | None = None,
) -> None:
    """Write a matrix such as A or S at full precision, under a header and beside a column of labels.

    A label that a spreadsheet would turn into a formula, number or date (``=A1``, ``007``, ``1-2``) gets a leading
    apostrophe, which :func:`read` takes off. Row labels that are all plain numbers, such as times, stay numbers.
    The file is replaced whole or not at all.

    Parameters
    ----------
    path
        The file to write, in UTF-8.
    values : (rows, columns) array
    row_labels, column_labels
        Names, by default ``row 1``, ``column 1`` and so on.
    axis : (columns,) array, optional
        Numbers for the header, in place of ``column_labels``.
    axis_name
        The name of that axis, for the corner cell.
    """
    matrix = np.asarray(values)
    if matrix.ndim != 2 or matrix.size == 0 or matrix.dtype.kind not in "biuf":
        raise ValueError(f"values must be a matrix of real numbers, not {matrix.dtype} of shape {matrix.shape}")
    header: list[str] | list[float]
    if axis is None:
        header, corner = _labels(column_labels, matrix.shape[1], "column"), "label"
    else:
        positions = np.asarray(axis, dtype=np.float64)
        if column_labels is not None:
            raise ValueError("pass column_labels or axis, not both")
        if positions.shape != matrix.shape[1:] or not np.isfinite(positions).all():
            raise ValueError(f"axis must hold {matrix.shape[1]} finite numbers, one for each column")
        header, corner = positions.tolist(), f"label \\ {axis_name}" if axis_name else "label"
    # A row that is named like the corner could pass for a copy of the header.
    labels: Sequence[str | float] = [
        f"'{label}" if label == corner else label for label in _labels(row_labels, len(matrix), "row")
    ]
    if row_labels is not None and _are_quantities(texts := [str(label) for label in row_labels]):
        labels = [_Written(text) for text in texts]

    with atomic_write(path) as file:
        # Without the byte-order mark of utf-8-sig, Excel assumes a local code page.
        writer = csv.writer(codecs.getwriter("utf-8-sig")(file), quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow([corner, *header])
        writer.writerows([label, *row.astype(np.float64).tolist()] for label, row in zip(labels, matrix, strict=True))


def _are_quantities(labels: list[str]) -> bool:
    """Whether they are numbers that lose nothing as such. ``1.1`` beside ``1.10`` are names."""
    return all(map(_QUANTITY.fullmatch, labels)) and len(set(map(float, labels))) == len(set(labels))


def _labels(labels: Sequence[str] | None, count: int, kind: str) -> list[str]:
    if labels is None:
        return [f"{kind} {index + 1}" for index in range(count)]
    if len(labels) != count:
        raise ValueError(f"{kind}_labels has {len(labels)} labels for {count} {kind}s")
    return [protect(" ".join(str(label).splitlines())) for label in labels]
