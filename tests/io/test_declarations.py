"""What a file of arrays declares about them: their nesting, their axes, their scale and their holes."""

import logging

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from spectral.io import envi

from ngmca_ops.io import ReadError, read
from ngmca_ops.support.memory import limit_memory

Y = np.random.default_rng(0).random((4, 30))
AXIS = np.linspace(900, 100, 30)
CUBE = np.random.default_rng(1).integers(1, 4000, (5, 6, 7)).astype(np.int16)
BANDS = np.array([400, 450.5, 500, 550, 600])
BAND_LABELS = ("400", "450.5", "500", "550", "600")


def cell(*items):
    array = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def save_mat73(path, variables):
    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for key, field in value.items():
                put(item, key, field)
        elif scipy.sparse.issparse(value):
            item, kind = group.create_group(name), "double"
            item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            item["data"], item["ir"], item["jc"] = value.data, value.indices.astype("u8"), value.indptr.astype("u8")
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=np.array([list(map(ord, value))], "u2").T), "char"
        elif value.dtype == object:
            hidden = group.file.require_group("#refs#")
            references = [put(hidden, str(len(hidden)), part).ref for part in value.ravel("F")]
            item, kind = group.create_dataset(name, data=np.array(references, dtype=h5py.ref_dtype)), "cell"
        else:
            kind = {"b": "logical", "f": "double"}.get(value.dtype.kind, value.dtype.name)
            item = group.create_dataset(name, data=np.atleast_2d(value.astype("u1") if kind == "logical" else value).T)
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.fixture(params=[scipy.io.savemat, save_mat73], ids=["v7", "v7.3"])
def matlab(request, tmp_path):
    def parse(variables, **options):
        request.param(tmp_path / "data.mat", variables)
        return read(tmp_path / "data.mat", **options)

    return parse


def test_matlab_structs_and_cells(matlab):
    run = {
        "name": "run",
        "data": Y.T,
        "wavenumber": AXIS,
        "time": np.array([0, 1.5, 3, 9]),
        "optics": {"gain": np.eye(2)},
    }
    found = matlab({"study": {"run": run}})
    assert_array_equal(found.Y, Y)
    assert_array_equal(found.axis, AXIS)
    assert found.labels == ("0", "1.5", "3", "9")
    assert_array_equal(matlab({"spectra": cell(*Y)}).Y, Y)
    assert_array_equal(matlab({"scans": cell(*({"x": AXIS, "y": y} for y in Y))}).Y, Y)
    assert_array_equal(matlab({"scans": cell(*({"x": AXIS, "y": y} for y in Y))}).axis, AXIS)

    two = {"a": {"data": Y, "axis": AXIS}, "b": {"data": 2 * Y, "axis": AXIS + 1}}
    with pytest.raises(ReadError, match=r"--variable.*a\.data \(4, 30\), b\.data"):
        matlab(two)
    for name in ("b", "b.data"):
        assert_array_equal(matlab(two, variable=name).Y, 2 * Y)
        assert_array_equal(matlab(two, variable=name).axis, AXIS + 1)


def test_eigenvector_dataset(matlab):
    scales = cell(np.arange(4.0), AXIS, "time", "Wavenumber").reshape(2, 2, order="F")
    found = matlab({"X": {"data": Y, "axisscale": scales, "label": cell("", ""), "date": np.ones(6)}})
    assert found.describe() == "4 spectra of 30 points, in rows; axis 'Wavenumber' from 900 to 100; labelled '0' to '3'"


@pytest.mark.parametrize(
    "form", [scipy.sparse.csc_array, lambda Y: Y > 0.5, lambda Y: {"data": Y}], ids=["sparse", "logical", "struct"]
)
def test_no_array_is_passed_over_for_another(matlab, form):
    expected = form(Y) if isinstance(form(Y), np.ndarray) else Y
    assert_array_equal(matlab({"Y": form(Y), "A": Y[:2, :4]}).Y, expected)
    with pytest.raises(ReadError, match="several arrays"):
        matlab({"counts": form(Y), "A": Y[:2, :4]})


def test_a_mask_is_passed_over_with_a_note(matlab):
    found = matlab({"data": Y, "mask": Y > 0.5})
    assert_array_equal(found.Y, Y)
    assert "not mask" in found.describe()


