"""The table of formats. A format is one row here, and one module with a function ``read(path, options)``."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ...support.memory import memory_limit
from .._decoding import as_utf8
from .._errors import ReadError
from .._measurements import Measurements
from .._options import Options
from .._sizes import MEMORY_PER_CHARACTER, check_bytes, memory_of_text

_SIGNATURE_BYTES = 512
_CHUNK_BYTES = 2**16


@dataclass(frozen=True)
class Format:
    """How a format is told. Its module is imported only when a file needs it."""

    module: str
    signature: bytes | None = None  # a pattern for the first bytes
    suffixes: tuple[str, ...] = ()  # for files whose first bytes match no signature
    asks_module: bool = False  # the module's ``recognises(path)`` has to agree
    is_table: bool = False  # the file does not say what its cells hold
    memory_per_byte: float = 0  # of a file that is loaded whole; other formats declare the size of each array

    def read(self, path: Path, options: Options) -> Measurements:
        check_bytes(self.memory_per_byte * path.stat().st_size)
        return self._load().read(path, options)

    def matches(self, path: Path, start: bytes) -> bool:
        if self.signature is None:
            return self.asks_module and self._load().recognises(path)
        return bool(re.match(self.signature, start, re.DOTALL)) and (
            not self.asks_module or self._load().recognises(path)
        )

    def _load(self) -> ModuleType:
        return import_module(f".{self.module}", __name__)


#: The first that matches is taken. The raw values of ENVI and Bruker may begin with anything, so only long signatures
#: come before them.
_FORMATS = (
    Format("excel", rb"PK\x03\x04|\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", asks_module=True, is_table=True),
    Format("numpy", rb"\x93NUMPY|PK\x03\x04|PK\x05\x06", (".npy", ".npz")),
    Format("matlab", rb"MATLAB (5\.0|7\.3) MAT", (".mat",)),
    Format("tiff", rb"II[*+]\x00|MM\x00[*+]", (".tif", ".tiff")),
    Format("hdf5", rb"\x89HDF\r\n\x1a\n", (".h5", ".hdf5", ".nxs")),
    Format("fits", rb"SIMPLE  = [ TF]{20}"),
    Format("bruker", asks_module=True),
    Format("envi", asks_module=True),
    Format("netcdf", rb"CDF[\x01\x02\x05]", memory_per_byte=2),
    Format("opus", rb"\n\n\xfe\xfe", memory_per_byte=4),
    Format("wdf", rb"WDF1[\x00\x01]\x00", memory_per_byte=3),
    Format(
        "spc", rb".K[\x00-\x0e]....\x00|.L[\x00-\x0e].\x00[^\x20-\x7e]|.M.[\x00\xff][\x00\x80]?\x00", memory_per_byte=8
    ),
    Format("emsa", rb"(?i)\s*#FORMAT\s*:\s*EMSA", memory_per_byte=MEMORY_PER_CHARACTER),
    Format("jcamp", rb".*#\x00*#", asks_module=True, memory_per_byte=MEMORY_PER_CHARACTER),
)
_TEXT = Format("text", is_table=True)

#: The modules of the standard library that unpack a file.
_COMPRESSIONS = {rb"\x1f\x8b\x08": "gzip", rb"BZh[1-9]1AY&SY": "bz2", rb"\xfd7zXZ\x00": "lzma"}

#: Formats that are known and not read. Some are text, and none may pass for a table.
_UNREADABLE = {
    rb"Spectral (Data|Exte) File": "a Thermo OMNIC file",
    rb"PEPE": "a PerkinElmer file",
    rb"L~S ": "a JASCO file",
    rb"WIT_PR": "a WITec project",
    rb"\xd0\xcf\x11\xe0": "an instrument's or an office program's compound file",
    rb"SIMPLE  = ": "a FITS header that is not laid out as the standard demands",
    rb"\x0e\x03\x13\x01": "an HDF4 file",
    rb"PAR1\x15": "a Parquet file",
    rb"RD[AXB][23]\n|X\n\x00\x00\x00[\x02\x03]": "a file of R",
    rb"\x80[\x02-\x05].[^\x00]|\x80[\x04\x05]\x95": "a pickle, and pickles are never read",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture in a format other than TIFF",
    rb"%PDF-": "a PDF document",
    rb"(?i)\s*<(\?xml|!doctype|html)": "XML or HTML",
    rb'\s*(\{\s*"|\[\s*[\[{])': "JSON",
    rb"# Created by Octave.*# name:": "Octave's text, which it writes unless told to save -v7",
}


def find_format(path: Path) -> Format | None:
    """The format that a file or a folder shows by what it holds."""
    start = _first_bytes(path)
    return next((kind for kind in _FORMATS if kind.matches(path, start)), None)


@contextmanager
def open_file(path: Path) -> Iterator[tuple[Path, Format]]:
    """Yield the file, or for the time being an unpacked copy of it, and its format."""
    start = _first_bytes(path)
    packer = next((module for signature, module in _COMPRESSIONS.items() if re.match(signature, start)), None)
    if packer is None or find_format(path):
        yield path, _choose_format(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, path.stem)
        with import_module(packer).open(path) as source:
            plain.write_bytes(head := source.read(_CHUNK_BYTES))
            kind = _choose_format(plain)
            cost = memory_of_text(head.decode("latin-1")) / len(head) if kind is _TEXT else kind.memory_per_byte
            _check_unpacked_size(path, packer, max(cost, 1))
            with plain.open("ab") as target:
                shutil.copyfileobj(source, target, _CHUNK_BYTES)
        yield plain, _choose_format(plain)


def _check_unpacked_size(path: Path, packer: str, memory_per_byte: float) -> None:
    """Count the bytes without keeping them.

    Only gzip declares their number, in its last four bytes. That wraps round at 4 GiB and is noise in a file that is
    cut short, so it is believed only as far as the part that has been counted bears it out.
    """
    size, most = path.stat().st_size, memory_limit() / memory_per_byte
    with path.open("rb") as packed:
        packed.seek(-4, os.SEEK_END)
        declared = int.from_bytes(packed.read(), "little") if packer == "gzip" else 0
        packed.seek(0)
        with import_module(packer).open(packed) as source:
            while source.read(_CHUNK_BYTES):
                projected = source.tell() * size / packed.tell()
                if max(source.tell(), min(declared, projected)) > most:
                    check_bytes(memory_per_byte * max(declared, projected), "unpacking and reading it")


def _choose_format(path: Path) -> Format:
    start = _first_bytes(path)
    if not path.is_dir() and not path.stat().st_size:
        raise ReadError("the file is empty")
    if kind := find_format(path):
        return kind
    for signature, name in _UNREADABLE.items():
        if re.match(signature, start, re.DOTALL):
            raise ReadError(f"this format is not read: it is {name}; export the data as CSV, JCAMP-DX or TIFF")
    return next((kind for kind in _FORMATS if path.suffix.lower() in kind.suffixes), _TEXT)


def _first_bytes(path: Path) -> bytes:
    if path.is_dir():
        return b""
    if path.exists() and not path.is_file():
        raise ReadError("it is not a regular file")
    with path.open("rb") as file:
        return as_utf8(file.read(_SIGNATURE_BYTES))
