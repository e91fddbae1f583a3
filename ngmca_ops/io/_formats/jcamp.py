"""JCAMP-DX through the jcamp library, which gets one block at a time and whose result is checked."""

import io
import re
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import TypeAlias

import numpy as np

from .._common_axis import Trace, on_common_axis
from .._decoding import read_text, require_memory_for_cells
from .._errors import ReadError, clipped, import_extra, listing, option
from .._measurements import Measurements, noted
from .._options import Options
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
    library = import_extra("jcamp", "jcamp", "JCAMP-DX files")
    text, _ = read_text(path, options.encoding)
    require_memory_for_cells(text, path)
    blocks = [block for block in _blocks(text) if any(table in block for table in _TABLES)]
    if not blocks:
        raise ReadError("it holds no XYDATA, XYPOINTS or PEAK TABLE; other varieties of JCAMP-DX are not read")
    chosen = _choose(blocks, options.variable)
    found = on_common_axis([_trace(block, library) for block in chosen], options.resample)
    titles = tuple(map(_title, chosen))
    found = replace(found, axis_name=chosen[0].get("XUNITS") or None, labels=titles if all(titles) else None)
    if len({block.get("YUNITS", "").upper() for block in chosen} - {""}) > 1:
        found = noted(
            found, f"its blocks are in different units: {listing(dict.fromkeys(b.get('YUNITS', '?') for b in chosen))}"
        )
    if len(chosen) < len(blocks) and options.variable is None:
        found = noted(found, f"left out {len(blocks) - len(chosen)} table(s) of peaks")
    return found


def _blocks(text: str) -> list[_Block]:
    """Part the records into blocks. Each real page of an NTUPLES record becomes a block too."""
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
        else:
            blocks[-1][label] = value
    starts, ends = (len(re.findall(rf"(?im)^[ \t]*##\s*{label}\s*=", text)) for label in ("TITLE", "END"))
    promised = max((int(block["BLOCKS"]) for block in blocks if block.get("BLOCKS", "").isdecimal()), default=0)
    if ends < starts and (starts <= promised or "NPOINTS" not in blocks[-1]):
        raise ReadError("the file is cut short: it does not end with ##END=")
    return blocks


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

    page = {"FIRSTX": declared("FIRST", x), "LASTX": declared("LAST", x), "XUNITS": declared("UNITS", x)}
    page |= {"XFACTOR": declared("FACTOR", x), "YFACTOR": declared("FACTOR", y)}
    page["NPOINTS"] = block.get("NPOINTS") or declared("VARDIM", x)
    variable, _, value = block.get("PAGE", "").partition("=")
    page["TITLE"] = block.get("TITLE", "") if variable.strip() in ("", "N") else value.strip()
    return [page | {"XYDATA": f"{'(X++(Y..Y))' if symbols[1] else '(XY..XY)'}\n{lines}"}]


def _choose(blocks: list[_Block], wanted: str | None) -> list[_Block]:
    spectra = [block for block in blocks if "PEAKTABLE" not in block or "XYDATA" in block] or blocks
    choices = f"pass {option('variable', 'NAME')}, a title or a number: {listing(map(_title, blocks))}"
    if wanted is not None:
        chosen = [block for block in blocks if _title(block) == wanted]
        if not (chosen := chosen or [block for number, block in enumerate(blocks, 1) if str(number) == wanted]):
            raise ReadError(f"it has no block {wanted!r}; {choices}")
        return chosen
    if len({block.get("XUNITS", "").upper() for block in spectra} - {""}) > 1:
        raise ReadError(f"its blocks have axes in different units; {choices}")
    return spectra


def _title(block: _Block) -> str:
    return " ".join(block.get("TITLE", "").split())


def _trace(block: _Block, library: ModuleType) -> Trace:
    form, _, table = next(block[key] for key in _TABLES if key in block).partition("\n")
    form = form.replace(" ", "").upper()
    numbers = {key: float(block[key].split()[0].replace(",", ".")) for key in _SCALARS if block.get(key)}
    if any(re.fullmatch(r"[-+]?\d+,\d+", block.get(key, "")) for key in _SCALARS):
        table = re.sub(r"(?<=\d),(?=\d)", ".", table)  # written in a country of decimal commas

    if re.fullmatch(r"\(X\+\+\((\w)\.\.\1\)\)", form):
        if absent := [key for key in ("FIRSTX", "LASTX", "NPOINTS") if key not in numbers]:
            raise ReadError(f"a block does not give its {' or '.join(absent)}, so it has no axis")
        form, values = "(X++(Y..Y))", unpack_lines(table.splitlines(), int(numbers["NPOINTS"]))
        count, line = len(values), ["0", *(f"{value:.17e}" for value in np.nan_to_num(values, nan=0))]
        holes = np.isnan(values)
    elif pairs := re.fullmatch(r"\((XY\w?)(\.\.\1)?\)", form):
        cells = re.findall(r"[^\s,;()]+", table)
        if len(cells) % len(pairs[1]) or (len(pairs[1]) == 2 and not all(library.is_float(cells or ["?"]))):
            raise ReadError("its table of points is damaged: it holds something other than pairs of numbers")
        form, line = "(XY..XY)", [cell for index, cell in enumerate(cells) if index % len(pairs[1]) < 2]
        count = len(line) // 2
        holes = np.zeros(count, dtype=bool)
    else:
        raise ReadError(f"its table has the form {clipped(form)}, a variety of JCAMP-DX that is not read")
    if count != numbers.get("NPOINTS", count) or count < 2:
        raise ReadError(f"a block is damaged or cut short: it has {count} points, and promises {block.get('NPOINTS')}")

    numbers["NPOINTS"] = count
    records = [f"##{key}={value}" for key, value in numbers.items()]
    with redirect_stdout(io.StringIO()):  # it prints what it doubts
        parsed = library.read([*records, f"##XYDATA={form}", " ".join(line)])
    return parsed["x"], np.where(holes, np.nan, parsed["y"])
