from functools import partial

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal

from ngmca_ops.operators import DCT, Fourier, OrthonormalWavelet, Starlet, UndecimatedWavelet
from ngmca_ops.testing.operators import check_operator

FAMILIES = ["haar", "db2", "db3", "sym4", "coif2", "db10"]
SHAPES = [2, 5, 63, 100, 1001, (12, 20), (15, 22), (70, 45), (5, 21, 6)]
TRANSFORMS = [UndecimatedWavelet, OrthonormalWavelet]
KEYS = {1: ["d"], 2: ["da", "ad", "dd"], 3: ["daa", "ada", "dda", "aad", "dad", "add", "ddd"]}


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("boundary", ["periodic", "symmetric"])
@pytest.mark.parametrize("wavelet", FAMILIES)
@pytest.mark.parametrize("transform", TRANSFORMS)
def test_tight_with_an_exact_adjoint_at_any_shape(transform, wavelet, boundary, shape):
    W = transform(shape, wavelet, 3, boundary)
    assert W.gram_scale == 1
    assert W.cogram_scale == (1 if transform is OrthonormalWavelet else None)
    assert W.dimsd[-len(W.dims) :] == W.dims
    check_operator(W, tol=1e-10)


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_every_orthogonal_family_is_tight_on_an_interval(transform):
    x = noise(333)
    for wavelet in [name for family in ("haar", "db", "sym", "coif") for name in pywt.wavelist(family)][::4]:
        W = transform(333, wavelet, 2, "symmetric")
        assert_allclose(W.apply_adjoint(W.apply(x)), x, atol=1e-9, err_msg=wavelet)


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("boundary", ["periodic", "symmetric"])
def test_every_short_length_at_a_great_depth(transform, boundary):
    for n in range(2, 50):
        W = transform(n, "db3", 5, boundary)
        matrix = W.apply(np.eye(n)).reshape(n, -1).T
        assert_allclose(matrix.T @ matrix, np.eye(n), atol=1e-12)
        assert_allclose(W.apply_adjoint(np.eye(len(matrix)).reshape(-1, *W.dimsd)), matrix, atol=1e-12)


@pytest.mark.parametrize("shape", [1, 50, (9, 14), (4, 1, 11)])
@pytest.mark.parametrize("wavelet", ["haar", "sym4"])
def test_the_zero_boundary_is_not_labelled_tight(shape, wavelet):
    W = UndecimatedWavelet(shape, wavelet, 2, "zero")
    assert W.gram_scale is None
    check_operator(W)


@pytest.mark.parametrize("shape", [(64,), (32, 48), (8, 24, 16)])
@pytest.mark.parametrize("wavelet", FAMILIES)
def test_undecimated_bands_are_those_of_pywavelets_shifted(shape, wavelet):
    x = noise(*shape)
    coarse, *details = pywt.swtn(x, wavelet, 3, norm=True, trim_approx=True)
    expected = [coarse, *(level[key] for level in details for key in KEYS[len(shape)])]
    for ours, theirs in zip(UndecimatedWavelet(shape, wavelet, 3).apply(x), expected, strict=True):
        correlation = np.fft.ifftn(np.fft.fftn(ours) * np.fft.fftn(theirs).conj()).real
        shift = np.unravel_index(correlation.argmax(), shape)
        assert_allclose(ours, np.roll(theirs, shift, range(len(shape))), atol=1e-10)


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("shape", [(8,), (200,), (24, 40), (16, 8, 24)])
@pytest.mark.parametrize("wavelet", FAMILIES)
def test_orthonormal_coefficients_and_bands_are_those_of_pywavelets(shape, wavelet):
    x, W = noise(*shape), OrthonormalWavelet(shape, wavelet, 3)
    bands = pywt.wavedecn(x, wavelet, "periodization", 3)
    assert_allclose(W.apply(x), pywt.coeffs_to_array(bands)[0], atol=1e-10)
    for label, band in enumerate([bands[0], *(level[key] for level in bands[1:] for key in KEYS[len(shape)])]):
        assert_allclose(W.apply(x)[W.bands.labels == label], band.ravel(), atol=1e-10)


@pytest.mark.parametrize("wavelet", FAMILIES)
def test_undecimated_bands_line_up_with_the_signal(wavelet):
    energy = UndecimatedWavelet(512, wavelet, 3).apply(np.eye(512)[256]) ** 2
    centres = energy @ np.arange(512) / energy.sum(axis=1)
    assert np.all(np.abs(centres - 256) <= [6, 4, 2, 1])


@pytest.mark.parametrize("wavelet", ["haar", "db2", "sym4", "db4"])
@pytest.mark.parametrize("transform", TRANSFORMS)
def test_the_symmetric_boundary_keeps_the_ends_apart(transform, wavelet):
    W = transform(301, wavelet, 3, "symmetric")
    first, last = W.apply(np.eye(301)[[0, -1]])
    assert_array_equal(first * last, 0)

    details = np.broadcast_to(W.bands.labels > 0, W.dimsd)
    assert np.abs(W.apply(np.ones(301))[details]).max() < 1e-10
    ramp = np.linspace(1, 2, 301)
    wrapped = transform(301, wavelet, 3).apply(ramp)
    assert np.abs(W.apply(ramp)[details]).max() < 0.2 * np.abs(wrapped[details]).max()


