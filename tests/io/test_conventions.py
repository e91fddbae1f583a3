"""The conventions of netCDF, NeXus, TIFF and FITS: named dimensions, invalid values, links and calibrations."""

import gzip
import sys

import h5py
import netCDF4
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal

from ngmca_ops.io import ReadError, read

Y = np.random.default_rng(0).random((4, 30))
AXIS = np.linspace(900, 100, 30)
CUBE = np.random.default_rng(1).integers(1, 4000, (5, 6, 7)).astype(np.int16)


@pytest.fixture(params=["NETCDF3_CLASSIC", "NETCDF4"])
def save_netcdf(request, tmp_path):
    def save(name="a.nc", header=None, **variables):
        """Each variable is its dimensions, its stored values, and perhaps its attributes."""
        with netCDF4.Dataset(tmp_path / name, "w", format=request.param) as file:
            file.setncatts(header or {})
            for key, (dimensions, values, *attributes) in variables.items():
                values = np.asarray(values)
                for dimension, length in zip(dimensions.split(), values.shape, strict=True):
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, length)
                variable = file.createVariable(key, values.dtype, dimensions.split())
                variable.set_auto_maskandscale(False)
                variable[...] = values
                variable.setncatts(dict(*attributes))
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("dimensions", "stored", "expected"),
    [
        ("y x band", np.moveaxis(CUBE, 0, -1), CUBE),
        ("lat time lon", np.moveaxis(CUBE, 0, 1), CUBE),
        ("wavelength time", Y.T, Y),
        ("wavelength time", np.vstack([AXIS, Y]), np.vstack([AXIS, Y]).T),
        ("z y x channel", np.stack([CUBE, CUBE + 1], -1), np.stack([CUBE, CUBE + 1])),
    ],
)
def test_names_of_dimensions_set_the_layout(save_netcdf, dimensions, stored, expected):
    found = read(save_netcdf(signal=(dimensions, stored)), drop="none")
    assert_array_equal(found.Y, expected)
    assert not found.notes and found.describe().startswith(str(len(expected)))


def test_coordinates_and_their_helpers_are_not_the_measurements(save_netcdf):
    square = CUBE[:, :5, :5]
    path = save_netcdf(
        Y=("Y", np.arange(5.0)),
        radiance=("Y X b", np.moveaxis(square, 0, -1), {"coordinates": "lat wavelength"}),
        lat=("Y X", np.ones((5, 5))),
        wavelength=("b", AXIS[:5].round()),
    )
    assert_array_equal(read(path).Y, square)
    assert read(path).labels[0] == "900"


@pytest.mark.parametrize(
    "attributes",
    [
        {},
        {"valid_range": np.int16([100, 3000]), "scale_factor": 0.01},
        {"valid_min": np.int16(500), "add_offset": 2.0},
        {"valid_max": np.int16(500), "missing_value": CUBE[1, 1, 1]},
    ],
)
def test_invalid_values_are_those_that_the_netcdf_library_masks(save_netcdf, attributes):
    stored = CUBE.copy()
    stored[0, 0, 0] = netCDF4.default_fillvals["i2"]
    path = save_netcdf(signal=("band y x", stored, attributes))
    with netCDF4.Dataset(path) as file:
        assert_allclose(read(path).Y, file["signal"][:].astype(float).filled(np.nan), rtol=1e-6)


def test_limits_of_the_unpacked_type_and_a_scale_for_each_band(save_netcdf):
    gains, square = np.arange(1, 6) / 1000, CUBE[:, :5, :5]
    attributes = {"scale_factor": gains, "valid_range": [0.0, 8.0]}
    expected = gains[:, None, None] * square
    found = read(save_netcdf(signal=("y x band", np.moveaxis(square, 0, -1), attributes)))
    assert_allclose(found.Y, np.where(expected > 8, np.nan, expected), rtol=1e-6)
    with pytest.raises(ReadError, match="scale_factor has 5 values"):
        read(save_netcdf(signal=("a b c", square, attributes)))


