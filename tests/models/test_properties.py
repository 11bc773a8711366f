"""What must hold for every pair, whatever its parameters."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lifederive as ld
from lifederive.core.results import Missing, attempt
from lifederive.models.distribution import emitted_value

# A member of each family, from a scale and roughly the standard deviation of log X (of X / scale on the
# real line).
POSITIVE = {
    "exponential": lambda scale, spread: {"scale": scale},
    "weibull": lambda scale, spread: {"scale": scale, "shape": 1.3 / spread},
    "inverse_gaussian": lambda scale, spread: {"mean": scale, "shape": scale / spread**2},
    "lognormal": lambda scale, spread: {"mu": math.log(scale), "sigma": spread},
    "gamma": lambda scale, spread: {"scale": scale, "shape": spread**-2},
    "loglogistic": lambda scale, spread: {"scale": scale, "shape": 1.8 / spread},
    "frechet": lambda scale, spread: {"scale": scale, "shape": 1.3 / spread},
    "birnbaum_saunders": lambda scale, spread: {"scale": scale, "shape": spread},
    "generalized_birnbaum_saunders": lambda scale, spread: {
        "scale": scale,
        "shape": 1,
        "power": 0.45 / spread,
    },
}
REAL = {
    "normal": lambda scale, spread: {"mu": scale, "sigma": scale * spread},
    "extreme_value": lambda scale, spread: {"location": scale, "scale": scale * spread},
}
MEMBERS = POSITIVE | REAL
PAIRS = [(true, fitted) for group in (POSITIVE, REAL) for true in group for fitted in group if true != fitted]


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


pairs = st.sampled_from(PAIRS)
scales = powers_of_ten(-12, 12)
spreads = powers_of_ten(-3, 0.2)
failing = st.none() | st.floats(0.1, 0.95)


def misspecified(pair, scale, spread, fraction_failing=None):
    true = ld.family(pair[0])(**MEMBERS[pair[0]](scale, spread))
    censor_time = None if fraction_failing is None else float(true.ppf(fraction_failing))
    return ld.misspecify(true, pair[1], censor_time=censor_time)


def value_or_none(wrong, name):
    value = attempt(lambda: getattr(wrong, name))
    if isinstance(value, Missing):
        assert value.error is ld.DoesNotExist, value.reason
        return None
    return value


def rule(true):
    """The trapezoid rule in the logit of the probability, which shares nothing with a pair's integrals."""
    logits = np.linspace(-70, 70, 701)
    tail = 1 / (1 + np.exp(np.abs(logits)))
    return np.where(logits < 0, true.ppf(tail), true.isf(tail)), 0.2 * tail * (1 - tail)


def assert_close_by_diagonal(given, expected):
    roots = np.sqrt(np.abs(np.diag(expected)))
    assert np.abs((given - expected) / np.outer(roots, roots)).max() < 2e-10


@settings(max_examples=40)
@given(pairs, scales, spreads, failing)
def test_a_change_of_unit_only_rescales_the_fit(pair, scale, spread, fraction_failing):
    unit, scaled = (misspecified(pair, size, spread, fraction_failing) for size in (1.0, scale))
    for name in ("kl", "log_ratio_variance"):
        expected = value_or_none(unit, name)
        assert value_or_none(scaled, name) == (
            None if expected is None else pytest.approx(expected, rel=1e-9, abs=2e-15)
        )
    assert scaled.boundary == unit.boundary
    if value_or_none(unit, "pseudo_true") is not None:
        first, second = (ld.family(pair[1])(**wrong.pseudo_true).ppf([0.7, 0.9]) for wrong in (unit, scaled))
        assert second / scale == pytest.approx(first, rel=1e-9)


@settings(max_examples=40)
@given(pairs, scales, spreads, failing)
def test_kl_and_variances_are_never_negative(pair, scale, spread, fraction_failing):
    wrong = misspecified(pair, scale, spread, fraction_failing)
    kl, variance, cox = (value_or_none(wrong, name) for name in ("kl", "log_ratio_variance", "cox_variance"))
    assume(kl is not None)
    assert kl >= 0
    if cox is not None:
        assert 0 <= cox <= variance * (1 + 2e-10) + 2e-15


@pytest.mark.parametrize("name", MEMBERS)
@settings(max_examples=6)
@given(scales, spreads, failing)
def test_b_is_minus_a_for_the_true_family(name, scale, spread, fraction_failing):
    right = misspecified((name, name), scale, spread, fraction_failing)
    assert_close_by_diagonal(right.B, -right.A)
    assert_close_by_diagonal(right.B, right.true.fisher_information(right.censor_time))
    for parameter, value in right.true.params.items():
        # A lognormal's mu may be 0, so its error is relative to the spread at least.
        floor = 1e-10 * spread if (name, parameter) == ("lognormal", "mu") else 0
        assert right.pseudo_true[parameter] == pytest.approx(value, rel=1e-10, abs=floor)


@settings(max_examples=40)
@given(pairs, scales, spreads)
def test_the_expected_score_is_zero_at_the_minimiser(pair, scale, spread):
    wrong = misspecified(pair, scale, spread)
    scores = value_or_none(wrong, "B")
    assume(scores is not None)
    times, weights = rule(wrong.true)
    score = emitted_value(ld.family(pair[1])(**wrong.pseudo_true), "score", times)
    assert np.abs(weights @ score / np.sqrt(np.diag(scores))).max() < 1e-9


@pytest.mark.parametrize(
    ("pair", "spread", "nested"),
    [
        (("gamma", "gamma"), 0.4, True),
        (("exponential", "weibull"), 1, True),
        (("weibull", "gamma"), 1.3, True),
        (("weibull", "gamma"), 1.29, False),
        (("birnbaum_saunders", "generalized_birnbaum_saunders"), 0.7, True),
        (("birnbaum_saunders", "inverse_gaussian"), 0.3, False),
    ],
)
def test_a_pair_is_nested_just_when_the_two_densities_agree(pair, spread, nested):
    wrong = misspecified(pair, 1e-7, spread)
    times, weights = rule(wrong.true)
    ratios = wrong.true.logpdf(times) - ld.family(pair[1])(**wrong.pseudo_true).logpdf(times)
    assert wrong.nested == (weights @ ratios**2 < 1e-20) == nested
    assert wrong.kl == pytest.approx(weights @ ratios, rel=1e-9, abs=1e-13)
