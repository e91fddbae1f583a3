import numpy as np
import pytest
from numpy.testing import assert_array_equal
from spectral.io import envi

from ngmca_ops.io import ReadError, read, write_csv
from ngmca_ops.support.memory import limit_memory

Y = np.random.default_rng(0).random((4, 30))
AXIS = 400.0 + 10 * np.arange(30)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("bounds", "low", "high"),
    [((450, 600), 450, 600), ((600, 445), 450, 600), ((None, 500), 400, 500), ((500, None), 500, 690)],
)
def test_range_keeps_part_of_the_axis(tmp_path, direction, bounds, low, high):
    axis = AXIS[::direction]
    write_csv(tmp_path / "a.csv", Y, axis=axis)
    found, kept = read(tmp_path / "a.csv", range=bounds), (low <= axis) & (axis <= high)
    assert_array_equal(found.axis, axis[kept])
    assert_array_equal(found.Y, Y[:, kept])


def test_files_are_cropped_alike_though_their_axes_were_rounded(tmp_path):
    for name, shift in ("a", 0.01), ("b", -0.01):
        np.savez(tmp_path / name, Y=Y, axis=AXIS + shift)
    assert_array_equal(read(tmp_path, range=(450, 605)).Y, np.tile(Y[:, 5:21], (2, 1)))


@pytest.mark.parametrize("wavelengths", [[400, 500, 600, 700, 800], [400, 500, 900, 600, 700]])
def test_a_mapped_cube_is_cropped_without_loading_it(tmp_path, wavelengths):
    cube = np.random.default_rng(0).random((5, 60, 70))
    envi.save_image(str(tmp_path / "c.hdr"), np.moveaxis(cube, 0, -1), metadata={"wavelength": wavelengths})
    with limit_memory("50K"):
        found = read(tmp_path / "c.hdr", lazy=True, range=(500, 700))
    assert isinstance(found.Y, np.memmap) and found.labels == ("500", "600", "700")
    assert_array_equal(found.Y, cube[[wavelengths.index(each) for each in (500, 600, 700)]])


@pytest.mark.parametrize(
    ("arrays", "bounds", "cause"),
    [
        ({"Y": Y, "axis": AXIS}, (1, 2), "a.npz: nothing lies .* from 400 to 690"),
        ({"Y": Y}, (1, 2), "no axis"),
        ({"Y": Y.reshape(4, 5, 6)}, (1, 2), "no wavelengths"),
        *(({"Y": Y, "axis": AXIS}, bad, "two positions") for bad in (500, "45", (1, 2, 3), (np.nan, 500))),
    ],
)
def test_a_range_that_cannot_be_kept(tmp_path, arrays, bounds, cause):
    np.savez(tmp_path / "a", **arrays)
    with pytest.raises(ReadError, match=cause):
        read(tmp_path / "a.npz", range=bounds)
