"""The flags that say how to read, and the measurements and weights that the arguments name.

The parser imports this module, so whatever is slow to import loads only inside the functions that need them.
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from ..support.memory import memory_limit
from ._console import say, with_flags

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ..io import Measurements

FILES_HELP = "tables, arrays, images or instruments' files; several files, or a folder of them, are joined"
_PLACES = ("header", "first-column", "none")

#: The options of :func:`ngmca_ops.read`, under the same names.
READER_OPTIONS: dict[str, dict[str, Any]] = {
    "orientation": {"choices": ("rows", "columns"), "help": "what one measurement is"},
    "axis": {"choices": _PLACES, "help": "where the positions of the samples are"},
    "labels": {"choices": _PLACES, "help": "where the names or times of the measurements are"},
    "variable": {"metavar": "NAME", "help": "the array, sheet, block or column of values to take"},
    "delimiter": {"metavar": "MARK", "help": "a character, or comma, semicolon, tab or space"},
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "the decimal mark, '.' or ','"},
    "encoding": {"metavar": "NAME", "help": "the encoding of text, such as cp1251"},
    "layout": {"choices": ("wide", "long"), "help": "long if the axis starts again for each spectrum"},
    "maps": {"choices": ("images", "spectra"), "help": "what spectra on a grid of positions become"},
    "drop": {"action": "append", "metavar": "NAME|N", "help": "leave out a measurement, or none; may be repeated"},
    "resample": {"action": "store_true", "help": "interpolate spectra whose axes differ"},
}

_LARGE_BYTES = 2**29  # as float64
_LARGE_SHARE = 0.25  # of the memory limit: a fit in memory holds more than Y


def add_reading_arguments(parser: ArgumentParser) -> None:
    """Give a subcommand the flags that :func:`read_files` takes from its arguments, beside ``files``."""
    group = parser.add_argument_group("how to read (by default, worked out from the file)")
    for name, settings in READER_OPTIONS.items():
        group.add_argument(f"--{name}", **settings)


def read_files(options: Namespace, *, lazy: bool = False) -> Measurements:
    """Read the files and say what they hold. With ``lazy``, a large one is left on disk, where its format allows."""
    from dataclasses import replace

    import numpy as np

    from ..io import read

    data = read(options.files, lazy=lazy, **{name: getattr(options, name) for name in READER_OPTIONS})
    if isinstance(data.Y, np.memmap):
        if 8 * data.Y.size < min(_LARGE_BYTES, _LARGE_SHARE * memory_limit()):
            data = replace(data, Y=np.array(data.Y, order="C"))
        else:
            data = replace(data, notes=(*data.notes, "the file is large, so it stays on disk and is read in passes"))
    say(f"Read {with_flags(data.describe())}")
    return data


def read_data(options: Namespace) -> Measurements:
    """Read files that are to be separated, which takes several measurements of several samples."""
    data = read_files(options, lazy=options.weights is None)
    if len(data.Y) == 1:
        kind = "spectrum" if data.Y.ndim == 2 else "image"
        raise ValueError(
            f"{options.files[0]} holds one {kind}, and one alone cannot be separated: that takes several measurements "
            "in which the sources are mixed in different proportions. Name all their files, or one that holds them all"
        )
    if data.Y[0].size == 1:
        raise ValueError("each measurement has only one sample; check --orientation and --delimiter")
    return data


def read_weights(options: Namespace, data: Measurements) -> Measurements:
    """Return weights whose ``Y`` broadcasts to the data: one for each entry, each measurement or each sample."""
    from dataclasses import replace

    from ..io import read

    shape = data.Y.shape
    settings = {name: getattr(options, name) for name in READER_OPTIONS if name != "variable"}
    settings |= {"orientation": data.orientation, "maps": None if data.Y.ndim == 3 else "spectra"}
    settings["drop"] = "none"  # weights may well be ramps or steps
    found = read(options.weights, **settings)
    values = found.Y
    if len(shape) == 3 and values.ndim == 2 and found.orientation == "columns":
        values = values.T  # one image, which has no orientation

    each_measurement, each_sample = (shape[0], *(1,) * len(shape[1:])), (1, *shape[1:])
    layouts = {each for each in (shape, each_measurement, each_sample) if _sides(each) == _sides(values.shape)}
    if not layouts:
        raise ValueError(
            f"--weights {options.weights} has shape {values.shape}, where the data's {shape} is needed, "
            "or one weight for each measurement, or one for each sample"
        )
    if len(layouts) > 1:
        raise ValueError(f"--weights {options.weights} may be by measurement or by sample; give one for each entry")
    layout = layouts.pop()
    if layout != each_measurement and not _axes_agree(found.axis, data.axis):
        raise ValueError(f"the axis of --weights {options.weights} differs from that of the data")
    return replace(found, Y=values.reshape(layout))


def _sides(shape: tuple[int, ...]) -> list[int]:
    return [side for side in shape if side > 1]


def _axes_agree(first: NDArray | None, second: NDArray | None) -> bool:
    if first is None or second is None:
        return True
    return first.shape == second.shape and abs(first - second).max() <= (second.max() - second.min()) / len(second) / 2
