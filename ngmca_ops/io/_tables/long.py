"""Tables with one row for each value: the long format, and blocks of spectra one after another."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...support.dimensions import names_an_axis, position_named
from .._axes import Verdict, judge
from .._common_axis import on_common_axis
from .._errors import ReadError, clipped, listing, option
from .._maps import as_map, label_by_positions
from .._measurements import Measurements, noted
from .._options import Options
from .roles import FEWEST_ROWS, WIDEST, ColumnRoles, column_names, find_roles, names_of_groups
from .series import spectral_numbers
from .table import Table

_MOST_VALUE_COLUMNS = 4
_UNCERTAINTY = re.compile(r"err|sigma|std|uncert|(?<![a-z])(sd|sem|dev|e|flags?)(?![a-z])", re.IGNORECASE)


def read_long(table: Table, options: Options, ask: bool) -> Measurements | None:
    """Return the spectra if the table is laid out so. The axis repeats, and other columns say whose value it is."""
    if table.values.shape[1] == 1 and (found := _read_bare_blocks(table, options)):
        return found
    table = _with_telling_labels(_with_axis_from_labels(table))
    roles = find_roles(table, options, any_order=ask) if _may_be_long(table, options) else None
    values = _choose_values(table, roles, options, ask) if roles else None
    if roles is None or values is None:
        return None

    x, names = table.values[:, roles.axis], column_names(table)
    traces = [(x[rows], table.values[rows, column]) for rows in roles.groups for column in values]
    firsts = [int(rows[0]) for rows in roles.groups]
    keys = [table.values[firsts, column] for column in roles.keys]
    texts, odd = names_of_groups(table.row_labels, roles.groups) if roles.is_named and table.row_labels else (None, [])
    labels = _labels(table, texts, keys, firsts)
    sizes = [len(rows) for rows in roles.groups]
    if labels and min(sizes) == 1 and np.median(sizes) >= FEWEST_ROWS:
        raise ReadError(
            f"only one row belongs to {clipped(labels[sizes.index(1)])!r}; correct that name, or delete the row"
        )
    if len(values) > 1:
        labels = tuple(
            f"{label}: {names[column]}" for label in labels or range(1, len(firsts) + 1) for column in values
        )
    found = on_common_axis(traces, options.resample)
    axis_name = table.header[roles.axis] if table.header and table.header[roles.axis] not in ("", "axis") else None
    note = f"read {len(firsts)} runs of the axis in column {_quoted(table, [roles.axis])} as separate spectra"
    if unused := sorted(set(range(len(names))) - {roles.axis, *roles.keys, *values}):
        note += f", and left out column {_quoted(table, unused)}"
    if odd:
        note += f"; took {listing(map(repr, odd))} for a slip, and gave each run the name that most of its rows have"
    elif table.row_labels and not roles.is_named:
        note += ", and took no labels from the column of text, which changes within the runs"
    found = noted(replace(found, axis_name=axis_name, labels=labels, orientation="columns"), note)

    varying = {column: key for column, key in zip(roles.keys, keys, strict=True) if np.ptp(key)}
    letters = {position_named(names[column]): key for column, key in varying.items()}
    if len(values) == 1 and {"x", "y"} <= set(letters):
        return as_map(found, letters["x"], letters["y"], options)
    if len(values) == 1 and len(varying) == 2 and (options.maps or not (table.header or roles.is_named)):
        across, down = varying.values()
        return as_map(found, across, down, options)
    return found


def _read_bare_blocks(table: Table, options: Options) -> Measurements | None:
    """One column of values, parted into equal blocks by comments or empty lines."""
    firsts = sorted({0, *table.captions})
    sizes = set(np.diff([*firsts, len(table.values)]))
    if (
        len(firsts) < 2
        or len(sizes) > 1
        or min(sizes) < FEWEST_ROWS
        or options.layout == "wide"
        or options.axis == "none"
    ):
        return None
    labels = _titles([table.captions.get(first, []) for first in firsts])
    note = f"read {len(firsts)} blocks as separate spectra"
    return Measurements(table.values.reshape(len(firsts), -1), labels=labels, orientation="columns", notes=(note,))


def _with_axis_from_labels(table: Table) -> Table:
    """A melted table keeps its old headings, such as "X400", as a column of text."""
    if table.values.shape[1] > _MOST_VALUE_COLUMNS:
        return table
    for texts in table.label_columns:
        if (numbers := spectral_numbers(texts)) is not None:
            others = [column for column in table.label_columns if column is not texts]
            labels = tuple(map(" ".join, zip(*others, strict=True))) or None
            header = (*(table.header or [""] * table.values.shape[1]), "axis")
            values = np.column_stack([table.values, numbers])
            return Table(values, header, row_labels=labels, label_columns=tuple(others), captions=table.captions)
    return table


def _with_telling_labels(table: Table) -> Table:
    """Of several columns of text, keep those that can name a spectrum: not a remark on all rows, or a clock."""
    telling = [column for column in table.label_columns if 1 < len(set(column)) <= len(column) / 2]
    if not 0 < len(telling) < len(table.label_columns):
        return table
    return replace(table, row_labels=tuple(map(" ".join, zip(*telling, strict=True))))


def _may_be_long(table: Table, options: Options) -> bool:
    height, width = table.values.shape
    if options.layout == "wide" or options.axis == "none" or width < 2 or height < FEWEST_ROWS:
        return False
    if table.header_numbers is not None and np.isfinite(table.header_numbers).sum() > max(2, width / 2):
        # A header of numbers is the axis of spectra in rows, unless the first column is named as one.
        return bool(table.header and names_an_axis(table.header[0]) and not position_named(table.header[0]))
    if options.layout == "long":
        return True
    is_under_axis = width > _MOST_VALUE_COLUMNS + 2 and judge(table.values[:3, 1:]) is Verdict.AXIS
    return not is_under_axis and (width <= WIDEST or len(table.captions) > 1)


def _choose_values(table: Table, roles: ColumnRoles, options: Options, ask: bool) -> list[int] | None:
    """The columns to read as spectra, or ``None`` if the table is better read as it stands."""
    names = column_names(table)
    if options.variable is not None and ask:
        if chosen := [column for column in roles.values if options.variable in (names[column], str(column + 1))]:
            return chosen
        raise ReadError(f"it has no column of values {options.variable!r}; {_variable_hint(table, roles)}")
    if len(roles.values) == 1 or options.layout == "long":
        return roles.values
    if len(certain := [column for column in roles.values if not _UNCERTAINTY.search(names[column])]) == 1:
        return certain
    if options.orientation == "rows" or position_named(names[roles.axis]) or not ask:
        return None
    starts = {int(rows[0]) for rows in roles.groups[1:]}
    if starts <= set(table.captions) and len(table.captions) <= 2 * len(roles.groups) and not roles.keys:
        return roles.values  # blocks, parted by titles or empty lines
    is_spectral = names_an_axis(names[roles.axis])
    if (roles.keys or roles.is_named) and (is_spectral or len(roles.values) <= _MOST_VALUE_COLUMNS):
        raise ReadError(
            f"it has one row for each value, and several columns of values; {_variable_hint(table, roles)}, or "
            f"{option('layout', 'long')} for all, or {option('layout', 'wide')} if each line is one whole spectrum"
        )
    return None


def _variable_hint(table: Table, roles: ColumnRoles) -> str:
    return f"pass {option('variable', 'NAME')} for one of {_quoted(table, roles.values)}"


def _labels(
    table: Table, texts: tuple[str, ...] | None, keys: list[NDArray], firsts: list[int]
) -> tuple[str, ...] | None:
    numbers = label_by_positions(keys)
    if texts is None:
        return numbers or _titles([table.captions.get(first, []) for first in firsts])
    if numbers is None or len(set(texts)) == len(texts):
        return texts
    return numbers if len(set(texts)) == 1 else tuple(map(" ".join, zip(texts, numbers, strict=True)))


def _titles(captions: list[list[list[str]]]) -> tuple[str, ...] | None:
    """The first line of text above the blocks that differs among them, less a word such as "Sample:" before it."""
    for place in range(-min(map(len, captions)), 0):
        lines = [[cell for cell in caption[place] if cell] for caption in captions]
        if len(set(map(tuple, lines))) > 1:
            if len({line[0] for line in lines}) == 1 and min(map(len, lines)) > 1:
                lines = [line[1:] for line in lines]
            titles = [" ".join(line) for line in lines]
            keyed = [re.fullmatch(r"([^\d:=]+)[:=]\s*(.+)", title) for title in titles]
            if all(keyed) and len({match[1] for match in keyed if match}) == 1:
                return tuple(match[2] for match in keyed if match)
            return tuple(titles)
    return None


def _quoted(table: Table, columns: list[int]) -> str:
    names = column_names(table)
    return listing(names[column] if names[column].isdecimal() else repr(names[column]) for column in columns)
