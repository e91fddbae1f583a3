"""Shot noise is told from even noise and from model error, and is evened out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ngmca_ops.datasets import distorted, hyperspectral_scene, nmr_mixture
from ngmca_ops.noise.shot import find_shot_noise

pytestmark = pytest.mark.filterwarnings("error")


def means(mixture, peak=1000):
    clean = np.tensordot(mixture.A, mixture.S, 1)
    return clean * peak / clean.max()


@pytest.mark.parametrize(("unit", "read_noise"), [(1, 0), (7e-4, 0), (3, 2)])
@pytest.mark.parametrize("mixture", [nmr_mixture(3, 30, 512), hyperspectral_scene(3, 40, (64, 64))], ids=["1d", "2d"])
def test_the_law_is_found_and_the_noise_evened(mixture, unit, read_noise):
    rng, clean = np.random.default_rng(0), means(mixture) + 1
    Y = unit * (rng.poisson(clean) + read_noise * rng.standard_normal(clean.shape))
    shot = find_shot_noise(Y, 4)
    assert_allclose(shot.gain, unit, rtol=0.15)
    variances = (unit**2 * (clean + read_noise**2) / (shot.rows * shot.columns) ** 2).reshape(len(Y), -1)
    assert_allclose(variances.mean(axis=1), 1, atol=0.2)
    assert_allclose(np.quantile(variances.mean(axis=0), [0.1, 0.9]), 1, atol=0.3)
    assert shot.evened(Y.astype(np.float32)).dtype == np.float32


def test_empty_rows_and_columns_get_usable_factors():
    Y = np.random.default_rng(0).poisson(means(nmr_mixture(3, 30, 512)))
    Y[3] = Y[:, :40] = 0
    assert np.isfinite(find_shot_noise(Y, 3).evened(Y)).all()


@pytest.mark.parametrize("seed", range(5))
def test_other_noise_and_model_error_are_not_shot_noise(seed):
    mixture = nmr_mixture(3, 30, 512, width=10, snr_db=45, seed=seed)
    clean, white = means(mixture), np.random.default_rng(seed).standard_normal((30, 512))
    cases = {
        "white": clean + white,
        "white, many measurements": nmr_mixture(3, 320, seed=seed).Y,
        "higher in the brighter measurements": clean + white * clean.mean(axis=1, keepdims=True) / 10,
        "none": clean,
        "saturation": distorted(mixture, saturation=0.3, seed=seed).Y,
        "shifting peaks": distorted(mixture, shift=1, seed=seed).Y,
        "no signal": np.zeros((30, 512)),
        "no room for noise": clean[:3] + white[:3],
    }
    assert [name for name, Y in cases.items() if find_shot_noise(Y, 3) is not None] == []