def test_plain_hdf5_has_no_default_fill(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["Y"] = saturated = np.where(CUBE > 3000, np.uint16(65535), CUBE.astype(np.uint16))
    assert_array_equal(read(tmp_path / "a.h5").Y, saturated, strict=True)


def test_netcdf_files_in_different_units(save_netcdf):
    def save(name, axis_unit, unit):
        return save_netcdf(name, signal=("time w", Y, {"units": unit}), w=("w", AXIS, {"units": axis_unit}))

    assert not read([save("a.nc", "nm", "mV"), save("b.nc", "nanometers", "mV")]).notes
    assert "mV in a.nc, V in b.nc" in read([save("a.nc", "nm", "mV"), save("b.nc", "nm", "V")]).describe()
    with pytest.raises(ReadError, match=r"nm in a\.nc, 1/cm in b\.nc"):
        read([save("a.nc", "nm", "V"), save("b.nc", "cm-1", "V")], resample=True)


def test_andi_scans_are_binned_and_joined(save_netcdf):
    def save(name, masses, counts=(3, 0, 1)):
        return save_netcdf(
            name,
            scan_index=("scan", np.int32([0, 3, 3])),
            point_count=("scan", np.int32(counts)),
            scan_acquisition_time=("scan", [1.5, 2, 2.5]),
            mass_values=("point", np.int16(masses), {"scale_factor": 0.1}),
            intensity_values=("point", np.float32([1, 2, 4, 8])),
        )

    found = read(save("a.cdf", [279, 281, 310, 302]))
    assert found.Y.tolist() == [[3, 0, 0, 4], [0, 0, 0, 0], [0, 0, 8, 0]]
    assert found.axis.tolist() == [28, 29, 30, 31] and found.labels == ("1.5", "2", "2.5")
    assert "nominal mass" in found.describe()
    joined = read([save("a.cdf", [279, 281, 310, 302]), save("b.cdf", [330, 340, 340, 330])], resample=True)
    assert joined.axis.tolist() == list(range(28, 35)) and joined.Y[3].tolist() == [0, 0, 0, 0, 0, 1, 6]
    with pytest.raises(ReadError, match="beyond its 4 peaks"):
        read(save("a.cdf", [279, 281, 310, 302], counts=(3, 0, 2)))


def test_andi_chromatograms(save_netcdf):
    trace, peaks = ("point", Y[0]), ("peak", [1.0, 2.0])
    even = {"actual_sampling_interval": ("", np.float32(0.4)), "actual_delay_time": ("", np.float32(2))}
    found = read(save_netcdf(ordinate_values=trace, peak_area=peaks, **even))
    assert_array_equal(found.Y, Y[:1])
    assert_allclose(found.axis, 2 + 0.4 * np.arange(30), rtol=1e-12)
    times = np.arange(30.0) ** 1.1
    path = save_netcdf(header={"retention_unit": "minutes"}, ordinate_values=trace, raw_data_retention=("point", times))
    assert_array_equal(read(path).axis, times)
    assert read(path).axis_name == "Time (minutes)"


def nxdata(file, name="entry/data", **attributes):
    group = file.create_group(name)
    group.attrs.update(NX_class="NXdata", **attributes)
    return group


@pytest.mark.parametrize("link", ["hard", "soft", "external"])
@pytest.mark.parametrize("style", ["axes", "indices", "old"])
def test_nexus_signal_and_axes_behind_links(tmp_path, link, style):
    with h5py.File(tmp_path / "frames.h5", "w") as frames, h5py.File(tmp_path / "a.nxs", "w") as file:
        (frames if link == "external" else file).update({"detector/counts": Y.T, "mono/q": AXIS})
        file["flat"], group = Y, nxdata(file)
        group["loop"] = h5py.SoftLink("/entry")
        for key, path in ("counts", "/detector/counts"), ("q", "/mono/q"):
            links = {"soft": h5py.SoftLink(path), "external": h5py.ExternalLink("frames.h5", path)}
            group[key] = links.get(link) or file[path]
        if style == "old":
            (frames if link == "external" else file)["detector/counts"].attrs.update(signal=1, axes="q:.")
        else:
            group.attrs.update(signal="counts", **{"axes": ["q", "."]} if style == "axes" else {"q_indices": 0})
    found = read(tmp_path / "a.nxs")
    assert_array_equal(found.Y, Y)
    assert_array_equal(found.axis, AXIS)
    if link == "external" and style != "old":
        (tmp_path / "frames.h5").unlink()
        with pytest.raises(ReadError, match=r"/detector/counts in frames\.h5, which is absent"):
            read(tmp_path / "a.nxs")
        assert_array_equal(read(tmp_path / "a.nxs", variable="flat").Y, Y)


def test_nexus_default_scale_and_bin_edges(tmp_path):
    with h5py.File(tmp_path / "a.nxs", "w") as file:
        nxdata(file, "entry/raw", signal="data")["data"] = Y
        group = nxdata(file, "entry/final", signal="data", axes=[".", "tof"])
        group.update(data=Y, tof=np.arange(31.0), data_offset=1, data_scaling_factor=2)
    with pytest.raises(ReadError, match="several arrays"):
        read(tmp_path / "a.nxs")
    assert_array_equal(read(tmp_path / "a.nxs", variable="entry/raw").Y, Y)
    with h5py.File(tmp_path / "a.nxs", "a") as file:
        file.attrs["default"], file["entry"].attrs["default"] = "entry", "final"
    assert_allclose(read(tmp_path / "a.nxs").Y, (Y + 1) * 2)
    assert_array_equal(read(tmp_path / "a.nxs").axis, np.arange(30) + 0.5)


def test_absent_values_never_pass_for_zeros_or_for_another_array(tmp_path):
    layout = h5py.VirtualLayout(Y.shape, float)
    for half in (0, 1):
        with h5py.File(tmp_path / f"part{half}.h5", "w") as file:
            file["d"] = Y[2 * half : 2 * half + 2]
        layout[2 * half : 2 * half + 2] = h5py.VirtualSource(f"part{half}.h5", "d", (2, 30))
    with h5py.File(tmp_path / "virtual.h5", "w") as file:
        file.create_virtual_dataset("data", layout)
    with h5py.File(tmp_path / "linked.h5", "w") as file:
        file.update(data=h5py.ExternalLink("part1.h5", "other"), dark=Y)
    with h5py.File(tmp_path / "unwritten.h5", "w") as file:
        file.create_dataset("data", Y.shape, float)
    assert_array_equal(read(tmp_path / "virtual.h5").Y, Y)
    with h5py.File(tmp_path / "part1.h5", "w"):
        pass
    for name, cause in ("virtual", "part1.h5, which is absent"), ("linked", "is absent"), ("unwritten", "ever written"):
        with pytest.raises(ReadError, match=cause):
            read(tmp_path / f"{name}.h5")


@pytest.mark.parametrize("axes", ["CYX", "YXC", "YCX", "YXE", "YXT", "YXZ"])
def test_tiff_axes(tmp_path, axes):
    side = next(side for side, letter in enumerate(axes) if letter not in "YX")
    tifffile.imwrite(tmp_path / "a.tif", np.moveaxis(CUBE, 0, side), photometric="minisblack", metadata={"axes": axes})
    assert_array_equal(read(tmp_path / "a.tif").Y, CUBE)


def test_ome_channels_of_a_volume(tmp_path):
    volume, metadata = np.stack([CUBE, CUBE + 1], 1), {"axes": "ZCYX", "Channel": {"Name": ["DAPI", "A & B"]}}
    tifffile.imwrite(tmp_path / "a.ome.tif", volume, metadata=metadata)
    found = read(tmp_path / "a.ome.tif")
    assert_array_equal(found.Y, [CUBE, CUBE + 1])
    assert found.describe() == "2 images of 5 x 6 x 7 voxels; labelled 'DAPI' to 'A & B'"


def test_imagej_calibration_and_labels(tmp_path):
    def parse(**metadata):
        tifffile.imwrite(tmp_path / "a.tif", CUBE.astype(np.uint16), imagej=True, metadata={"axes": "TYX"} | metadata)
        return read(tmp_path / "a.tif")

    assert_allclose(parse(cf=0, c0=-32768.0, c1=1.0).Y, CUBE - 32768.0)
    assert_allclose(parse(cf=1, c0=1, c1=0.5, c2=0.25).Y, 1 + CUBE / 2 + (CUBE / 2) ** 2)
    assert "raw values" in parse(cf=7, c0=1).describe()
    assert parse(Labels=list("abcde")).labels == tuple("abcde")
    assert parse(finterval=0.5).labels == ("0", "0.5", "1", "1.5", "2")


@pytest.mark.parametrize("compression", ["lzw", "packbits", "zstd"])
def test_compressed_tiff(tmp_path, compression):
    tifffile.imwrite(tmp_path / "a.tif", CUBE, photometric="minisblack", compression=compression)
    assert_array_equal(read(tmp_path / "a.tif").Y, CUBE)


def spectral_header(number, kind="WAVE", **cards):
    header = {"CTYPE": kind, "CUNIT": "nm", "CRVAL": 500.0, "CDELT": 2.5, "CRPIX": 2.0}
    return fits.Header({f"{key}{number}": value for key, value in header.items()} | cards)


@pytest.mark.parametrize("side", [0, 2])
@pytest.mark.parametrize(("kind", "cards"), [("WAVE", {}), ("WAVE-LOG", {}), ("WAVE-F2W", {}), ("AWAV", {"PC": 2.0})])
def test_fits_cubes_have_the_wavelengths_that_astropy_computes(tmp_path, side, kind, cards):
    number = 3 - side
    header = spectral_header(number, kind, **{f"{key}{number}_{number}": value for key, value in cards.items()})
    fits.writeto(tmp_path / "a.fits", np.moveaxis(CUBE, 0, side)[None], header)
    found = read(tmp_path / "a.fits")
    assert_array_equal(found.Y, CUBE, strict=True)
    expected = 1e9 * WCS(header).sub([number]).pixel_to_world_values(np.arange(5))
    assert_allclose(np.array(found.labels, float), expected)
    mapped = read(tmp_path / "a.fits", lazy=True, range=(500, None))
    assert isinstance(mapped.Y, np.memmap)
    assert_array_equal(mapped.Y, CUBE[1:])


def test_fits_scaling_blanks_and_extensions(tmp_path):
    science = fits.ImageHDU(CUBE, name="SCI")
    science.header.update(BSCALE=0.5, BZERO=3, BLANK=int(CUBE[0, 0, 0]))
    unsigned = CUBE.astype(np.uint16) + 40000
    others = [fits.ImageHDU(unsigned, name="ERR"), fits.CompImageHDU(unsigned, name="PACKED")]
    fits.HDUList([fits.PrimaryHDU(), science, *others]).writeto(tmp_path / "a.fits")
    (tmp_path / "a.fits.gz").write_bytes(gzip.compress((tmp_path / "a.fits").read_bytes()))
    found = read(tmp_path / "a.fits.gz")
    assert_allclose(found.Y, np.where(CUBE[0, 0, 0] == CUBE, np.nan, CUBE / 2 + 3))
    assert "left out ERR, PACKED" in found.describe()
    for name in ("ERR", "PACKED"):
        assert_array_equal(read(tmp_path / "a.fits", variable=name, lazy=True).Y, unsigned, strict=True)


def test_fits_spectra_images_and_tables(tmp_path):
    fits.writeto(tmp_path / "spectra.fits", Y.T, spectral_header(2))
    assert_array_equal(read(tmp_path / "spectra.fits").Y, Y)
    assert_array_equal(read(tmp_path / "spectra.fits").axis, 497.5 + 2.5 * np.arange(30))

    for band, image in enumerate(CUBE):
        fits.writeto(tmp_path / f"band{band}.fits", image, fits.Header({"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN"}))
    assert_array_equal(read(sorted(tmp_path.glob("band*"))).Y, CUBE)
    fits.writeto(tmp_path / "bare.fits", Y)
    assert_array_equal(read(tmp_path / "bare.fits").Y, Y)
    assert_array_equal(read(tmp_path / "bare.fits", maps="images").Y, [Y])

    for name, form, shape in ("rows", "D", (30,)), ("cell", "30D", (1, 30)):
        columns = {"WAVE": AXIS, "FLUX": Y[0], "ERR": Y[1]}
        table = [fits.Column(key, form, array=values.reshape(shape)) for key, values in columns.items()]
        fits.BinTableHDU.from_columns(table).writeto(tmp_path / f"{name}.fits")
        assert_array_equal(read(tmp_path / f"{name}.fits").Y, Y[:1])
        assert_array_equal(read(tmp_path / f"{name}.fits").axis, AXIS)


@pytest.mark.parametrize("kept", [1000, 3500, 2 * 2880 + 100])
@pytest.mark.parametrize("lazy", [False, True])
def test_fits_cut_short(tmp_path, kept, lazy):
    fits.ImageHDU(CUBE).writeto(tmp_path / "a.fits")
    (tmp_path / "a.fits").write_bytes((tmp_path / "a.fits").read_bytes()[:kept])
    with pytest.raises(ReadError, match="cut short"):
        read(tmp_path / "a.fits", lazy=lazy)


def test_fits_names_its_extra(tmp_path, monkeypatch):
    fits.writeto(tmp_path / "a.fits", CUBE)
    monkeypatch.setitem(sys.modules, "astropy.io.fits", None)
    with pytest.raises(ReadError, match=r"'fits' extra of ngmca_ops: pip install astropy$"):
        read(tmp_path / "a.fits")


def test_an_extension_never_takes_the_axis_of_another(tmp_path):
    headers = spectral_header(1), spectral_header(1, "LINEAR", CUNIT1="", CRVAL1=2.5)
    units = [fits.ImageHDU(Y, header, name) for header, name in zip(headers, "AB", strict=True)]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(tmp_path / "a.fits")
    assert_array_equal(read(tmp_path / "a.fits", variable="B").axis, 2.5 * np.arange(30))
