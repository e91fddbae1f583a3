"""Galactic (Thermo GRAMS) SPC files through spc-io."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...support.memory import require_memory
from .._common_axis import on_common_axis
from .._errors import ReadError, import_extra
from .._maps import label_by_positions
from .._measurements import Measurements
from .._options import Options

_VARIETIES = {ord("L"): "big-endian", ord("M"): "old"}  # by the second byte
_UNITS = {
    "XWAVEN": "Wavenumber (1/cm)",
    "XRAMANS": "Raman shift (1/cm)",
    "XUMETR": "Wavelength (µm)",
    "XNMETR": "Wavelength (nm)",
    "XSECS": "Time (s)",
    "XMINUTS": "Time (min)",
    "XHERTZ": "Hz",
    "XMUNITS": "m/z",
    "XPPM": "ppm",
    "XEV": "eV",
}


class _WithoutRest(io.BytesIO):
    """Hides what follows the spectra, of which the library would warn."""

    def read(self, size: int | None = 0) -> bytes:
        return super().read(size)


def read(path: Path, options: Options) -> Measurements:
    require_memory(8 * path.stat().st_size, f"loading {path}")
    content = bytearray(path.read_bytes())
    if variety := _VARIETIES.get(content[1]):
        raise ReadError(
            f"it is SPC in the {variety} format, which spc-io does not read; save it as new SPC, or export it as CSV"
        )
    library = import_extra("spc_io.low_level.spc_raw", "spc", "SPC files", "spc-io")

    # The library refuses unordered times, and stumbles over the log and the directory. None bears on the spectra.
    header = library.SpcHdr.from_buffer(content)
    header.flogoff = 0
    if header.ftflgs.TXYXYS:
        header.fnpts = 0  # here the offset of the directory
    if header.ftflgs.TRANDM:
        header.ftflgs.TRANDM, header.ftflgs.TORDRD = 0, 1
    if not header.ftflgs.TMULTI:
        header.fnsub = max(header.fnsub, 1)
    file = library.SpcRaw.from_bytes_io(_WithoutRest(content))
    if not header.ftflgs.TMULTI and len(file.subs) == 1:
        file.subs[0].header.subexp = header.fexp  # a lone trace is scaled by the main header

    if header.ftflgs.TXYXYS:
        traces = [(sub.xarray, sub.yarray) for sub in file.subs]
    else:
        axis = file.xarray if header.ftflgs.TXVALS else np.linspace(header.ffirst, header.flast, header.fnpts)
        traces = [(axis, sub.yarray) for sub in file.subs]
    places = np.array([(sub.z or 0, sub.w or 0) for sub in file.subs], dtype=np.float32)
    found = on_common_axis(traces, options.resample)
    return replace(found, axis_name=_UNITS.get(str(header.fxtype)), labels=label_by_positions(list(places.T)))
