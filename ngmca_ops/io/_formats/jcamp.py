"""JCAMP-DX: blocks of labelled records, each with a spectrum or a table of peaks."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._common_axis import Trace, from_peaks, on_common_axis
from .._decoding import read_text
from .._errors import ReadError, check_count, clipped, listing, option
from .._measurements import Measurements
from .._options import Options
from .._sizes import COPIES_AS_OBJECTS, check_size
from .._units import Units, axis_unit, compare_units
from .jcamp_packing import unpack_lines

_Block: TypeAlias = dict[str, str]  # the text of each record, by its label

_TABLES = ("XYDATA", "XYPOINTS", "PEAKTABLE")
_SCALARS = ("FIRSTX", "LASTX", "NPOINTS", "XFACTOR", "YFACTOR")
_TABLE_LABEL = re.compile(
    rb"##\s*(xy[ _-]?(data|points)|peak[ _-]?(table|assignments)|ntuples|radata|jcamp[ _-]?dx)\s*=", re.I
)
_PROBE_BYTES = 2**18


def recognises(path: Path) -> bool:
    """Other exports, such as RRUFF's, only borrow the ## for their comments."""
    with path.open("rb") as file:
        return bool(_TABLE_LABEL.search(file.read(_PROBE_BYTES).replace(b"\x00", b"")))


def read(path: Path, options: Options) -> Measurements:
    text, _ = read_text(path, options.encoding)
    blocks, is_closed = _blocks(text)
    if not blocks:
        raise ReadError("it holds no XYDATA, XYPOINTS or PEAK TABLE; other varieties of JCAMP-DX are not read")
    choices = f"pass {option('variable', 'NAME')}, a title or a number: {listing(map(_title, blocks))}"
    if not (chosen := _choose(blocks, options.variable)):
        raise ReadError(f"it has no block {options.variable!r}; {choices}")
    check_size((sum(int(_number(block, "NPOINTS")) for block in chosen),), copies=COPIES_AS_OBJECTS)

    notes: list[str] = []
    traces, units = [], []
    for block in chosen:
        x, y = _trace(block, is_closed, notes)
        ppm = _shifts(block, x)
        if ppm is not None and axis_unit(block.get("XUNITS")) == "ppm" and abs(ppm[0] - x[0]) > abs(x[1] - x[0]):
            notes.append(f"moved the axis by {ppm[0] - x[0]:.4g} ppm, to agree with the shift reference")
        traces.append((x if ppm is None else ppm, y))
        units.append(Units(block.get("XUNITS") if ppm is None else "ppm", block.get("YUNITS")))
    notes += compare_units(((repr(_title(block)), each) for block, each in zip(chosen, units, strict=True)), choices)
    if len(chosen) < len(blocks) and options.variable is None:
        kind = "chromatogram(s)" if _lists_peaks(chosen[0]) else "table(s) of peaks"
        notes.append(f"left out {len(blocks) - len(chosen)} {kind}")

    if are_peaks := all(map(_lists_peaks, chosen)):
        found = from_peaks(traces, are_masses=all(map(_is_of_masses, chosen)))
    else:
        found = on_common_axis(traces, options.resample)
    titles = tuple(map(_title, chosen))
    return replace(
        found,
        axis_name=units[0].axis or found.axis_name,
        labels=titles if all(titles) else None,
        notes=(*dict.fromkeys(notes), *found.notes),
        _units=replace(units[0], axis=found.axis_name or units[0].axis, are_peaks=are_peaks),
    )


def _blocks(text: str) -> tuple[list[_Block], bool]:
    """The blocks with a table, and whether the file closes them all. Each real page of NTUPLES is a block too."""
    blocks: list[_Block] = [{}]
    for record in re.split(r"(?m)^[ \t]*##", re.sub(r"\$\$.*", "", text))[1:]:
        label, _, value = record.partition("=")
        label, value = re.sub(r"[\s/_-]", "", label).upper(), value.strip()
        if label == "TITLE":
            blocks.append({})
        elif label in _TABLES and any(table in blocks[-1] for table in _TABLES):
            blocks.append({key: text for key, text in blocks[-1].items() if key not in _TABLES})
        if label == "DATATABLE":
            blocks[-1:-1] = _page(blocks[-1], value)
        elif not (label.startswith("$") and label in blocks[-1]):  # Bruker repeats its own for a second dimension
            blocks[-1][label] = value
    starts, ends = (len(re.findall(rf"(?im)^[ \t]*##\s*{label}\s*=", text)) for label in ("TITLE", "END"))
    promised = max((int(block["BLOCKS"]) for block in blocks if block.get("BLOCKS", "").isdecimal()), default=0)
    if ends < starts and (starts <= promised or "NPOINTS" not in blocks[-1]):
        raise ReadError("the file is cut short: it does not end with ##END=")
    return [block for block in blocks if any(table in block for table in _TABLES)], ends >= max(starts, 1)


