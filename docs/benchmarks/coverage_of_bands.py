"""How often the bands of an assessment hold the truth, and how often its verdict is right, on simulated problems."""

import numpy as np
from scipy.optimize import linear_sum_assignment

import ngmca_ops as ng
from ngmca_ops import datasets

SEEDS = range(24)
TECHNIQUES = ("raman", "infrared", "fluorescence", "uv", "near-infrared", "nmr")


def varied(seed):
    """Two to four compounds, of each technique, at 35 to 50 dB."""
    return {"rank": 2 + seed // 6 % 3, "technique": TECHNIQUES[seed % 6], "snr_db": 35 + 5 * (seed % 4), "seed": seed}


def plain(make, **options):
    def problem(seed):
        truth = make(seed)
        return truth, ng.separate(truth.Y, len(truth.S), **options)

    return problem


def with_known_spectrum(seed):
    truth = datasets.kinetics(**varied(seed))
    return truth, ng.separate(truth.Y, len(truth.S), ng.NonNegative() + ng.Known({0: truth.S[0]}))


def with_known_zeros(seed):
    truth = datasets.designed_mixtures(**varied(seed))
    prior = ng.NonNegative() + ng.KnownZeros(truth.A.T == 0)
    return truth, ng.separate(truth.Y, len(truth.S), mixing_prior=prior)


PROBLEMS = {
    "kinetics": plain(lambda seed: datasets.kinetics(**varied(seed))),
    "the same, first spectrum `Known`": with_known_spectrum,
    "designed mixtures": plain(lambda seed: datasets.designed_mixtures(**varied(seed))),
    "the same, `KnownZeros`": with_known_zeros,
    'the same, `assume="missing-compounds"`': plain(
        lambda seed: datasets.designed_mixtures(**varied(seed)), assume="missing-compounds"
    ),
    "elution": plain(lambda seed: datasets.elution(**varied(seed))),
    "the same, distorted": plain(
        lambda seed: datasets.distorted(
            datasets.elution(**varied(seed)), saturation=0.04, shift=0.15, baseline=0.01, seed=seed
        )
    ),
    "NMR, 20 dB": plain(lambda seed: datasets.nmr_mixture(6, 20, 512, seed=seed)),
    "micrographs, photon counts": plain(
        lambda seed: datasets.photon_counts(datasets.micrograph(3, snr_db=np.inf, seed=seed), 300, seed=seed)
    ),
    "scenes whose materials vary": plain(lambda seed: datasets.varying_scene(seed=seed)),
}


def unit(rows):
    rows = rows.reshape(len(rows), -1)
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)


def scores(truth, fit):
    """Return for each component its coverage in S and in A, the width of its band, its verdict and its error."""
    found = ng.assess(fit, truth.Y)
    cosines = unit(fit.S) @ unit(truth.S).T, unit(fit.A.T) @ unit(truth.A.T).T
    rows, order = linear_sum_assignment(sum(cosines), maximize=True)
    # A component keeps the scale of a known spectrum. The others have columns of unit norm.
    known = [np.array_equal(fit.S[row], truth.S[order[row]]) for row in rows]
    norms = np.where(known, 1, np.linalg.norm(truth.A[:, order], axis=0))
    A, S = truth.A[:, order] / norms, truth.S[order].reshape(fit.rank, -1) * norms[:, None]
    lower, upper = found.S_lower.reshape(S.shape), found.S_upper.reshape(S.shape)
    return np.column_stack(
        [
            np.mean((lower <= S) & (upper >= S), axis=1),
            np.mean((found.A_lower <= A) & (found.A_upper >= A), axis=0),
            np.mean(upper - lower, axis=1) / S.max(axis=1),
            found.determined,
            np.degrees(np.arccos(np.minimum(*cosines)[rows, order].clip(0, 1))),
        ]
    )


def coverage():
    yield "problem", "S in its band", "A in its band", "width", "determined", "of those, right"
    for name, problem in PROBLEMS.items():
        in_S, in_A, width, determined, error = np.vstack([scores(*problem(seed)) for seed in SEEDS]).T
        right = f"{np.mean(error[determined == 1] <= 10):.0%}" if determined.any() else "-"
        yield (
            name,
            f"{in_S.mean():.1%}",
            f"{in_A.mean():.1%}",
            f"{np.median(width):.0%}",
            f"{determined.mean():.0%}",
            right,
        )
