"""The patches that A is found on."""

import numpy as np
import pytest

from ngmca_ops import datasets
from ngmca_ops.data.observing import observe
from ngmca_ops.tiling.mosaic import mosaic_of


def covered(Y, rank, missing=False):
    found, mask = mosaic_of(observe(Y, missing=missing), rank), np.zeros(Y.shape[1:], bool)
    for window in found.windows:
        mask[window] = True
    assert mask.mean() < 0.25
    return mask


@pytest.mark.parametrize("fault", ["none", "variation", "noisy bands", "holes"])
@pytest.mark.parametrize("seed", range(2))
def test_rare_materials_are_in_the_mosaic(seed, fault):
    scene = datasets.varying_scene(5, 40, (256, 256), seed=seed, rare=2, variation=0.01 * (fault == "variation"))
    Y, rng = scene.Y.astype(np.float32), np.random.default_rng(0)
    if fault == "noisy bands":
        Y[:20:2] += Y.mean() * rng.standard_normal(Y[:20:2].shape)
    if fault == "holes":
        Y[rng.random(Y.shape) < 0.1] = np.nan
    mask = covered(Y, 5, missing=True)
    for target in scene.S[:2]:
        assert target[mask].max() > 0.6 * target.max()


def test_one_dark_pixel_is_found():
    scene = datasets.hyperspectral_scene(3, 60, (256, 256), 40)
    Y = scene.Y.copy()
    Y[:, 200, 31] = 0.3 * Y.mean() * (1 + np.sin(np.arange(60)))
    assert covered(Y, 4)[200, 31]


def test_patches_go_where_the_signal_is():
    Y = np.full((20, 256, 512), np.nan)
    Y[:, :64, :128] = datasets.hyperspectral_scene(3, 20, (64, 128)).Y
    assert covered(Y, 3, missing=True)[:64, :128].mean() > 0.9


def test_a_measurement_that_is_seen_in_one_corner_is_in_the_mosaic():
    Y = datasets.hyperspectral_scene(3, 20, (256, 256)).Y.copy()
    Y[7, 3:], Y[7, :, :250] = np.nan, np.nan
    assert covered(Y, 3, missing=True)[:3, 250:].any()