def test_a_list_of_variables_stays_short(matlab):
    with pytest.raises(ReadError, match=r"and \d+ more$") as refusal:
        matlab({f"a_rather_long_name_{index}": Y for index in range(60)})
    assert len(str(refusal.value).partition(": ")[2]) < 320


def test_sparse_npz(tmp_path):
    scipy.sparse.save_npz(tmp_path / "data.npz", scipy.sparse.csr_array(Y))
    assert_array_equal(read(tmp_path / "data.npz").Y, Y)


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.create_group("scan").update(arrays)


@pytest.mark.parametrize("side", [0, 1, 2])
@pytest.mark.parametrize(
    ("name", "save"),
    [("a.npz", np.savez), ("a.h5", save_hdf5), ("a.mat", lambda path, **arrays: scipy.io.savemat(path, arrays))],
)
def test_an_axis_shows_where_the_bands_are(tmp_path, name, save, side):
    save(tmp_path / name, cube=np.moveaxis(CUBE, 0, side), wavelengths=BANDS)
    assert_array_equal(read(tmp_path / name).Y, CUBE)
    assert read(tmp_path / name).labels == BAND_LABELS
    save(tmp_path / name, cube=np.moveaxis(CUBE, 0, side), y=np.arange(6), x=np.arange(7))
    assert_array_equal(read(tmp_path / name).Y, CUBE)


def test_an_axis_in_another_group_counts_and_a_guess_is_noted(tmp_path):
    save_hdf5(tmp_path / "a.h5", **{"cube": np.moveaxis(CUBE, 0, -1), "metadata/Wavelength": BANDS})
    assert_array_equal(read(tmp_path / "a.h5").Y, CUBE)
    save_hdf5(tmp_path / "a.h5", cube=CUBE)
    assert "--orientation" in read(tmp_path / "a.h5").describe()


def test_hdf5_dimension_scales_and_nexus_axes_settle_a_square(tmp_path):
    square = np.random.default_rng(2).random((30, 30))
    for declare in ("scales", "nexus"):
        with h5py.File(tmp_path / "data.h5", "w") as file:
            file.update(counts=square.T, shift=AXIS, sample=[f"s{index}" for index in range(30)])
            if declare == "nexus":
                file.attrs.update(signal="counts", axes=["shift", "sample"])
            else:
                file["shift"].make_scale()
                file["counts"].dims[0].attach_scale(file["shift"])
        found = read(tmp_path / "data.h5")
        assert_array_equal(found.Y, square)
        assert_array_equal(found.axis, AXIS)
        assert found.labels[-1] == "s29"


@pytest.mark.parametrize("version", [3, 4])
def test_netcdf_values_are_unpacked(tmp_path, version):
    path, attributes = tmp_path / "data.nc", {"scale_factor": 0.5, "add_offset": 1.0, "_FillValue": CUBE[0, 0, 0]}
    stored = np.moveaxis(CUBE, 0, -1)
    if version == 4:
        with h5py.File(path, "w") as file:
            file.update(radiance=stored[None], band=BANDS)
            file["radiance"].attrs.update(attributes)
    else:
        with scipy.io.netcdf_file(path, "w") as file:
            for name, length in zip(("row", "column", "band"), stored.shape, strict=True):
                file.createDimension(name, length)
            file.createVariable("band", "d", ("band",))[:] = BANDS
            variable = file.createVariable("radiance", "h", ("row", "column", "band"))
            variable[:] = stored
            for key, value in attributes.items():
                setattr(variable, key, value)
    found = read(path)
    assert_array_equal(found.Y, np.where(CUBE[0, 0, 0] == CUBE, np.nan, CUBE / 2 + 1))
    assert found.labels == BAND_LABELS and "scale_factor" in found.describe()


@pytest.fixture
def save_envi(tmp_path):
    def save(metadata, cube=CUBE, **options):
        envi.save_image(str(tmp_path / "cube.hdr"), np.moveaxis(cube, 0, -1), metadata=metadata, force=True, **options)
        return tmp_path / "cube.hdr"

    return save


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("good", [[1, 0, 1, 1, 0], [0, 1, 1, 1, 0]])
@pytest.mark.parametrize("interleave", ["bsq", "bip"])
def test_envi_bad_bands_gains_and_offsets(save_envi, lazy, good, interleave):
    kept, metadata = np.flatnonzero(good), {"bbl": [float(flag) for flag in good], "wavelength": list(BAND_LABELS)}
    found = read(save_envi(metadata, interleave=interleave), lazy=lazy)
    assert_array_equal(found.Y, CUBE[kept])
    assert found.labels == tuple(BAND_LABELS[band] for band in kept) and "marks as bad" in found.describe()

    gains, hole = np.arange(1, 6) / 100, CUBE[2, 0, 0]
    metadata |= {"data gain values": list(gains), "data offset values": [-3] * 5, "data ignore value": hole}
    expected = np.where(hole == CUBE, np.nan, gains[:, None, None] * CUBE - 3)
    assert_allclose(read(save_envi(metadata, interleave=interleave), lazy=lazy).Y, expected[kept], atol=1e-4)


