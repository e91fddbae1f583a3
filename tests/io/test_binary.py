import subprocess
import sys
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile
from numpy.testing import assert_array_equal
from spectral.io import envi

from ngmca_ops.io import ReadError, read
from ngmca_ops.support.memory import limit_memory

Y = np.random.default_rng(0).random((4, 30))
AXIS = np.linspace(900, 100, 30)
CUBE = np.random.default_rng(1).integers(1, 4000, (5, 6, 7)).astype(np.uint16)


def save_mat73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = np.atleast_2d(array).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double" if array.dtype == float else array.dtype.name)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_envi(path, cube, **options):
    envi.save_image(str(path.with_suffix(".hdr")), np.moveaxis(cube, 0, -1), force=True, **options)


NAMED = {
    "data.npz": np.savez_compressed,
    "v5.mat": lambda path, **arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "v73.mat": save_mat73,
}
CUBES = {
    "cube.npy": np.save,
    "cube.tif": lambda path, cube: tifffile.imwrite(path, cube, photometric="minisblack", metadata=None),
    "cube.img": save_envi,
    **{name: lambda path, cube, save=save: save(path, Y=cube) for name, save in NAMED.items()},
}


@pytest.mark.parametrize("name", CUBES)
def test_cubes_are_read_or_refused_for_their_size(tmp_path, name):
    CUBES[name](tmp_path / name, CUBE)
    found = read(tmp_path / name)
    assert_array_equal(found.Y, CUBE, strict=True)
    assert found.describe().startswith("5 images of 6 x 7 pixels")
    CUBES[name](tmp_path / name, np.zeros((5, 100, 100)))
    with limit_memory("100K"), pytest.raises(MemoryError, match=r"\(5, 100, 100\).*NGMCA_MEMORY_LIMIT"):
        read(tmp_path / name)


@pytest.mark.parametrize("name", CUBES)
@pytest.mark.parametrize("kept", [0, 0.02, 0.3, 0.8])
@pytest.mark.parametrize("lazy", [False, True])
def test_files_cut_short_are_refused_in_one_line(tmp_path, name, kept, lazy):
    path = tmp_path / name
    CUBES[name](path, CUBE)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(ReadError, match=rf"\A.*{name}: .*\Z"):
        read(path, lazy=lazy)


@pytest.mark.parametrize("name", NAMED)
def test_choice_of_variable_and_axis(tmp_path, name):
    path, save = tmp_path / name, NAMED[name]
    save(path, reference=Y[:2], Y=Y, axis=AXIS)
    assert_array_equal(read(path).Y, Y)
    assert_array_equal(read(path).axis, AXIS)

    save(path, spectra=Y.T, wavenumber=AXIS)
    assert read(path).describe() == "4 spectra of 30 points, in columns; axis 'wavenumber' from 900 to 100"
    assert_array_equal(read(path).Y, Y)

    save(path, before=Y, after=2 * Y)
    assert_array_equal(read(path, variable="after").Y, 2 * Y)
    for options in ({}, {"variable": "during"}):
        with pytest.raises(ReadError, match=r"--variable.*before \(4, 30\)"):
            read(path, **options)

    save(path, Y=Y * 1j) if name != "v73.mat" else save(path)
    with pytest.raises(ReadError, match="numbers"):
        read(path)


def test_matlab_conventions(tmp_path):
    path = tmp_path / "data.mat"
    scipy.io.savemat(path, {"title": "a scene", "scene": CUBE[:, :5]})
    assert read(path).Y.shape == (7, 5, 5)
    assert read(path, orientation="rows").Y.shape == (5, 5, 7)
    scipy.io.savemat(path, {"counts": scipy.sparse.csc_array(Y)})
    assert_array_equal(read(path).Y, Y)


def test_axis_inside_an_array_is_set_aside(tmp_path):
    np.save(tmp_path / "data.npy", np.column_stack([AXIS, Y.T]))
    found = read(tmp_path / "data.npy", lazy=True)
    assert isinstance(found.Y, np.memmap) and not found.Y.flags.writeable
    assert_array_equal(found.Y, Y)
    assert_array_equal(found.axis, AXIS)
    assert read(tmp_path / "data.npy", axis="none", labels="none").Y.shape == (30, 5)


def test_an_array_of_ramps_is_all_data(tmp_path):
    ramps = np.arange(40).reshape(4, 10)
    np.save(tmp_path / "data.npy", ramps)
    assert_array_equal(read(tmp_path / "data.npy").Y, ramps, strict=True)


