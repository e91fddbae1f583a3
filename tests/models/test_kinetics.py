"""Kinetics, against rate laws that are solved by hand."""

import numpy as np
import pytest

import ngmca_ops as ng

pytestmark = pytest.mark.filterwarnings("error")
TIMES = np.linspace(0, 12, 30)
CHAIN = ng.Kinetics("A -> B -> C", TIMES, rates=[2, 0.1])


def chain(first, second, t=TIMES):
    a = np.exp(-first * t)
    b = first * t * a if first == second else first / (second - first) * (a - np.exp(-second * t))
    return np.array([a, b, 1 - a - b])


def reversible(forward, backward, t=TIMES):
    b = forward / (forward + backward) * (1 - np.exp(-(forward + backward) * t))
    return np.array([1 - b, b])


def dimer(rate, t=TIMES):
    a = 1 / (1 + 2 * rate * t)
    return np.array([a, (1 - a) / 2])


def addition(rate, t=TIMES):
    """With twice as much B as A."""
    a = 1 / (2 * np.exp(rate * t) - 1)
    return np.array([a, a + 1, 1 - a])


def measured(amounts, technique="raman", seed=0):
    S = ng.datasets.spectra(technique, len(amounts), 64, seed)
    return amounts.T @ S + 0.003 * np.random.default_rng(seed).standard_normal((amounts.shape[1], 64)), S


def covers(fit, rates, most=0.03):
    errors = fit.extras["rate_errors"]
    return (np.abs(fit.extras["rates"] - rates) < 4 * errors).all() and (errors < most * np.array(rates)).all()


@pytest.mark.parametrize(
    ("scheme", "rates", "initial", "law"),
    [
        ("A -> B -> C", [1, 0.2], None, chain),
        ("A->B; B->C", [0.5, 0.5], None, chain),
        ("cis <-> trans", [0.5, 0.2], None, reversible),
        ("A -> B, B -> A", [0.5, 0.2], None, reversible),
        ("2 A -> B", [0.4], None, dimer),
        ("A + A -> A2", [0.4], [1, 0], dimer),
        ("A + B -> C", [0.4], {"A": 1, "B": 2}, addition),
    ],
)
def test_the_amounts_are_those_of_the_closed_form(scheme, rates, initial, law):
    times = np.array([5, 0.1, 2, 2, 9])
    kinetics = ng.Kinetics(scheme, times, initial=initial)
    assert np.allclose(kinetics.function(np.array(rates)), law(*rates, times), atol=1e-8)


@pytest.mark.parametrize("guess", [None, [100, 10], [0.1, 1]])
def test_the_rates_are_found_from_any_guess_if_signs_rule_out_the_swap(guess):
    Y, S = measured(chain(1, 0.2))
    fit = ng.separate(Y, 3, mixing_prior=ng.Kinetics("A -> B -> C", TIMES, guess))
    assert covers(fit, [1, 0.2]) and np.allclose(fit.S, S, atol=0.02)
    assert np.allclose(fit.A.T, chain(*fit.extras["rates"]))


@pytest.mark.parametrize(("guess", "expected"), [([0.1, 2], [0.2, 1]), ([2, 0.1], [1, 0.2])])
def test_a_swap_that_fits_as_well_is_told_and_the_guess_decides(guess, expected):
    Y, _ = measured(chain(0.2, 1))
    with pytest.warns(UserWarning, match="swapping the rates of A -> B and B -> C fits as well"):
        fit = ng.separate(Y, 3, mixing_prior=ng.Kinetics("A -> B -> C", TIMES, guess))
    assert covers(fit, expected, 0.1)
    assert np.allclose(fit.extras["alternatives"][-1], chain(*fit.extras["rates"][::-1]))


def test_a_known_spectrum_settles_the_swap():
    Y, S = measured(chain(0.2, 1))
    assert covers(ng.separate(Y, 3, ng.NonNegative() + ng.Known({1: S[1]}), mixing_prior=CHAIN), [0.2, 1])


def test_an_equilibrium_needs_a_known_spectrum():
    (Y, S), kinetics = measured(reversible(0.5, 0.2)), ng.Kinetics("A <-> B", TIMES)
    with pytest.warns(UserWarning, match="do not determine the rates of A -> B and B -> A"):
        fit = ng.separate(Y, 2, mixing_prior=kinetics)
    assert np.isinf(fit.extras["rate_errors"]).all() and fit.extras["rates"].sum() == pytest.approx(0.7, rel=0.01)
    assert covers(ng.separate(Y, 2, ng.NonNegative() + ng.Known({1: S[1]}), mixing_prior=kinetics), [0.5, 0.2])


