"""Renishaw WiRE files through renishawWiRE."""

from pathlib import Path
from typing import Any

import numpy as np

from .._errors import ReadError, import_extra
from .._maps import as_map, label_by_positions
from .._measurements import Measurements, noted
from .._options import Options
from .._sizes import check_size
from .._units import Units

_BLOCK_HEADER_BYTES = 16
_OTHER_COORDINATES = ("Temperature", "Pressure", "ElapsedTime", "Time")


def read(path: Path, options: Options) -> Measurements:
    library = import_extra("renishawWiRE", "wdf", "Renishaw WDF files")
    file = _open(library.WDFReader, path)
    if not {"DATA", "XLST"} <= set(file.block_info) or len(file.xdata) != file.xlist_length:
        raise ReadError("the file is damaged or cut short: its spectra or their axis are missing")
    if file.point_per_spectrum != file.xlist_length:
        raise ReadError("it holds whole frames of the detector, a variety of WDF that is not read; export it as text")

    origins = {row[1].name: row[4] for row in getattr(file, "origin_list_header", [])}
    places = [origins[name] for name in ("Spatial_X", "Spatial_Y", "Spatial_Z") if name in origins]
    others = (label_by_positions([origins[name]]) for name in _OTHER_COORDINATES if name in origins)
    labels = label_by_positions(places) or next(filter(None, others), None)
    units = Units(str(file.xlist_unit), str(file.spectral_unit))
    found = Measurements(
        file.spectra.reshape(file.count, -1), file.xdata.astype(float), units.axis, labels, _units=units
    )
    if not file.is_completed:
        found = noted(found, f"the measurement was stopped after {file.count} of {file.capacity} spectra")
    if {"Spatial_X", "Spatial_Y"} <= set(origins):
        return as_map(found, origins["Spatial_X"], origins["Spatial_Y"], options)
    return found


def _open(base: Any, path: Path) -> Any:
    class Reader(base):
        def _WDFReader__locate_single_block(self, position: int) -> tuple[str, int, int]:
            name, number, size = super()._WDFReader__locate_single_block(position)
            if size < _BLOCK_HEADER_BYTES:
                raise EOFError  # or the library would find the same block for ever
            if position + size > path.stat().st_size:
                raise ReadError(f"the file is cut short in its block {name}")
            return name, number, size

        def _parse_header(self) -> None:
            super()._parse_header()
            check_size((self.count, max(self.point_per_spectrum, self.xlist_length, self.ylist_length)), np.float32)

        def _parse_img(self) -> None:
            """The photograph of the sample is not needed, and must not fail the reading."""

        def _parse_wmap(self) -> None:
            """The positions themselves tell the grid, in whatever order it was scanned."""

    file = Reader.__new__(Reader)  # in two steps, so that a failure leaves no file open
    try:
        base.__init__(file, path)
    finally:
        if hasattr(file, "file_obj"):
            file.close()
    return file
