"""Galactic (Thermo GRAMS) SPC files through spc-io."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._common_axis import from_peaks, on_common_axis
from .._errors import ReadError, import_extra
from .._maps import as_map, label_by_positions
from .._measurements import Measurements, noted
from .._options import Options
from .._sizes import check_size
from .._units import Units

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
    "XKHERTZ": "kHz",
    "XMHERTZ": "MHz",
    "XGHERTZ": "GHz",
    "XMSEC": "Time (ms)",
    "XHOURS": "Time (h)",
    "XDEGRS": "Degrees",
}
_VALUES = {
    "YABSRB": "absorbance",
    "YTRANS": "transmittance",
    "YREFLEC": "reflectance",
    "YKMONK": "Kubelka-Munk",
    "YCOUNT": "counts",
    "YVOLTS": "V",
    "YMVOLTS": "mV",
    "YARB": "arbitrary units",
}
_OWN_LABELS = slice(218, 248)  # of x, y and z, each ended by NUL
_MASS_SPECTRUM = 9  # the code of the technique, in the third byte


class _WithoutRest(io.BytesIO):
    """Hides what follows the spectra, of which the library would warn."""

    def read(self, size: int | None = 0) -> bytes:
        return super().read(size)


def read(path: Path, options: Options) -> Measurements:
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
    check_size((header.fnsub, header.fnpts))
    file = library.SpcRaw.from_bytes_io(_WithoutRest(content))
    if not header.ftflgs.TMULTI and len(file.subs) == 1:
        file.subs[0].header.subexp = header.fexp  # a lone trace is scaled by the main header

    if header.ftflgs.TXYXYS:
        traces = [(sub.xarray, sub.yarray) for sub in file.subs]
    else:
        axis = file.xarray if header.ftflgs.TXVALS else np.linspace(header.ffirst, header.flast, header.fnpts)
        traces = [(axis, sub.yarray) for sub in file.subs]
    own = content[_OWN_LABELS].decode("latin-1").split("\x00") if header.ftflgs.TALABS else []
    x_label, y_label, *_ = *own, "", ""
    name, values = x_label or _UNITS.get(str(header.fxtype)), y_label or _VALUES.get(str(header.fytype))
    # Only lists of peaks need a mass axis of their own in each trace.
    is_of_masses = name == "m/z" or content[2] == _MASS_SPECTRUM
    is_shared = len(traces) > 1 and all(np.array_equal(x, traces[0][0]) for x, _ in traces)
    are_peaks = bool(header.ftflgs.TXYXYS and is_of_masses and not is_shared)
    found = from_peaks(traces, are_masses=True) if are_peaks else on_common_axis(traces, options.resample)
    z, w = _places(file.main_header, [sub.header for sub in file.subs])
    units = Units(found.axis_name or name, values or str(header.fytype), are_peaks)
    found = replace(found, axis_name=name or found.axis_name, labels=label_by_positions([z, w]), _units=units)
    if header.fwplanes and len(traces) % header.fwplanes:
        return noted(found, f"its {len(traces)} traces do not fill its {header.fwplanes} planes, which were ignored")
    return as_map(found, z, w, options) if options.maps else found


def _places(header: Any, traces: list[Any]) -> NDArray[np.float32]:
    """The z and the w of each trace. The library takes the number of planes for the number of traces in one."""
    planes = header.fwplanes if header.fwplanes and not len(traces) % header.fwplanes else 1
    plane, place = np.divmod(np.arange(len(traces)), len(traces) // planes)
    z = [trace.subfirst for trace in traces] if header.ftflgs.TORDRD else traces[0].subfirst + header.fzinc * place
    levels = np.array([trace.subwlevel for trace in traces[:: len(traces) // planes]])
    return np.array([z, levels[0] + header.fwinc * plane if header.fwinc else levels[plane]], dtype=np.float32)