def test_equal_rates_get_finite_errors():
    assert covers(ng.separate(measured(chain(0.5, 0.5))[0], 3, mixing_prior=CHAIN), [0.5, 0.5], 0.15)


def test_dependent_amounts_leave_the_spectra_open_but_not_the_rate():
    Y, _ = measured(addition(0.4))
    with pytest.warns(UserWarning, match="linearly dependent"):
        fit = ng.separate(Y, 3, mixing_prior=ng.Kinetics("A + B -> C", TIMES, initial={"A": 1, "B": 2}))
    assert covers(fit, [0.4])


def test_a_silent_species_has_no_component():
    Y, S = measured(addition(0.4)[::2])
    fit = ng.separate(Y, 2, mixing_prior=ng.Kinetics("A + B -> C", TIMES, initial={"A": 1, "B": 2}, silent="B"))
    assert covers(fit, [0.4]) and np.allclose(fit.S, S, atol=0.02)
    assert np.allclose(fit.extras["concentrations"].T, addition(0.4), atol=0.01)


def test_the_errors_are_the_scatter_of_the_rates():
    scores = []
    for seed in range(10):
        Y, S = measured(np.exp(-0.4 * TIMES)[None], seed=seed)
        kinetics = ng.Kinetics("A -> B", TIMES, silent="B")
        extras = ng.separate(Y, 1, ng.NonNegative(), mixing_prior=kinetics, start=(None, S)).extras
        scores.append((extras["rates"] - 0.4) / extras["rate_errors"])
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.5


@pytest.mark.parametrize("options", [{"loss": ng.Huber()}, {"blocks": [ng.AdditiveBlock("outliers", ng.L1())]}])
def test_outliers_do_not_move_the_rates(options):
    Y, _ = measured(chain(1, 0.2))
    Y = Y + 2 * (np.random.default_rng(1).random(Y.shape) < 0.02)
    assert np.allclose(ng.separate(Y, 3, mixing_prior=CHAIN, **options).extras["rates"], [1, 0.2], rtol=0.02)


def test_it_combines_with_trilinear_maps():
    S = ng.datasets.excitation_emission(3, shape=(8, 12)).S
    Y = np.tensordot(chain(1, 0.2).T, S, 1) + 0.002 * np.random.default_rng(0).standard_normal((30, 8, 12))
    fit = ng.separate(Y, 3, ng.NonNegative() + ng.Trilinear(), mixing_prior=CHAIN)
    assert covers(fit, [1, 0.2]) and np.allclose(fit.S, S, atol=0.01)


def test_a_saved_fit_keeps_the_law_and_can_be_applied_and_continued(tmp_path):
    Y = ng.datasets.kinetics(rates=[1, 0.2], times=TIMES, technique="raman").Y
    ng.separate(Y, 3, mixing_prior=ng.NonNegative() + CHAIN).save(tmp_path / "fit.npz")
    fit = ng.load(tmp_path / "fit.npz")
    assert fit.constraints["A"].parametric and covers(fit, [1, 0.2]) and "+-" in fit.settings["rates"]
    assert np.allclose(fit.transform(Y), chain(1, 0.2).T, atol=0.02)
    assert np.allclose(ng.separate(Y, 3, mixing_prior=CHAIN, start=fit).extras["rates"], fit.extras["rates"], rtol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scheme": ""}, "has no arrow"),
        ({"scheme": "A => B"}, "has no arrow"),
        ({"scheme": "A -> B ->"}, "a species is missing"),
        ({"scheme": "A --> B"}, "'A -' is no species"),
        ({"scheme": "0.5 A -> B"}, "is no species"),
        ({"scheme": "A -> A"}, "changes nothing"),
        ({"scheme": "A <-> B; B -> A"}, "B -> A comes twice"),
        ({"scheme": "A -> B"}, "the rank is 3, but 'A -> B' has 2 species"),
        ({"times": TIMES[1:]}, "29 times, but a component has 30"),
        ({"times": TIMES - 1}, "at least 0"),
        ({"times": TIMES[:, None]}, "list of numbers"),
        ({"rates": [1]}, "one positive guess for each"),
        ({"rates": [1, 0]}, "one positive guess for each"),
        ({"initial": {"X": 1}}, "initial names 'X'"),
        ({"initial": {"B": 1}}, "never holds any A"),
        ({"initial": [1, -1, 0]}, "at least 0"),
        ({"silent": "X"}, "silent names 'X'"),
        ({"silent": ["A", "B", "C"]}, "every species is silent"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        kinetics = ng.Kinetics(**{"scheme": "A -> B -> C", "times": TIMES} | arguments)
        ng.separate(measured(chain(1, 0.2))[0], 3, mixing_prior=kinetics)