def _page(block: _Block, table: str) -> list[_Block]:
    form, _, lines = table.partition("\n")
    form = form.replace(" ", "").upper()
    if "FID" in block.get("DATATYPE", "").upper():
        raise ReadError("it holds an FID, not a spectrum; transform and phase it first")
    if "I..I" in form:
        return []  # the imaginary part
    symbols = re.match(r"\((\w+)\+\+\((\w+)\.\.|\((\w)(\w)\.\.", form)
    if symbols is None:
        raise ReadError(f"its table has the form {clipped(form)}, a variety of JCAMP-DX that is not read")
    x, y = filter(None, symbols.groups())

    def declared(label: str, symbol: str) -> str:
        names, values = ([item.strip() for item in block.get(key, "").split(",")] for key in ("SYMBOL", label))
        return dict(zip(map(str.upper, names), values, strict=False)).get(symbol, "")

    page = {key: text for key, text in block.items() if key not in _TABLES}
    page |= {"FIRSTX": declared("FIRST", x), "LASTX": declared("LAST", x)}
    page |= {"XUNITS": declared("UNITS", x), "YUNITS": declared("UNITS", y)}
    page |= {"XFACTOR": declared("FACTOR", x), "YFACTOR": declared("FACTOR", y)}
    are_peaks = form.endswith("PEAKS")  # their number differs by page, and VAR_DIM gives only the largest
    page["NPOINTS"] = block.get("NPOINTS") or ("" if are_peaks else declared("VARDIM", x))
    variable, _, value = block.get("PAGE", "").partition("=")
    page["TITLE"] = block.get("TITLE", "") if variable.strip() in ("", "N") else value.strip()
    return [page | {"PEAKTABLE" if are_peaks else "XYDATA": f"{'(X++(Y..Y))' if symbols[1] else '(XY..XY)'}\n{lines}"}]


def _choose(blocks: list[_Block], wanted: str | None) -> list[_Block]:
    if wanted is not None:
        titled = [block for block in blocks if _title(block) == wanted]
        return titled or [block for number, block in enumerate(blocks, 1) if str(number) == wanted]
    curves = [block for block in blocks if not _lists_peaks(block)]
    scans = [block for block in blocks if _lists_peaks(block) and _is_of_masses(block)]
    if scans and all(axis_unit(block.get("XUNITS")) in ("s", "min") for block in curves):
        return scans  # rather than the chromatogram that sums them up
    return curves or blocks


def _title(block: _Block) -> str:
    return " ".join(block.get("TITLE", "").split())


def _is_of_masses(block: _Block) -> bool:
    return "MASS" in block.get("DATATYPE", "").upper() or axis_unit(block.get("XUNITS")) == "m/z"


def _lists_peaks(block: _Block) -> bool:
    """The standard calls a mass spectrum that is not a list of peaks a CONTINUOUS MASS SPECTRUM."""
    is_paired = "++" not in block.get("XYDATA", "").partition("\n")[0]
    return "PEAKTABLE" in block or (is_paired and block.get("DATATYPE", "").upper() == "MASS SPECTRUM")


def _number(block: _Block, label: str, default: float = 0) -> float:
    return float(block[label].split()[0].replace(",", ".")) if block.get(label) else default


def _trace(block: _Block, is_closed: bool, notes: list[str]) -> Trace:
    """The positions and the values of a block. What is amiss with their count is added to ``notes``."""
    form, _, table = next(block[key] for key in _TABLES if key in block).partition("\n")
    form = form.replace(" ", "").upper()
    if any(re.fullmatch(r"[-+]?\d+,\d+", block.get(key, "")) for key in _SCALARS):
        table = re.sub(r"(?<=\d),(?=\d)", ".", table)  # written in a country of decimal commas

    if re.fullmatch(r"\(X\+\+\((\w)\.\.\1\)\)", form):
        if absent := [key for key in ("FIRSTX", "LASTX", "NPOINTS") if not block.get(key)]:
            raise ReadError(f"a block does not give its {' or '.join(absent)}, so it has no axis")
        first, last, promised = (_number(block, key) for key in ("FIRSTX", "LASTX", "NPOINTS"))
        y, step = unpack_lines(table.splitlines(), int(promised))
        notes += check_count(len(y), promised, is_closed)
        # If the count is off by one, the step tells whether LASTX belongs to the points promised or to those found.
        step = abs(_number(block, "DELTAX") or step * _number(block, "XFACTOR", 1))
        count = min(len(y), promised, key=lambda count: abs(step * (count - 1) - abs(last - first)) if step else 0)
        x = np.linspace(first, last + (len(y) - count) * (last - first) / max(count - 1, 1), len(y))
    elif pairs := re.fullmatch(r"\((XY\w?)(\.\.\1)?\)", form):
        cells, size = re.findall(r"[^\s,;()]+", table.replace("?", "nan")), len(pairs[1])
        try:
            x, y = np.array(np.reshape(cells, (-1, size))[:, :2].T, dtype=np.float64)
        except ValueError:
            raise ReadError("its table of points holds something other than pairs of numbers") from None
        if len(y) or _number(block, "NPOINTS") or not _lists_peaks(block):  # a scan may find no peak
            notes += check_count(len(y), _number(block, "NPOINTS", len(y)), is_closed)
        x = x * _number(block, "XFACTOR", 1)
    else:
        raise ReadError(f"its table has the form {clipped(form)}, a variety of JCAMP-DX that is not read")
    return x, y * _number(block, "YFACTOR", 1)


def _shifts(block: _Block, x: NDArray) -> NDArray | None:
    """The axis in ppm, if an NMR spectrum declares the chemical shift of one of its points, which count from 1."""
    unit = axis_unit(block.get("XUNITS"))
    if unit not in ("Hz", "ppm") or _lists_peaks(block) or len(x) < 2:
        return None
    per_ppm = 1 if unit == "ppm" else _number(block, ".OBSERVEFREQUENCY") or _number(block, "$SF")
    reference = re.search(
        r",\s*(\d+\.?\d*)\s*,\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)[\s)]*$", block.get(".SHIFTREFERENCE", "")
    )
    if reference and float(reference[1]) >= 1:
        origin, shift = x[0] + (float(reference[1]) - 1) * (x[-1] - x[0]) / (len(x) - 1), float(reference[2])
    elif block.get("$OFFSET") and unit == "Hz":  # Bruker's own record, of the highest shift
        origin, shift = x.max(), _number(block, "$OFFSET")
    else:
        return None
    return shift + (x - origin) / per_ppm if per_ppm else None
