"""What the name of a dimension or a column says about it, and the order of axes that follows from such names."""

import re
from collections.abc import Callable, Hashable, Iterable

_AXIS = re.compile(
    r"wave|lambda|\u03bb|wellen|longueur|shift|freq|energy|theta|m/z|cm\W{0,3}[1\u00b9]|1/cm"
    r"|(?<![a-z])([xyz]?axis|wn|ppm|nm|[\u00b5\u03bcu]m|k?ev|[kmgt]?hz|wl)(?![a-z])",
    re.IGNORECASE,
)
_POSITION = re.compile(
    r"((map|stage|pos|position|pixel|coord)[ _.]?)?(?P<letter>[xyz])([ _.-]?(pos|position|coord|coordinate|axis))?"
    r"( ?[(\[/].*|[ _]([\u00b5\u03bcumn]m|px))?",
    re.IGNORECASE,
)


def _any_of(words: str) -> re.Pattern[str]:
    """The words as dimensions are named after them: ``band``, ``bands``, ``n_bands``, ``band_index``."""
    prefix, suffix = r"(n|num|number[ _]of)[ _]?", r"[ _]?(id|index|number|dim|names?|cent(er|re)s?)"
    return re.compile(rf"({prefix})?({words})s?({suffix})?", re.IGNORECASE)


_BAND = _any_of("band|lam|wvl|wav|mz|mass|spectral|excitation|emission")
_CHANNEL = _any_of("channel|chan")
_SPACE = _any_of(
    "[xyz]|row|col|column|line|height|width|lat|latitude|lon|longitude|northing|easting|ra|dec|glon|glat"
    "|(along|cross|down)[ _]?track"
)
_MEASUREMENT = _any_of("measurement|mixture|spectrum|spectra|specimen|observation|scan|run|frame")
_SAMPLE, _LINE = _any_of("sample"), _any_of("line")


def names_an_axis(name: str) -> bool:
    """Whether it speaks of a spectral axis, or of the unit of one."""
    return bool(_AXIS.search(name))


def names_bands(name: str) -> bool:
    """Whether it names a spectral axis, or the bands or channels of a detector."""
    return _is_spectral(name) or bool(_CHANNEL.fullmatch(name))


def position_named(name: str) -> str | None:
    """Which of x, y and z a name such as ``X (mm)`` or ``stage_y`` stands for, if any."""
    match = _POSITION.fullmatch(name)
    return match["letter"].lower() if match else None


def our_order(dimensions: Iterable[Hashable]) -> tuple[int, ...] | None:
    """Return the order, for ``transpose``, that puts named axes in our layout, or None if the names do not tell.

    A table is (measurements, spectral axis), and a cube is (bands, *space). Only the axis that counts the measurements
    moves. The others keep their order.

    Some names tell only in company. In a table, ``time``, ``sample`` and ``channel`` may stand on either side.
    """
    names = ["" if name is None else str(name) for name in dimensions]
    sides = range(len(names))

    def those(test: Callable[[str], object]) -> set[int]:
        return {side for side in sides if test(names[side])}

    spectral, counting = those(_is_spectral), those(_MEASUREMENT.fullmatch)
    if len(names) == 2:
        candidates = [set(sides) - spectral, counting]
    else:
        space = those(_SPACE.fullmatch) | those(position_named)
        samples = those(_SAMPLE.fullmatch)
        if those(_LINE.fullmatch):  # remote sensing calls the columns of an image samples
            space, samples = space | samples, set()
        bands = [spectral, those(_CHANNEL.fullmatch)]
        if len(space) >= 2:
            candidates = [*bands, set(sides) - space]
        else:  # such as (sample, time, wavelength), where each measurement is a matrix
            candidates = [counting | samples, *bands, set(sides) - spectral]
    for candidate in candidates if len(names) > 1 else []:
        if len(candidate) == 1:
            return *candidate, *(side for side in sides if side not in candidate)
    return None


def _is_spectral(name: str) -> bool:
    return bool(_BAND.fullmatch(name)) or (names_an_axis(name) and not position_named(name))
