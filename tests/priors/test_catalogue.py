"""Every prior and every rule of the calculus goes through the public checker, and prints."""

import pickle

import numpy as np
import pyproximal
import pytest
from matplotlib.mathtext import MathTextParser

import ngmca_ops as ng
from ngmca_ops.testing import check_prior

rng = np.random.default_rng(0)
ROWS, IMAGES = (3, 8), (2, 4, 4)
W, R = ng.UndecimatedWavelet(8, "haar", 2), ng.OrthonormalWavelet(8, "db2", 1)
WEIGHTS, MASK, SPECTRUM = rng.random(ROWS), rng.random(ROWS) < 0.3, np.array([0, 1, 2, 3, 2, 1, 0, 0.0])
PARTLY = np.where(MASK, 0.2, np.nan)
POSITIVE = ng.NonNegative()

ON_ROWS = {
    "non-negative": POSITIVE,
    "box": ng.Box(-WEIGHTS, 1e-7),
    "half-line": ng.Box(upper=2) + POSITIVE,
    "ball": ng.NormBall(2),
    "positive ball": POSITIVE + ng.NormBall(),
    "simplex": ng.Simplex(2),
    "simplex of samples": ng.Simplex(over="samples"),
    "sum to one": ng.SumToOne(),
    "sum of samples": ng.SumToOne("samples"),
    "unimodal": ng.Unimodal(),
    "positive unimodal": POSITIVE + ng.Unimodal(),
    "hoyer": ng.HoyerSparseness([0.2, 0.6, 0.9]),
    "known row": ng.Known({1: SPECTRUM}),
    "known entries": ng.Known(PARTLY) + POSITIVE + ng.L1(),
    "known unimodal": ng.Known({1: SPECTRUM}) + ng.Unimodal() + POSITIVE,
    "zeros": ng.KnownZeros(MASK[0]),
    "zeros in a ball": POSITIVE + ng.KnownZeros(MASK) + ng.NormBall(),
    "zeros in groups": ng.KnownZeros({0: MASK[0]}) + ng.GroupL1(0.5),
    "l1": ng.L1(WEIGHTS),
    "automatic l1": 2 * ng.L1(),
    "positive l1": POSITIVE + ng.L1(1e-5),
    "l0": ng.L0(WEIGHTS),
    "positive l0": POSITIVE + ng.L0(),
    "firm": ng.Firm(0.7),
    "automatic firm": 2 * (POSITIVE + ng.Firm(ratio=2)),
    "squared l1": ng.SquaredL1(0.3),
    "positive squared l1": 2 * (POSITIVE + ng.SquaredL1(0.3)),
    "groups": ng.GroupL1(WEIGHTS * MASK),
    "labelled groups": POSITIVE + ng.GroupL1(over=[5, 5, 5, -1, -1, 2, 5, 0]),
    "reweighted groups": ng.Reweighted(ng.GroupL1(over="bands", coarse=False)) @ W,
    "squared differences": 3 * ng.SquaredDifferences(0.5),
    "smooth analysis": ng.SquaredDifferences(0.5) @ (2 * R),
    "green": ng.GreenPotential(0.5, 0.7),
    "total variation": ng.TotalVariation(0.4),
    "reweighted total variation": ng.Reweighted(2 * ng.TotalVariation()),
    "orthonormal analysis": ng.L0(0.3) @ (2 * R),
    "frame analysis": ng.L1(coarse=False) @ W,
    "orthonormal synthesis": ng.Synthesis(2 * R.H, ng.Reweighted(ng.L1())),
    "frame synthesis": ng.Synthesis(rng.standard_normal((8, 3)), POSITIVE + ng.L1(0.3)),
    "sum": POSITIVE + ng.L1(0.3) @ R,
    "pyproximal l1": ng.as_prior(pyproximal.L1(0.3)),
    "pyproximal box": ng.as_prior(pyproximal.Box(-1, 0.1)),
    "pyproximal nuclear": ng.as_prior(pyproximal.Nuclear(ROWS, 0.5)),
    "pyproximal by row": 2 * ng.as_prior(pyproximal.Euclidean(0.5), per_row=True),
}
ON_IMAGES = {
    "hoyer images": ng.HoyerSparseness(0.5),
    "simplex images": POSITIVE + ng.SumToOne(),
    "known image": POSITIVE + ng.Known({0: np.ones((4, 4))}),
    "squared l1 images": ng.SquaredL1(0.1),
    "squared differences images": ng.SquaredDifferences(2),
    "green images": ng.GreenPotential(0.2, 1),
    "total variation images": ng.TotalVariation(0.02),
}
ALL = ON_ROWS | ON_IMAGES


@pytest.mark.parametrize("name", ALL)
def test_passes_the_checker(name):
    check_prior(ALL[name], ROWS if name in ON_ROWS else IMAGES)


@pytest.mark.parametrize("name", ALL)
def test_prints_and_pickles(name):
    prior = ALL[name]
    assert "\\" not in repr(prior)
    assert repr(pickle.loads(pickle.dumps(prior))) == repr(prior)
    # Matplotlib knows the long names of these two relations only.
    latex = prior._repr_latex_().replace(r"\le ", r"\leq ").replace(r"\ge ", r"\geq ")
    assert "e-0" not in latex
    assert MathTextParser("path").parse(latex).width > 0


@pytest.mark.parametrize(
    ("prior", "text"),
    [
        (POSITIVE + ng.L1() @ W, "i(x >= 0) + ||Lambda * W x||_1"),
        (2 * ng.L1(0.25), "0.5 ||x||_1"),
        (ng.Synthesis(W.H, ng.L1(1)), "min{1 ||c||_1 : W^T c = x}"),
        (ng.Synthesis(W.H + W.H, ng.L1(1)), "min{1 ||c||_1 : (W^T + W^T) c = x}"),
        (
            ng.Synthesis(ng.DCT(8), ng.Synthesis(W.H, ng.L1(1))),
            "min{min{1 ||c'||_1 : W^T c' = c} : C c = x}",
        ),
        (POSITIVE + ng.SumToOne(), "i(x >= 0, sum_components x = 1)"),
    ],
)
def test_formula(prior, text):
    assert repr(prior) == text


def test_latex_writes_powers_of_ten():
    assert ng.L1(2e-7).formula("s", latex=True) == r"2 \cdot 10^{-7} \|s\|_{1}"