def test_a_large_envi_cube_stays_on_disk_when_it_is_calibrated(save_envi):
    cube = np.tile(CUBE, (1, 20, 20))
    with limit_memory("200K"):
        found = read(save_envi({"data gain values": [2] * 5}, cube), lazy=True)
    assert isinstance(found.Y, np.memmap)
    assert_array_equal(found.Y, 2 * cube)


def test_envi_header_and_size(save_envi):
    with pytest.raises(ReadError, match="'bbl' lists 2 values for 5 bands"):
        read(save_envi({"bbl": [1, 0]}))
    header = save_envi({}, byteorder=0)
    header.write_text(header.read_text().replace("byte order = 0", ""))
    assert_array_equal(read(header).Y, CUBE)
    assert "little-endian" in read(header).describe()

    data, content = header.with_suffix(".img"), header.with_suffix(".img").read_bytes()
    data.write_bytes(content.ljust(512, b"\0"))
    assert_array_equal(read(header).Y, CUBE)
    for longer in (content * 2, content.ljust(2 * len(content), b"\0"), b"header" + content):
        data.write_bytes(longer)
        with pytest.raises(ReadError, match="too long"):
            read(header)


def test_tiff_no_data_scale_alpha_and_preview(tmp_path):
    path = tmp_path / "a.tif"
    scale = '<GDALMetadata><Item name="SCALE" sample="1" role="scale">0.5</Item></GDALMetadata>'
    tags = [(42113, "s", 0, str(CUBE[0, 0, 0])), (42112, "s", 0, scale)]
    tifffile.imwrite(path, CUBE, photometric="minisblack", planarconfig="separate", extratags=tags)
    expected = np.where(CUBE[0, 0, 0] == CUBE, np.nan, CUBE) * np.array([1, 0.5, 1, 1, 1])[:, None, None]
    assert_array_equal(read(path).Y, expected)

    colours = CUBE[:3].astype(np.uint8)
    with tifffile.TiffWriter(path) as file:
        file.write(
            np.dstack([*colours, np.full((6, 7), 255, np.uint8)]), photometric="rgb", extrasamples=["unassalpha"]
        )
        file.write(colours[0, :2, :2], subfiletype=1)
    assert_array_equal(read(path).Y, colours)


@pytest.mark.parametrize("metadata", [None, {}])
def test_tiff_pages_of_different_types_keep_their_values_and_order(tmp_path, metadata):
    pages = [(200, "u1"), (1000, "u2"), (0.75, "f4"), (7, "u1"), (-5, "i2")]
    for value, dtype in pages:
        tifffile.imwrite(tmp_path / "a.tif", np.full((8, 8), value, dtype), append=True, metadata=metadata)
    assert read(tmp_path / "a.tif").Y[:, 0, 0].tolist() == [value for value, _ in pages]


@pytest.mark.parametrize("style", [{"metadata": None}, {}, {"imagej": True}, {"ome": True}, {"bigtiff": True}])
def test_tiff_cut_short_is_refused_though_its_log_is_silenced(tmp_path, caplog, style):
    path, stack = tmp_path / "a.tif", np.tile(CUBE, (2, 3, 3))
    tifffile.imwrite(path, stack, photometric="minisblack", **style)
    assert_array_equal(read(path).Y, stack)
    with tifffile.TiffFile(path) as file:
        cuts = [file.pages[7].offset, file.pages[7].offset + 20, file.pages[7].dataoffsets[0] + 9]
    content = path.read_bytes()
    caplog.set_level(logging.CRITICAL, "tifffile")
    for cut in cuts:
        path.write_bytes(content[:cut])
        with pytest.raises(ReadError, match="cut short"):
            read(path)
