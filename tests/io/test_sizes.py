"""A size that a file declares is refused before any work, in words that name the file and the limit."""

import bz2
import gzip
import lzma
import shutil
import struct
import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from astropy.io import fits

from ngmca_ops.io import read
from ngmca_ops.support.memory import limit_memory

SMALL = np.zeros((2, 3, 5), np.uint8)
JCAMP = "##TITLE=a\n##JCAMP-DX=4.24\n##FIRSTX=0\n##LASTX=1\n##NPOINTS={}\n##XYDATA=(X++(Y..Y))\n0A0s000000000\n##END=\n"


def hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("Y", (10**5, 10**5), float, chunks=(10, 10))


def npy(path):
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)})


def ome(path):
    tifffile.imwrite(path, SMALL, ome=True, photometric="minisblack", metadata={"axes": "CYX"})
    tifffile.tiffcomment(path, tifffile.tiffcomment(path).replace('SizeT="1"', 'SizeT="900000000"'))


def fits_image(path):
    fits.writeto(path, SMALL)
    path.write_bytes(path.read_bytes().replace(b"         5", b"9000000000", 1))


def bruker(path):
    path.mkdir()
    (path / "1r").write_bytes(bytes(64))
    records = {"SI": 9 * 10**9, "XDIM": 16, "NC_proc": 0, "BYTORDP": 0, "OFFSET": 1, "SW_p": 1, "SF": 1}
    (path / "procs").write_text("".join(f"##${key}= {value}\n" for key, value in records.items()) + "##END=\n")


WRITERS = {
    "hdf5": hdf5,
    "npy": npy,
    "ome": ome,
    "fits": fits_image,
    "bruker": bruker,
    "jcamp": lambda path: path.write_text(JCAMP.format(9 * 10**9)),
    "jcamp blocks": lambda path: path.write_text(JCAMP.format(10**5) * 100),
    "masses": lambda path: path.write_text("##TITLE=a\n##XUNITS=M/Z\n##PEAK TABLE=(XY..XY)\n1,1 1e12,1\n##END=\n"),
    "spc": lambda path: path.write_bytes(struct.pack("<BBBbIddI", 4, 0x4B, 0, -128, 2**23, 0, 1, 9).ljust(999, b"\0")),
    "struct": lambda path: scipy.io.savemat(path, {"s": {"Y": np.zeros((2000, 1000))}}, False, do_compression=True),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_declared_sizes(tmp_path, kind):
    WRITERS[kind](tmp_path / "huge")
    with limit_memory("10M"), pytest.raises(MemoryError, match=r"^\S*huge: .* over the limit of 10 MiB"):
        read(tmp_path / "huge")


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_packed_file_is_refused_before_it_is_written_out(tmp_path, monkeypatch, packer):
    (tmp_path / "a.csv.z").write_bytes(packer.compress(b"1,2\n" * 10**5))  # far below the limit, until it is parsed
    monkeypatch.setattr(shutil, "copyfileobj", lambda *_: pytest.fail("it was unpacked"))
    with limit_memory("10M"), pytest.raises(MemoryError, match=r"a\.csv\.z: .* limit of 10 MiB"):
        read(tmp_path / "a.csv.z")


def test_repeats_stop_at_the_promised_count(tmp_path):
    (tmp_path / "a.jdx").write_text(JCAMP.format(1000).replace("s000000000", "s000000000" * 5000))
    tracemalloc.start()
    with pytest.raises(ValueError, match="promises 1000"):
        read(tmp_path / "a.jdx")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7


def test_the_size_that_gzip_declares_spares_the_count_unless_the_file_is_cut_short(tmp_path, monkeypatch):
    content = gzip.compress(b"1,2\n" * 10**7, 1)
    reads, real = [], gzip.GzipFile.read
    monkeypatch.setattr(gzip.GzipFile, "read", lambda self, size: reads.append(size) or real(self, size))
    (tmp_path / "a.gz").write_bytes(content)
    with limit_memory("2G"), pytest.raises(MemoryError):
        read(tmp_path / "a.gz")
    assert sum(reads) < 10**6 * 5
    (tmp_path / "a.gz").write_bytes(content[:2000] + b"\xff" * 4)
    with limit_memory("2G"), pytest.raises(ValueError, match="cut short"):
        read(tmp_path / "a.gz")
