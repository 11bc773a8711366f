"""The references against known answers, on inputs where plain quadrature fails silently."""

import json
from pathlib import Path

import pytest
import sympy as sp

from derivations.catalogue import FAMILIES
from derivations.family import FamilyDefinition, x
from lifederive.verification.references import pointwise
from lifederive.verification.references.expected import Expected, Unproved, by_diagonal
from lifederive.verification.references.expressions import DIGITS
from lifederive.verification.references.law import ReferenceFamily
from lifederive.verification.references.moments import moments
from lifederive.verification.references.number import mp
from lifederive.verification.references.theory import ReferencePair

DATA = Path(__file__).parents[1] / "fixtures"
scale, shape = sp.symbols("scale shape", positive=True)
GOMPERTZ = FamilyDefinition("gompertz", (scale, shape), survival=sp.exp(-shape * (sp.exp(x / scale) - 1)))


@pytest.fixture(autouse=True)
def digits():
    with mp.workdps(DIGITS):
        yield


def built_in(name):
    return ReferenceFamily(FAMILIES[name])


def test_narrow_and_singular_densities_are_integrated():
    narrow, singular = moments(built_in("lognormal")(10, 0.05)), moments(built_in("gamma")(1, 0.02))
    assert narrow["mean"].error(mp.exp(10 + mp.mpf(0.05) ** 2 / 2)) < 1e-20
    assert singular["mean"].error(0.02) < 1e-20
    assert singular["kurtosis"].error(3 + 6 / mp.mpf(0.02)) < 1e-20


def test_a_density_whose_mass_is_not_1_proves_nothing():
    short = FamilyDefinition(
        "short", (scale,), density=(1 - sp.Rational(1, 10**12)) * sp.exp(-x / scale) / scale
    )
    with pytest.raises(Unproved, match=r"integrates to 0\.999999999999"):
        moments(ReferenceFamily(short)(2))


@pytest.mark.parametrize(("shape", "variance_exists"), [(1.9999, False), (2, False), (2.0001, True)])
def test_divergence_is_seen_at_the_very_edge(shape, variance_exists):
    found = moments(built_in("frechet")(1, shape))
    assert ("variance" in found) == variance_exists
    if variance_exists:
        inverse = 1 / mp.mpf(shape)
        assert found["variance"].error(mp.gamma(1 - 2 * inverse) - mp.gamma(1 - inverse) ** 2) < 1e-18


def test_divergence_is_seen_beyond_a_stretch_where_the_integrand_vanishes():
    # E[exp(bX)] is infinite for every lognormal, though only far past all its mass.
    assert (
        ReferencePair(built_in("lognormal")(0, 0.001), ReferenceFamily(GOMPERTZ)).solve_from([]).quantities
        == {}
    )


@pytest.mark.parametrize(("shape", "exists"), [(0.999, False), (1.001, True)])
def test_divergence_is_seen_beyond_the_last_node(shape, exists):
    # exp(x / 1e9) overtakes exp(-x^0.999) only at x = 1e9000.
    fitted = ReferenceFamily(GOMPERTZ)
    theory = ReferencePair(built_in("weibull")(1, shape), fitted).solve_from([fitted(1000, 1000)])
    assert bool(theory.quantities) == exists


def test_a_sum_that_cancels_gets_more_digits():
    exponentiated = FamilyDefinition("exponentiated", (scale, shape), cdf=(1 - sp.exp(-x / scale)) ** shape)
    values = pointwise.at_time(ReferenceFamily(exponentiated)(1, 0.5), 1e-250)
    assert values["cdf"].error(mp.sqrt(1e-250)) < 1e-50
    assert values["pdf"].error(0.5 / mp.sqrt(1e-250)) < 1e-50


def test_tails_match_values_computed_apart():
    for row in json.loads((DATA / "tails.json").read_text())[::2]:
        values = pointwise.at_time(built_in(row["family"])(*row["params"].values()), row["x"])
        assert max(values[name].error(row[name]) for name in values if name in row) < 1e-15, row


def test_limits_at_the_ends_of_the_support():
    densities = [pointwise.at_time(built_in("weibull")(4, k), 0)["pdf"].value for k in (0.999, 1, 1.001)]
    assert list(map(float, densities)) == [mp.inf, 0.25, 0]
    assert pointwise.at_time(built_in("inverse_gaussian")(2, 3), mp.inf)["hazard"].error(3 / 8) < 1e-30


@pytest.mark.parametrize(("name", "every"), [("pairs.json", 17), ("censored_pairs.json", 1)])
def test_pairs_match_values_computed_apart(name, every):
    for row in json.loads((DATA / name).read_text())[::every]:
        true, fitted = built_in(row["true"])(*row["params"].values()), built_in(row["fitted"])
        row["pseudo_true"] = list(row["pseudo_true"].values())
        start = fitted(*(1.01 * value for value in row["pseudo_true"]))
        found = ReferencePair(true, fitted, row.get("censor_time")).solve_near(start).quantities
        assert max(found[name].error(row[name]) for name in found if name in row) < 1e-15, row
        assert ("B" in found) == (row.get("exists", "all") == "all")


def test_a_best_fit_at_a_limit_is_that_of_the_limiting_family():
    fitted = built_in("generalized_birnbaum_saunders")
    theory = ReferencePair(built_in("weibull")(10, 5), fitted).solve_from([fitted(9, 0.3, 0.5)])
    assert theory.at_limit
    assert "pseudo_true" not in theory.quantities
    # The lognormal's, for any Weibull.
    assert theory.quantities["kl"].error(mp.ln(mp.pi**3 / 3) / 2 - mp.euler - 0.5) < 1e-20


def test_a_maximum_hundreds_of_powers_of_e_away_is_reached():
    fitted = ReferenceFamily(GOMPERTZ)
    theory = ReferencePair(built_in("weibull")(1, 400), fitted).solve_from([fitted(0.01, 1e-43)])
    assert not theory.at_limit
    assert theory.quantities["pseudo_true"].value[1] < 1e-170
    assert theory.quantities["A"].out_of_range
    assert not theory.quantities["kl"].out_of_range


def test_errors_are_scaled_and_nothing_odd_passes():
    assert by_diagonal([[4, 0], [0, 100]]).error([[4, 2], [0, 100]]) == 0.1
    assert Expected(mp.mpf("1e400")).error(float("inf")) == 0
    for given in (float("nan"), float("inf"), [1.0]):
        assert Expected(1).error(given) == float("inf")
    assert Expected(mp.inf).error(1e308) == float("inf")
