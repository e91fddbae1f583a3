"""The methods of study_first_release.jsonl, which release 0.1.0 wrote by running ``run`` below. Never regenerate it.

Bytecode differs between versions of Python, so the store is for 3.11 wherever a method holds code of this file.
"""

from functools import partial

import numpy as np
import pylops
import pyproximal
from scipy import sparse

import ngmca_ops as ng

N = 32
SHORT = ng.Phase(2)


def quick(mixture, seed, prior=None, **options):
    return ng.separate(mixture.Y, 2, prior, seed=seed, **{"schedule": SHORT} | options)


def soft(x, threshold):
    return np.sign(x) * np.maximum(abs(x) - threshold, 0)


class Soft(ng.Penalty):
    sign_invariant = True

    def prox(self, x, tau):
        return soft(x, tau * self.weight_for(x))


class Capped(ng.NonNegative):
    def project(self, x):
        return np.clip(x, 0, 50)


class Doubling(ng.Operator):
    def __init__(self, gain):
        super().__init__(N, (2, N))
        self.gain = gain

    def _apply(self, X):
        return self.gain * np.stack([X, X], axis=1)

    def _apply_adjoint(self, C):
        return self.gain * C.sum(axis=1)


class Slow(ng.Phase):
    def threshold(self, progress, noise, peak):
        return 2 * noise


class Damped(ng.ForwardBackward):
    def __init__(self, damping):
        super().__init__(accelerate=False)
        self.damping = damping


class Idle(ng.Block):
    name = "idle"

    def update(self, model):
        pass


def priors(weight=0.1):
    """Methods without code of this file. Each depends on ``weight``, but for the first."""
    W, R = ng.UndecimatedWavelet(N, "db2", 2), ng.OrthonormalWavelet(N, "haar", 2, "symmetric")
    positive, ramp = ng.NonNegative(), np.arange(N) / 4
    matrix = np.eye(N) + np.eye(N, k=1) / 2
    used = ng.as_operator(sparse.csr_array(matrix))
    used.apply(np.ones(N, np.float32))
    smooth = pyproximal.L2(Op=pylops.FirstDerivative(N), b=np.zeros(N), sigma=weight)
    return [
        positive + ng.L1() @ W,
        positive + weight * ng.Reweighted(ng.L1(coarse=False), pooled=True) @ (2 * W @ ng.Identity(N)),
        positive + ng.Synthesis(ng.Union(W.H, ng.DCT(N)), ng.L1(weight)),
        ng.Synthesis(ng.Convolution(N, [0.5, 1, 0.5]), positive + ng.L1(weight)),
        ng.Box(0, 9) + ng.Firm(weight) @ R + ng.TotalVariation(),
        positive + ng.L1(weight) @ matrix,
        positive + ng.L0(weight) @ used,
        positive + ng.GroupL1(weight, "bands") @ ng.Starlet(N, 2) + ng.GreenPotential(1, 1),
        ng.L1(weight) @ ng.Stack(R, ng.FiniteDifference(N) + pylops.Diagonal(ramp)),
        positive + ng.Unimodal() + 3 * (ng.SquaredDifferences(weight) @ R),
        ng.KnownZeros({0: ramp > 7}) + positive + ng.GroupL1(weight, np.arange(N) // 4),
        ng.Known({1: ramp}) + ng.SquaredL1(weight) + ng.NormBall(50),
        positive + ng.SumToOne("samples") + ng.HoyerSparseness(weight),
        positive + pyproximal.L1(sigma=weight),
        positive + 2 * ng.as_prior(smooth, per_row=True),
        positive + ng.as_prior(weight * pyproximal.L0(0.5)) @ R,
    ]


def functions(weight=0.1):
    positive, count = ng.NonNegative(), round(20 * weight)
    own = ng.FunctionOperator(np.flip, np.flip, N, gram_scale=1)
    options = [
        {"prior": positive + weight * Soft() @ Doubling(1.0)},
        {"prior": Capped() + ng.Shrinkage(soft) @ Doubling(weight)},
        {"prior": ng.Projection(np.abs) + ng.FunctionPrior(soft) + ng.L1(weight) @ own},
        {"prior": "analysis", "solver": ng.ADMM(penalty=weight)},
        {"prior": "analysis", "solver": ng.ChambollePock(inner_iterations=count)},
        {"prior": "direct", "solver": ng.CoordinateDescent(), "mixing_solver": ng.ForwardBackward(inner_tol=weight)},
        {"prior": "orthonormal", "solver": ng.GeneralizedForwardBackward(relaxation=weight)},
        {"prior": "direct", "solver": Damped(weight)},
        {"schedule": [Slow(2), ng.Phase(1, weight, fixed=True)], "start": ng.PureSamples()},
        {"schedule": ng.linear_schedule(3 + count), "start": ng.RandomStart()},
        {"blocks": [ng.AdditiveBlock("outliers", ng.L1(weight)), Idle()], "start": ng.AutomaticStart()},
        {"mixing_prior": ng.Simplex(weight, "samples"), "start": ng.Facets()},
        {"mixing_prior": ng.Box(0, weight), "start": ng.IndependentDetails()},
    ]
    return {f"function {number}": partial(quick, **given) for number, given in enumerate(options)}


def run(methods, store, seeds=1):
    problem = partial(ng.datasets.nmr_mixture, samples=N, measurements=6)
    return ng.experiments.study(methods, problem, {"rank": 2}, seeds, store=store, n_jobs=1)
