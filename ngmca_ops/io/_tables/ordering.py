"""Columns that stand elsewhere than the margins expect them."""

from dataclasses import replace

import numpy as np

from ...support.dimensions import names_an_axis
from .._axes import SHORTEST_AXIS, Verdict, is_counter, is_ordered, is_regular, is_regular_where_given, judge
from .._options import Options
from .table import Table


def in_usual_order(table: Table, options: Options, ask: bool) -> Table:
    return _with_axis_first(_with_numbered_columns_together(table), options, ask)


def _with_numbered_columns_together(table: Table) -> Table:
    """Move to the end any columns that interrupt an axis in the header."""
    if table.header_numbers is None or not table.header:
        return table
    (headed,) = np.nonzero(~np.isnan(table.header_numbers))
    if 2 * len(headed) <= len(table.header) or not is_regular(table.header_numbers[headed]):
        return table
    inside = sorted(set(range(headed[0], headed[-1])) - set(headed))
    if not inside or not all(table.header[column][:1].isalpha() for column in inside):
        return table
    return _reordered(table, [column for column in range(len(table.header)) if column not in inside] + inside)


def _with_axis_first(table: Table, options: Options, ask: bool) -> Table:
    """Move to the front a column that is named as the axis, or a bare last column that clearly is one."""
    height, width = table.values.shape
    if table.row_labels:
        return table
    if table.header:
        named = [column for column, name in enumerate(table.header) if names_an_axis(name)]
        named = named if len(named) == 1 or 2 * len(named) <= width else []
        if not named or named[0] == 0 or not is_regular_where_given(table.values[:, named[0]]):
            return table
        if len(named) > 1 and not all(is_regular_where_given(table.values[:, column]) for column in named):
            return table
        axis = named[0]
    else:
        may_move = ask and options.axis is None and options.orientation != "rows" and height > max(width, SHORTEST_AXIS)
        if not may_move or is_ordered(table.values[:, 0]) or judge(table.values.T[::-1]) is not Verdict.AXIS:
            return table
        axis, table = width - 1, replace(table, notes=(*table.notes, "took the last column for the axis"))
    order = [column for column in range(width) if column != axis]
    order.insert(int(is_counter(table.values[:, 0])), axis)  # row numbers stay in front
    return _reordered(table, order)


def _reordered(table: Table, order: list[int]) -> Table:
    header = table.header and tuple(table.header[column] for column in order)
    numbers = None if table.header_numbers is None else table.header_numbers[order]
    return replace(table, values=table.values[:, order], header=header, header_numbers=numbers)
