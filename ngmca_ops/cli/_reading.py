"""The measurements and the weights that the arguments name."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

from ..io import Measurements, read
from ..support.memory import memory_limit
from ._console import say, with_flags
from ._parser import READER_OPTIONS

_LARGE_BYTES = 2**29  # as float64
_LARGE_SHARE = 0.25  # of the memory limit: a fit in memory holds more than Y


def read_data(options: Namespace) -> Measurements:
    """Read the files and say what they hold. A large one is left on disk, where its format allows."""
    can_map = not options.missing and options.weights is None
    data = read(options.files, lazy=can_map, **{name: getattr(options, name) for name in READER_OPTIONS})
    if isinstance(data.Y, np.memmap):
        if 8 * data.Y.size < min(_LARGE_BYTES, _LARGE_SHARE * memory_limit()):
            data = replace(data, Y=np.array(data.Y, order="C"))
        else:
            data = replace(data, notes=(*data.notes, "the file is large, so it stays on disk and is read in passes"))
    say(f"Read {with_flags(data.describe())}")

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
    shape = data.Y.shape
    settings = {name: getattr(options, name) for name in READER_OPTIONS if name != "variable"}
    settings["orientation"] = data.orientation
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


def _axes_agree(first: np.ndarray | None, second: np.ndarray | None) -> bool:
    if first is None or second is None:
        return True
    return first.shape == second.shape and np.allclose(first, second, rtol=0, atol=np.ptp(second) / len(second) / 2)
