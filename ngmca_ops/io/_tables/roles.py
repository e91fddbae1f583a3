"""Which column of a long table is the axis, which tell the spectra apart, and which hold their values."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...support.dimensions import names_an_axis, position_named
from .._axes import Verdict, is_counter, is_ordered, is_regular, judge, names_a_coordinate, split_runs
from .._options import Options
from .table import Table

WIDEST = 12  # columns, unless the table is known to be long
FEWEST_ROWS, _FEWEST_SAMPLES = 8, 4
# Where the rows come in no order, they must fill this share of all pairs of a key and a position.
_FILLED_IF_NAMED, _FILLED_IF_UNNAMED = 0.5, 0.95


@dataclass(frozen=True)
class ColumnRoles:
    """What each column is for, and the rows of each spectrum."""

    axis: int
    keys: list[int]
    values: list[int]
    groups: list[NDArray[np.intp]]
    is_named: bool  # whether the row labels are a key


def find_roles(table: Table, options: Options, *, any_order: bool) -> ColumnRoles | None:
    """Without ``any_order`` the rows of each spectrum must follow one another, which spares sorting a huge array."""
    names = column_names(table)
    columns = range(min(len(names), WIDEST))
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
        return _by_keys(table, named) if any_order else None
    # Decays start again too, but only an axis takes the same values each time.
    found = min(filter(None, candidates), key=lambda roles: _unlikeness(table, roles))
    may_be_fast_coordinate = len(found.groups[0]) < FEWEST_ROWS or (found.keys and position_named(names[found.axis]))
    if not named and may_be_fast_coordinate:  # such as the x of a map that is saved image by image
        return (_by_keys(table, named) if any_order else None) or (
            found if found.keys or found.is_named or found.axis == 0 else None
        )
    is_told_apart = found.is_named or any(np.ptp(table.values[:, key]) for key in found.keys)
    return found if named or is_told_apart or found.axis == 0 or options.layout else None


def _of_one_point(table: Table) -> ColumnRoles | None:
    """A map of one point, without a header: its coordinates never change."""
    height, width = table.values.shape
    axis = width - 2
    if table.header or not 1 <= axis <= 3 or np.ptp(table.values[:, :axis], axis=0).any():
        return None
    if judge(table.values[:, axis:].T) is not Verdict.AXIS or split_runs(table.values[:, axis]):
        return None
    return ColumnRoles(axis, list(range(axis)), [axis + 1], [np.arange(height)], is_named=False)


def _by_runs(table: Table, axis: int) -> ColumnRoles | None:
    """The rows of each spectrum follow one another, so the axis starts again and again."""
    x = table.values[:, axis]
    runs = split_runs(x)
    if not runs or not is_ordered(x[max(runs, key=lambda run: run.stop - run.start)]):
        return None
    within = np.ones(len(x) - 1, dtype=bool)
    within[[run.start - 1 for run in runs[1:]]] = False
    is_key = [not (line[1:] != line[:-1])[within].any() for line in table.values.T]
    groups = [np.arange(run.start, run.stop) for run in runs]
    names, odd = names_of_groups(table.row_labels, groups) if table.row_labels else ((), [])
    is_named = bool(names) and (not odd or (len(odd) <= len(groups) and len(set(names)) > 1))
    if table.row_labels and not is_named and not names_an_axis(column_names(table)[axis]):
        return None  # each row has a name of its own
    keys = [column for column, constant in enumerate(is_key) if constant]
    values = _value_columns(table, axis, keys, groups)
    return ColumnRoles(axis, keys, values, groups, is_named) if values else None


def names_of_groups(labels: tuple[str, ...], groups: list[NDArray[np.intp]]) -> tuple[tuple[str, ...], list[str]]:
    """The commonest name in each group of rows, and the names of the rows that differ. A row may go without one."""
    names, odd = [], []
    for rows in groups:
        counts = Counter(labels[row] for row in rows if labels[row])
        names.append(max(counts, key=counts.__getitem__, default=""))
        odd += [name for name in counts.elements() if name != names[-1]]
    return tuple(names), odd


def _by_keys(table: Table, named: list[int]) -> ColumnRoles | None:
    """The rows come in any order, as when a wide table is melted, and no key meets one position twice."""
    height, width = table.values.shape
    if width > WIDEST:
        return None
    codes = {}
    for column, line in enumerate(table.values.T):
        levels, code = np.unique(line, return_inverse=True)
        if 1.5 * len(levels) <= height and np.isfinite(levels).all():
            codes[column] = code
    if len(codes) == width:
        codes.pop(width - 1)  # counts repeat too, and they come last
    names = column_names(table)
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
    return ColumnRoles(axis, sorted(keys), values, groups, table.row_labels is not None) if values else None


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


def _unlikeness(table: Table, roles: ColumnRoles) -> tuple[bool, ...]:
    first, second = (table.values[rows, roles.axis] for rows in roles.groups[:2])
    return not is_regular(first), not np.array_equal(first, second), is_counter(first), len(first) < FEWEST_ROWS


def column_names(table: Table) -> list[str]:
    header = table.header or ("",) * table.values.shape[1]
    return [name or str(column + 1) for column, name in enumerate(header)]
