"""The public names, which a release can never take back: docs/contributing.md says what counts as one.

Adding a name here is a promise to keep it.
"""

from importlib import import_module

import pytest

import ngmca_ops as ng

ENTRY_POINTS = """
    ASSUMPTIONS AutomaticStart
    Assessment Fit RankEstimate Solution VARIANTS assess estimate_rank explain invert limit_memory load read
    separate solve variant
"""
LAYERS = {
    "operators": """
        Bands Convolution Curvelet DCT FiniteDifference Fourier FunctionOperator Identity Operator OrthonormalWavelet
        Stack Starlet UndecimatedWavelet Union as_operator gaussian_kernel laplacian_kernel limit_threads
        lorentzian_kernel
    """,
    "priors": """
        Analysis Box Calibration Constraint Denoiser Firm FunctionPrior GreenPotential GroupL1 HoyerSparseness Known
        KnownZeros L0 L1 NonNegative NormBall Penalty Prior Projection Reweighted Shrinkage Simplex
        SquaredDifferences SquaredL1 SumToOne Synthesis TotalVariation Unimodal as_prior
    """,
    "solvers": """
        ADMM ChambollePock CondatVu CoordinateDescent DivergenceError DouglasRachford ForwardBackward
        GeneralizedForwardBackward Problem Solver SolverChoice State choose_solver
    """,
    "losses": "DataTerm Huber LeastSquares Loss Poisson SquaredError data_term",
    "driver": "AdditiveBlock Block History Model Phase linear_schedule",
    "models": "Background Kinetics LineShape Parametric Shifts Trilinear",
    "starts": "BestOf Facets IndependentDetails Midway PureSamples RandomStart Start TypicalSamples",
}
SUBMODULES = {
    "baselines": "BY_NAME als multiplicative smooth_nmf sparse_hals",
    "datasets": """
        Mixture broad_spectra cosmic_rays designed_mixtures diffusion_decays distorted elution excitation_emission
        hyperspectral_scene image_mixture kinetics micrograph mix nmr_mixture nmr_spectra on_baselines photographs
        photon_counts seen_through shifted spectra spectra_from_peaks titration varying_scene
    """,
    "estimator": "NGMCA",
    "experiments": "load_study plot_study study",
    "io": "Measurements ReadError read read_peaks write_csv",
    "metrics": "Scores evaluate hoyer_sparseness pair sdr",
    "plot": "atoms convergence factors iterates mixing prox_curve residuals singular_values sources",
    "testing": "check_loss check_operator check_prior",
}


def test_the_top_level_offers_these_names_and_no_others():
    names = " ".join([ENTRY_POINTS, *LAYERS.values()]).split()
    assert ng.__all__ == sorted(names)
    assert dir(ng) == sorted([*names, *SUBMODULES, "__version__"])


@pytest.mark.parametrize("name", [*LAYERS, *SUBMODULES])
def test_each_part_offers_these_names_and_no_others(name):
    module = import_module(f"ngmca_ops.{name}")
    assert sorted(module.__all__) == (LAYERS | SUBMODULES)[name].split()
    assert all(hasattr(module, offered) for offered in module.__all__)
