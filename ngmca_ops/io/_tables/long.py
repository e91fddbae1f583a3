"""Tables with one row for each value: the long format, and blocks of spectra one after another."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._axes import (
    Verdict,
    is_counter,
    is_ordered,
    is_regular,
    judge,
    names_a_coordinate,
    names_an_axis,
    position_named,
    split_runs,
)
from .._common_axis import on_common_axis
from .._errors import ReadError, listing, option
from .._maps import as_map, label_by_positions
from .._measurements import Measurements, noted
from .._options import Options
from .series import spectral_numbers
from .table import Table

_WIDEST = 12  # columns, unless the table is known to be long
_MOST_VALUE_COLUMNS = 4
_FEWEST_ROWS, _FEWEST_SAMPLES = 8, 4
# Where the rows come in no order, they must fill this share of all pairs of a key and a position.
_FILLED_IF_NAMED, _FILLED_IF_UNNAMED = 0.5, 0.95
_UNCERTAINTY = re.compile(r"err|sigma|std|uncert|(?<![a-z])(sd|sem|dev|e|flags?)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class _Roles:
    """What each column is for, and the rows of each spectrum."""

    axis: int
    keys: list[int]
    values: list[int]
    groups: list[NDArray[np.intp]]
    is_named: bool  # whether the row labels are a key


def read_long(table: Table, options: Options, ask: bool) -> Measurements | None:
    """Return the spectra if the table is laid out so. The axis repeats, and other columns say whose value it is."""
    if table.values.shape[1] == 1 and (found := _read_bare_blocks(table, options)):
        return found
    table = _with_axis_from_labels(table)
    roles = _find_roles(table, options) if _may_be_long(table, options) else None
    values = _choose_values(table, roles, options, ask) if roles else None
    if roles is None or values is None:
        return None

    x, names = table.values[:, roles.axis], _names(table)
    traces = [(x[rows], table.values[rows, column]) for rows in roles.groups for column in values]
    firsts = [int(rows[0]) for rows in roles.groups]
    keys = [table.values[firsts, column] for column in roles.keys]
    labels = _labels(table, roles, keys, firsts)
    if len(values) > 1:
        labels = tuple(
            f"{label}: {names[column]}" for label in labels or range(1, len(firsts) + 1) for column in values
        )
    found = on_common_axis(traces, options.resample)
    axis_name = table.header[roles.axis] if table.header and table.header[roles.axis] not in ("", "axis") else None
    note = f"read {len(firsts)} runs of the axis in column {_quoted(table, [roles.axis])} as separate spectra"
    if unused := sorted(set(range(len(names))) - {roles.axis, *roles.keys, *values}):
        note += f", and left out column {_quoted(table, unused)}"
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
        or min(sizes) < _FEWEST_ROWS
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
            return Table(np.column_stack([table.values, numbers]), header, row_labels=labels, captions=table.captions)
    return table


def _may_be_long(table: Table, options: Options) -> bool:
    height, width = table.values.shape
    if options.layout == "wide" or options.axis == "none" or width < 2 or height < _FEWEST_ROWS:
        return False
    if table.header_numbers is not None and np.isfinite(table.header_numbers).sum() > max(2, width / 2):
        # A header of numbers is the axis of spectra in rows, unless the first column is named as one.
        return bool(table.header and names_an_axis(table.header[0]) and not position_named(table.header[0]))
    if options.layout == "long":
        return True
    is_under_axis = width > _MOST_VALUE_COLUMNS + 2 and judge(table.values[:3, 1:]) is Verdict.AXIS
    return not is_under_axis and (width <= _WIDEST or len(table.captions) > 1)


def _find_roles(table: Table, options: Options) -> _Roles | None:
    names = _names(table)
    columns = range(min(len(names), _WIDEST))
    named = [column for column in columns if names_an_axis(names[column]) and not position_named(names[column])]
    if len(named) > max(2, len(names) / 2):
        named = named[:1]
    if roles := _of_one_point(table):
        return roles
    for line in (table.values[:, column] for column in named or [0]):
        if is_regular(line) and not split_runs(line) and (named or not is_counter(line)):
            return None  # an axis that runs once from top to bottom
    candidates = [_by_runs(table, column) for column in named or columns]
    if not any(candidates):
        return _by_keys(table, named)
    # Decays start again too, but only an axis takes the same values each time.
    found = min(filter(None, candidates), key=lambda roles: _unlikeness(table, roles))
    if not named and len(found.groups[0]) < _FEWEST_ROWS:
        return _by_keys(table, named) or found  # a fast coordinate, such as the x of a small map
    if not named and found.keys and position_named(names[found.axis]):
        return _by_keys(table, named) or found
    is_told_apart = found.is_named or any(np.ptp(table.values[:, key]) for key in found.keys)
    return found if named or is_told_apart or found.axis == 0 or options.layout else None


def _of_one_point(table: Table) -> _Roles | None:
    """A map of one point, without a header: its coordinates never change."""
    height, width = table.values.shape
    axis = width - 2
    if table.header or not 1 <= axis <= 3 or np.ptp(table.values[:, :axis], axis=0).any():
        return None
    if judge(table.values[:, axis:].T) is not Verdict.AXIS or split_runs(table.values[:, axis]):
        return None
    return _Roles(axis, list(range(axis)), [axis + 1], [np.arange(height)], is_named=False)


def _by_runs(table: Table, axis: int) -> _Roles | None:
    """The rows of each spectrum follow one another, so the axis starts again and again."""
    x = table.values[:, axis]
    runs = split_runs(x)
    if not runs or not is_ordered(x[max(runs, key=lambda run: run.stop - run.start)]):
        return None
    within = np.ones(len(x) - 1, dtype=bool)
    within[[run.start - 1 for run in runs[1:]]] = False
    is_key = [not (line[1:] != line[:-1])[within].any() for line in table.values.T]
    labels = np.array(table.row_labels or [""])
    is_named = table.row_labels is not None and not (labels[1:] != labels[:-1])[within].any()
    if table.row_labels and not is_named and not names_an_axis(_names(table)[axis]):
        return None  # each row has a name of its own
    groups = [np.arange(run.start, run.stop) for run in runs]
    keys = [column for column, constant in enumerate(is_key) if constant]
    values = _value_columns(table, axis, keys, groups)
    return _Roles(axis, keys, values, groups, is_named) if values else None


def _by_keys(table: Table, named: list[int]) -> _Roles | None:
    """The rows come in any order, as when a wide table is melted, and no key meets one position twice."""
    height, width = table.values.shape
    if width > _WIDEST:
        return None
    codes = {}
    for column, line in enumerate(table.values.T):
        levels, code = np.unique(line, return_inverse=True)
        if 1.5 * len(levels) <= height and np.isfinite(levels).all():
            codes[column] = code
    if len(codes) == width:
        codes.pop(width - 1)  # counts repeat too, and they come last
    names = _names(table)
    spectral = [column for column in codes if column in named]
    unnamed = [column for column in codes if not names_a_coordinate(names[column])]
    axis = max(spectral if named else unnamed or codes, key=lambda column: codes[column].max(), default=None)
    if axis is None or (samples := codes[axis].max() + 1) < (2 if named else _FEWEST_SAMPLES):
        return None

    keys = [column for column in codes if column != axis and not _is_function_of(codes[column], codes[axis])]
    parts = [codes[column] for column in keys]
    if table.row_labels:
        parts.append(np.unique(table.row_labels, return_inverse=True)[1])
    if not parts:
        return None
    _, firsts, group = np.unique(np.column_stack(parts), axis=0, return_index=True, return_inverse=True)
    group = firsts[group.ravel()]  # named by its first row, which keeps the order of the file
    fewest_rows = (_FILLED_IF_NAMED if named else _FILLED_IF_UNNAMED) * len(firsts) * samples
    if len(firsts) < 2 or len(np.unique(group * samples + codes[axis])) < height or height < fewest_rows:
        return None
    x = table.values[:, axis].astype(np.float64)
    order = np.lexsort((-x if is_ordered(seen := x[group == 0]) and seen[0] > seen[-1] else x, group))
    groups = np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
    keys += [column for column in codes if not codes[column].any()]
    values = _value_columns(table, axis, keys, groups)
    return _Roles(axis, sorted(keys), values, groups, table.row_labels is not None) if values else None


def _is_function_of(code: NDArray, other: NDArray) -> bool:
    return len(np.unique(np.column_stack([code, other]), axis=0)) == other.max() + 1


def _value_columns(table: Table, axis: int, keys: list[int], groups: list[NDArray[np.intp]]) -> list[int]:
    """The other columns, less those that number or time the rows, or repeat with the axis, as pixel numbers do."""
    others = [column for column in range(table.values.shape[1]) if column != axis and column not in keys]
    others = [column for column in others if not _only_rises(table.values[:, column])]

    def is_second_axis(line: NDArray) -> bool:
        return is_regular(line[groups[0]]) and np.array_equal(line[groups[0]], line[groups[1]])

    return [column for column in others if not is_second_axis(table.values[:, column])] or others[-1:]


def _only_rises(line: NDArray) -> bool:
    return bool(np.all(line[1:] > line[:-1]))


def _unlikeness(table: Table, roles: _Roles) -> tuple[bool, ...]:
    first, second = (table.values[rows, roles.axis] for rows in roles.groups[:2])
    return not is_regular(first), not np.array_equal(first, second), is_counter(first), len(first) < _FEWEST_ROWS


def _choose_values(table: Table, roles: _Roles, options: Options, ask: bool) -> list[int] | None:
    """The columns to read as spectra, or ``None`` if the table is better read as it stands."""
    names = _names(table)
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


def _variable_hint(table: Table, roles: _Roles) -> str:
    return f"pass {option('variable', 'NAME')} for one of {_quoted(table, roles.values)}"


def _labels(table: Table, roles: _Roles, keys: list[NDArray], firsts: list[int]) -> tuple[str, ...] | None:
    numbers = label_by_positions(keys)
    if not roles.is_named or table.row_labels is None:
        return numbers or _titles([table.captions.get(first, []) for first in firsts])
    texts = tuple(table.row_labels[first] for first in firsts)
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


def _names(table: Table) -> list[str]:
    header = table.header or ("",) * table.values.shape[1]
    return [name or str(column + 1) for column, name in enumerate(header)]


def _quoted(table: Table, columns: list[int]) -> str:
    names = _names(table)
    return listing(names[column] if names[column].isdecimal() else repr(names[column]) for column in columns)