def test_pickles_are_refused(tmp_path):
    ragged = np.array([[1], [2, 3]], dtype=object)
    np.save(tmp_path / "data.npy", ragged)
    np.savez(tmp_path / "data.npz", Y=ragged)
    for path in tmp_path.iterdir():
        with pytest.raises(ReadError, match="pickles are never read"):
            read(path)


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize("byteorder", [0, 1])
def test_envi_is_mapped_in_any_interleave(tmp_path, interleave, byteorder):
    metadata = {"wavelength": [400, 450.5, 500, 550, 600]}
    save_envi(tmp_path / "cube", CUBE, interleave=interleave, byteorder=byteorder, metadata=metadata)
    found = read(tmp_path / "cube.hdr", lazy=True)
    assert isinstance(found.Y, np.memmap) and not found.Y.flags.writeable
    assert_array_equal(found.Y, CUBE)
    assert_array_equal(read(tmp_path / "cube.img").Y, CUBE, strict=True)
    assert found.labels == ("400", "450.5", "500", "550", "600")
    assert found.sources == (tmp_path / "cube.hdr", tmp_path / "cube.img")


def test_envi_ignore_value_and_latin1_header(tmp_path):
    save_envi(tmp_path / "cube", CUBE, metadata={"data ignore value": CUBE[0, 0, 0]})
    with open(tmp_path / "cube.hdr", "ab") as header:
        header.write("Wavelength Units = µm\r\n".encode("latin-1"))
    assert_array_equal(np.isnan(read(tmp_path / "cube.hdr").Y), CUBE[0, 0, 0] == CUBE)
    (tmp_path / "cube.img").unlink()
    with pytest.raises(ReadError, match="no data file"):
        read(tmp_path / "cube.hdr")


def test_an_envi_cube_is_mapped_only_if_nothing_in_it_is_ignored(tmp_path):
    save_envi(tmp_path / "holes", CUBE, metadata={"data ignore value": CUBE[-1, -1, -1]})
    assert_array_equal(np.isnan(read(tmp_path / "holes.hdr", lazy=True).Y), CUBE[-1, -1, -1] == CUBE)
    save_envi(tmp_path / "whole", CUBE, metadata={"data ignore value": -9999})
    assert isinstance(read(tmp_path / "whole.hdr", lazy=True).Y, np.memmap)


def test_envi_spectral_library(tmp_path):
    envi.SpectralLibrary(Y, {"wavelength": list(AXIS), "spectra names": list("abcd")}).save(str(tmp_path / "library"))
    found = read(tmp_path / "library.sli")
    assert_array_equal(found.Y, Y.astype(np.float32))
    assert_array_equal(found.axis, AXIS)
    assert found.labels == tuple("abcd")


def test_tiff_channels_pages_and_files(tmp_path):
    tifffile.imwrite(tmp_path / "rgb.tif", np.moveaxis(CUBE[:3], 0, -1), photometric="rgb")
    assert_array_equal(read(tmp_path / "rgb.tif").Y, CUBE[:3])
    for index, image in enumerate(CUBE):
        tifffile.imwrite(tmp_path / "pages.tif", image, append=True)
        tifffile.imwrite(tmp_path / f"band{index}.tif", image)
    assert_array_equal(read(tmp_path / "pages.tif").Y, CUBE)
    assert_array_equal(read(sorted(tmp_path.glob("band*"))).Y, CUBE)


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("v73.mat", "h5py", "hdf5"), ("cube.tif", "tifffile", "tiff"), ("cube.img", "spectral.io.envi", "envi")],
)
def test_missing_extra_is_named(tmp_path, monkeypatch, name, module, extra):
    CUBES[name](tmp_path / name, CUBE)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ReadError, match=f"'{extra}' extra of ngmca_ops: pip install {module.partition('.')[0]}$"):
        read(tmp_path / name)


def test_what_is_not_a_data_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as book:
        book.writestr("xl/workbook.xml", "")
    np.save(tmp_path / "4d.npy", CUBE[None])
    causes = {"book.xlsx": "export the data as CSV", "absent.csv": "No such file", "": "folder", "4d.npy": "shape"}
    for name, cause in causes.items():
        with pytest.raises(ReadError, match=cause):
            read(tmp_path / name)


def test_one_spectrum_files_on_a_common_axis(tmp_path):
    paths = [tmp_path / f"{name}.txt" for name in "abcd"]
    for path, spectrum, direction in zip(paths, Y, (1, -1, 1, 1), strict=True):
        np.savetxt(path, np.column_stack([AXIS, spectrum])[::direction])
    found = read(paths)
    assert_array_equal(found.Y, Y)
    assert found.describe() == "4 spectra of 30 points, one file each; axis from 900 to 100; labelled 'a' to 'd'"

    for table, cause in [([AXIS + 9, Y[3]], "axis differs"), ([AXIS[1:], Y[3, 1:]], "29 samples"), (Y[3:], "an axis")]:
        np.savetxt(paths[3], np.transpose(table))
        with pytest.raises(ReadError, match=rf"d\.txt: .*{cause}"):
            read(paths)


def test_import_is_light():
    heavy = {"pylops", "numba", "scipy", "pandas", "h5py", "tifffile", "spectral", "jcamp", "python_calamine"}
    code = f"import sys, ngmca_ops.io; print(*{heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split() == []