def test_the_symmetric_boundary_changes_nothing_in_the_middle():
    x = noise(400)
    symmetric, periodic = (UndecimatedWavelet(400, boundary=b).apply(x) for b in ("symmetric", "periodic"))
    assert_allclose(symmetric[:, 60:-60], periodic[:, 60:-60], atol=1e-12)


@pytest.mark.parametrize("shape", [(64,), (32, 32)])
@pytest.mark.parametrize("transform", [UndecimatedWavelet, Starlet])
def test_atom_norms_are_the_row_norms_by_band(transform, shape):
    W = transform(shape, levels=2)
    assert W.atom_norms().shape == W.bands.labels.shape == (len(W.bands), *[1] * len(shape))
    assert W.bands.coarse == (True, *[False] * (len(W.bands) - 1))
    rows = np.linalg.norm(W.todense(), axis=1).reshape(W.dimsd)
    assert_allclose(rows, np.broadcast_to(W.atom_norms(), W.dimsd))


@pytest.mark.parametrize("shape", [(1,), (3,), (77,), (1, 9), (15, 42), (5, 19, 6), (2, 3, 4, 1)])
@pytest.mark.parametrize(("boundary", "mode"), [("periodic", "wrap"), ("symmetric", "symmetric"), ("zero", "constant")])
def test_starlet_is_differences_of_spline_smoothings(shape, boundary, mode):
    x, details = noise(*shape), []
    smooth = x
    for step in (1, 2, 4):
        finer, taps = smooth, np.zeros(4 * step + 1)
        taps[::step] = np.array([1, 4, 6, 4, 1]) / 16
        for axis in range(x.ndim):
            padding = [(2 * step * (axis == other),) * 2 for other in range(x.ndim)]
            smooth = np.apply_along_axis(np.convolve, axis, np.pad(smooth, padding, mode), taps, "valid")
        details.insert(0, finer - smooth)
    W = Starlet(shape, 3, boundary)
    assert_allclose(W.apply(x), [smooth, *details], atol=1e-12)
    check_operator(W)


@pytest.mark.parametrize("wavelet", ["dmey", "bior2.2", "rbio3.1", "rbio1.3", "rbio1.5", "bior1.3"])
@pytest.mark.parametrize("transform", TRANSFORMS)
def test_families_that_are_not_orthogonal_are_refused(transform, wavelet):
    with pytest.raises(ValueError, match="not orthogonal"):
        transform(64, wavelet)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((64, "sym"), "unknown wavelet"),
        ((64, "db2", 0), "levels"),
        ((64, "db2", 2, "mirror"), "boundary"),
        (((3, 8, 8), "db2", 2, "periodic", 3), "among the 3 axes"),
        ((0,), "positive integer"),
        ((6.5,), "positive integer"),
    ],
)
@pytest.mark.parametrize("transform", TRANSFORMS)
def test_bad_arguments_are_named(transform, arguments, message):
    with pytest.raises(ValueError, match=message):
        transform(*arguments)


@pytest.mark.parametrize("transform", [*TRANSFORMS, Starlet])
def test_a_transposed_image_is_refused(transform):
    with pytest.raises(ValueError, match=r"\(12, 20\), but got shape \(20, 12\)"):
        transform((12, 20)).apply(noise(20, 12))


@pytest.mark.parametrize("transform", [partial(UndecimatedWavelet, wavelet="haar"), Starlet])
def test_atom_norms_of_a_volume_are_those_of_its_atoms(transform):
    W = transform((16, 14, 15), levels=2)
    units = np.zeros((len(W.bands), *W.dimsd))
    units[..., 3, 4, 5] = np.eye(len(W.bands))
    assert_allclose(W.atom_norms().ravel(), np.linalg.norm(W.apply_adjoint(units).reshape(len(units), -1), axis=1))


@pytest.mark.parametrize("axes", [(0,), (1,), (2,), (0, 2), (1, 2)])
@pytest.mark.parametrize("transform", [*TRANSFORMS, Starlet, DCT, Fourier])
def test_along_chosen_axes_each_slice_is_transformed_alone(transform, axes):
    x = noise(9, 20, 7)
    W, alone = transform(x.shape, axes=axes), transform([x.shape[axis] for axis in axes])
    first = int(transform in (UndecimatedWavelet, Starlet))  # the axis of bands comes before those of the signal
    index = tuple(slice(None) if axis in axes else 3 for axis in range(3))

    def of_slice(values):
        return np.broadcast_to(values, W.dimsd)[(slice(None),) * first + index]

    assert_allclose(of_slice(W.apply(x)), alone.apply(x[index]), atol=1e-12)
    assert_array_equal(of_slice(W.bands.labels), np.broadcast_to(alone.bands.labels, alone.dimsd))
    assert_allclose(of_slice(W.atom_norms()), np.broadcast_to(alone.atom_norms(), alone.dimsd))
    assert W.bands.names == alone.bands.names and f"axes={axes}" in repr(W)
    check_operator(W)
