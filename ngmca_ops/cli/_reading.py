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
    "range": {"nargs": 2, "type": float, "metavar": ("LOW", "HIGH"), "help": "keep only this part of the axis"},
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
        raise ValueError("each measurement has only one point; check --orientation and --delimiter")
    return data


def text_options(options: Namespace) -> dict[str, Any]:
    """The reader's options that hold for every file of a run."""
    return {name: getattr(options, name) for name in ("delimiter", "decimal", "encoding")}


def read_known(options: Namespace, data: Measurements) -> Measurements:
    """Return the spectra that ``--known`` names, one a row, checked against the axis of the data."""
    from dataclasses import replace

    from ..data.coordinates import check_positions
    from ..io import read

    whole, kept = _before_cropping(options, data)
    frames = {each.Y.shape[each.Y.ndim == 2]: each for each in (whole, data)}
    known = read(options.known, **text_options(options))
    if known.Y.ndim == 2 and known.Y.shape[1] not in frames and len(known.Y) in frames:
        orientation: Any = "columns" if known.orientation == "rows" else "rows"
        known = read(options.known, orientation=orientation, **text_options(options))
    if known.Y.ndim != 2 or (like := frames.get(known.Y.shape[1])) is None:
        raise ValueError(
            f"--known must hold spectra of {max(frames)} points, as the data do, but it holds {known.describe()}"
        )
    check_positions(known.axis, _positions(like), "--known", "the data")
    return known if like is data else replace(known, Y=known.Y[:, kept], axis=None)


def read_weights(options: Namespace, data: Measurements) -> Measurements:
    """Return weights whose ``Y`` broadcasts to the data: one for each entry, each measurement or each sample.

    They may be for the data before ``--range`` cropped them, and are then cropped alike.
    """
    from dataclasses import replace

    from ..io import read

    is_table = data.Y.ndim == 2
    settings = {name: getattr(options, name) for name in READER_OPTIONS if name not in ("variable", "range")}
    settings |= {"orientation": data.orientation, "maps": "spectra" if is_table else None}
    settings["drop"] = "none"  # weights may well be ramps or steps
    found = read(options.weights, **settings)
    values = found.Y
    if not is_table and values.ndim == 2 and found.orientation == "columns":
        values = values.T  # one image, which has no orientation

    whole, kept = _before_cropping(options, data)
    layouts = {
        layout: like
        for like, (count, *sides) in ((whole, whole.Y.shape), (data, data.Y.shape))
        for layout in ((count, *sides), (count, *(1,) * len(sides)), (1, *sides))
        if _sides(layout) == _sides(values.shape)
    }
    if not layouts:
        raise ValueError(
            f"--weights {options.weights} has shape {values.shape}, where the data's {whole.Y.shape} is needed, "
            f"or one weight for each measurement, or one for each {'point' if is_table else 'pixel'}"
        )
    if len(layouts) > 1:
        raise ValueError(f"--weights {options.weights} may be by measurement or by point; give one for each entry")
    [(layout, like)] = layouts.items()
    if _sides(layout[1:]) and not _axes_agree(found.axis, like.axis):
        raise ValueError(f"the axis of --weights {options.weights} differs from that of the data")
    values = values.reshape(layout)
    return replace(found, Y=values if like is data else values.compress(kept, axis=int(is_table)))


def _before_cropping(options: Namespace, data: Measurements) -> tuple[Measurements, NDArray]:
    """Return the data as they are without ``--range``, and which points of their spectra it keeps."""
    import numpy as np

    from ..io import read

    if options.range is not None:
        settings = {name: getattr(options, name) for name in READER_OPTIONS if name != "range"}
        whole = read(options.files, lazy=True, **settings)
        if (before := _positions(whole)) is not None and (after := _positions(data)) is not None:
            return whole, np.isin(before, after)
    return data, np.ones(data.Y.shape[data.Y.ndim == 2], bool)


def _positions(data: Measurements) -> NDArray | None:
    from ..data.coordinates import as_positions

    return data.axis if data.Y.ndim == 2 else as_positions(data.labels)


def _sides(shape: tuple[int, ...]) -> list[int]:
    return [side for side in shape if side > 1]


def _axes_agree(first: NDArray | None, second: NDArray | None) -> bool:
    if first is None or second is None:
        return True
    return first.shape == second.shape and abs(first - second).max() <= (second.max() - second.min()) / len(second) / 2
