import json
import math

import numpy as np
import pytest
from scipy import optimize, stats

import lifederive as ld
from lifederive.models.catalogue import default_families

PAIR = ["weibull", "inverse_gaussian"]
# From 50-digit quadrature. Each couple takes the Weibull and then the inverse Gaussian as true.
SHOCK = {
    "shock_acceleration": {
        "Q": 1.12279234654,
        "loglik": (-26.2446970853, -25.1219047388),
        "kl": (0.098429156151, 0.0801520082792),
        "log_ratio_variance": (0.400550771652, 0.198638069353),
        "pcs": (0.719687779658, 0.7494928953),
        "p_value": (0.145471703954, 0.500158903584),
        "sample_size_factor": (41.3437674377, 30.9195858784),
        "critical_value": (-2.517105, -1.620851),
        "sample_size": 68,
    },
    "shock_velocity": {
        "Q": 0.280656518763,
        "loglik": (-4.59631066067, -4.31565414191),
        "kl": (0.0910888068493, 0.0809324970058),
        "log_ratio_variance": (0.290270367322, 0.216144686678),
        "pcs": (0.736501839248, 0.742589835456),
        "p_value": (0.220110400229, 0.312062851256),
        "sample_size_factor": (34.9842586895, 32.9988408237),
        "critical_value": (-2.040589, -1.728246),
        "sample_size": 58,
    },
}


def sample(n, seed=1, family="weibull", **params):
    return ld.family(family)(**(params or {"scale": 10, "shape": 3})).rvs(n, seed=seed)


def reason(result, name):
    with pytest.raises(ld.DoesNotExist) as refusal:
        getattr(result, name)
    assert result.to_dict()[name] is None
    return str(refusal.value)


@pytest.fixture(scope="module")
def acceleration():
    return ld.compare(ld.dataset("shock_acceleration"), PAIR, replications=40_000)


@pytest.mark.parametrize("name", SHOCK)
def test_reference_values_on_the_shock_data(name):
    result, expected = ld.compare(ld.dataset(name), PAIR, replications=0), SHOCK[name]
    assert (result.n, result.selected) == (14, "inverse_gaussian")
    assert (result.Q, result.pairs[0].log_ratio) == pytest.approx((expected["Q"], -expected["Q"]), rel=1e-10)
    assert [fit.loglik for fit in result.fits.values()] == pytest.approx(expected["loglik"], rel=1e-10)
    for field in ("kl", "log_ratio_variance", "pcs", "p_value", "sample_size_factor"):
        assert [getattr(pair, field) for pair in result.pairs] == pytest.approx(expected[field], rel=1e-9)
    assert [pair.critical_value for pair in result.pairs] == pytest.approx(
        expected["critical_value"], abs=1e-6
    )
    assert result.guaranteed_pcs == pytest.approx(expected["pcs"][0], rel=1e-9)
    assert (result.sample_size, result.more_units) == (expected["sample_size"], expected["sample_size"] - 14)


def test_simulated_figures_stand_beside_the_asymptotic_ones(acceleration):
    simulated = [pair.simulated for pair in acceleration.pairs]
    assert [one.pcs for one in simulated] == pytest.approx([0.713, 0.724], abs=0.008)
    assert [one.p_value for one in simulated] == pytest.approx([0.065, 0.652], rel=0.06)
    assert acceleration.simulated_guaranteed_pcs == simulated[0].pcs
    # Table 7 of Kim and Bae has a PCS of 0.87 at 40 units and 0.93 at 60.
    assert 45 <= acceleration.simulated_sample_size <= 53
    assert acceleration.more_units == acceleration.simulated_sample_size - 14


def test_sample_sizes_and_estimates_are_those_of_tables_4_and_5(acceleration):
    assert list(acceleration.pairs[0].sample_sizes.values())[:4] == [3, 12, 30, 68]
    low = acceleration.candidates["weibull"].estimates["0.05 quantile"]
    assert (low.value, low.lower, low.upper) == pytest.approx((4.535, 3.416, 6.022), rel=1e-3)
    errors = acceleration.pair("Weibull", "inverse-gaussian").errors
    assert errors["mean"].bias == 0
    assert errors["0.01 quantile"].mse > errors["0.01 quantile"].bias ** 2 > 0.1


def test_it_opens_with_what_to_do(acceleration):
    opening = " ".join(repr(acceleration).split("\n\nEstimates, with")[0].split())
    assert opening == acceleration.summary
    for words in (
        "inverse_gaussian fits these 14 units best",
        "do not rule out weibull",
        "0.01 quantile",
        "more)",
    ):
        assert words in opening


def test_cox_and_vuong_against_their_definitions():
    x = sample(40)
    result = ld.compare(x, ["lognormal", "exponential"], replications=0)
    pair, (mu, sigma) = result.pairs[0], result.fits["lognormal"].params.values()
    # Cox (1962) gives this pair in closed form.
    statistic = math.log(x.mean()) - mu - sigma**2 / 2
    variance = (math.expm1(sigma**2) - sigma**2 - sigma**4 / 2) / 40
    assert pair.cox_p_value == pytest.approx(stats.norm.cdf(statistic / math.sqrt(variance)), rel=1e-7)
    ratios = stats.lognorm.logpdf(x, sigma, scale=math.exp(mu)) - stats.expon.logpdf(x, scale=x.mean())
    assert pair.vuong_statistic == pytest.approx(
        (ratios.sum() - 1) / (math.sqrt(40) * ratios.std()), rel=1e-8
    )


def test_vuong_counts_every_survivor():
    time, failed = np.array([9, 2, 7, 3, 9, 5, 7, 8, 9.0]), np.array([0, 1, 0, 1, 0, 1, 0, 1, 1])
    result = ld.compare(ld.LifeData(time, failed), ["weibull", "lognormal"], replications=0)
    models = [fit.distribution for fit in result.fits.values()]
    ratios = np.subtract(*(np.where(failed, model.logpdf(time), model.logsf(time)) for model in models))
    assert result.pairs[0].vuong_statistic == pytest.approx(ratios.sum() / (3 * ratios.std()), rel=1e-6)


def test_counts_are_repeated_rows():
    grouped = ld.compare(ld.LifeData([2, 3, 5, 9], count=[1, 4, 3, 2]), PAIR, replications=200)
    spelt_out = ld.compare(np.repeat([2, 3, 5, 9], [1, 4, 3, 2]), PAIR, replications=200)
    assert grouped.pairs[0].vuong_statistic == pytest.approx(spelt_out.pairs[0].vuong_statistic)
    assert repr(grouped) == repr(spelt_out)


def test_simulation_takes_over_where_the_variance_does_not_exist():
    result = ld.compare(sample(30, scale=10, shape=1.4), PAIR, replications=1000)
    assert result.pairs[0].kl > 0
    for name in ("log_ratio_variance", "pcs", "p_value", "sample_size"):
        assert "shape > 2" in reason(result.pairs[0], name)
    assert "shape > 2" in reason(result, "guaranteed_pcs")
    assert "shape > 2" in repr(result.full())
    assert 0.8 < result.simulated_guaranteed_pcs < 0.95
    assert result.more_units == max(0, result.simulated_sample_size - 30)


def test_a_nested_pair_gets_a_likelihood_ratio_test():
    result = ld.compare(sample(200, scale=1, shape=1.02), ["weibull", "exponential"], replications=2000)
    inner = result.pair("exponential", "weibull")
    assert result.selected == "exponential" and inner.log_ratio < 0
    assert inner.likelihood_ratio_p_value == pytest.approx(stats.chi2.sf(-2 * inner.log_ratio, 1))
    assert inner.simulated.p_value == pytest.approx(inner.likelihood_ratio_p_value, abs=0.04)
    assert inner.selection_pcs == pytest.approx(stats.chi2.cdf(2, 1))
    assert inner.simulated.pcs == pytest.approx(inner.selection_pcs, abs=0.03)
    for name in ("pcs", "p_value", "cox_p_value", "vuong_p_value", "sample_size"):
        assert "nested" in reason(inner, name)


def test_nesting_at_an_edge_halves_the_p_value():
    x = sample(60, family="generalized_birnbaum_saunders", scale=1, shape=1.5, power=1)
    pair = ld.compare(x, ["lognormal", "generalized_birnbaum_saunders"], replications=0).pairs[0]
    assert pair.likelihood_ratio_p_value == pytest.approx(stats.chi2.sf(-2 * pair.log_ratio, 1) / 2)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_the_sample_size_is_that_of_the_rule_that_selects(criterion):
    result = ld.compare(
        sample(30, scale=1, shape=1), ["lognormal", "exponential"], criterion=criterion, replications=0
    )
    assert result.candidates["lognormal"].score == pytest.approx(getattr(result.fits["lognormal"], criterion))
    assert result.pairs[0].selection_pcs < result.pairs[0].pcs
    for pair in result.pairs:
        size = pair.sample_sizes[0.99]
        assert pair.theory.selection_pcs(size - 1) < 0.99 <= pair.theory.selection_pcs(size)


@pytest.mark.parametrize(("true", "rival"), [("exponential", "loglogistic"), ("weibull", "exponential")])
def test_the_pcs_of_unequal_families_is_close_to_the_simulated_one(true, rival):
    fits = ld.compare(sample(150, scale=1, shape=1.15), [true, rival], replications=0)
    simulated = ld.simulate_selection(fits.fits[true].distribution, rival, n=150, replications=2000)
    assert fits.pairs[0].selection_pcs == pytest.approx(simulated.pcs, abs=0.04)


def test_a_nearly_nested_pair_follows_the_nested_law():
    families = ["inverse_gaussian", "generalized_birnbaum_saunders"]
    result = ld.compare(ld.dataset("shock_acceleration"), families, replications=0)
    assert result.pairs[0].selection_pcs == pytest.approx(stats.chi2.cdf(2, 1), abs=0.005)
    assert "do not rule out inverse_gaussian" in result.summary
    assert "overfitting" in result.notes[0]


def test_type_one_data_use_the_censored_theory():
    x = sample(40)
    result = ld.compare(ld.LifeData(np.minimum(x, 9), x < 9), ["weibull", "lognormal"], replications=0)
    assert result.censor_time == 9
    scale, shape = result.fits["weibull"].params.values()
    true = stats.weibull_min(shape, scale=scale)

    def divergence(point):
        wrong = stats.lognorm(math.exp(point[1]), scale=math.exp(point[0]))
        nodes, weights = np.polynomial.legendre.leggauss(200)
        # In t = 9 u^4 the integrand is smooth at 0.
        u = (nodes + 1) / 2
        t, dt = 9 * u**4, 18 * u**3 * weights
        failed = dt @ (true.pdf(t) * (true.logpdf(t) - wrong.logpdf(t)))
        return failed + true.sf(9) * (true.logsf(9) - wrong.logsf(9))

    least = optimize.minimize(divergence, [math.log(scale), -math.log(shape)], tol=1e-9)
    assert result.pairs[0].kl == pytest.approx(least.fun, rel=1e-7)
    assert result.pairs[0].pseudo_true["mu"] == pytest.approx(least.x[0], rel=1e-5)


def test_a_limit_is_shown_but_not_selected():
    # Early failures and then a long quiet spell suit the inverse Gaussian of infinite mean.
    data = ld.LifeData([2, 3, 4, 6, 9, 20, 60, 200], [1] * 7 + [0], [1] * 7 + [3])
    result = ld.compare(data, PAIR, replications=0)
    assert next(iter(result.candidates)) == "inverse_gaussian"
    assert result.selected == "weibull"
    assert result.fits["inverse_gaussian"].boundary in result.summary


def test_a_slow_family_takes_no_replications_from_the_others(monkeypatch):
    monkeypatch.setattr("lifederive.analyses.selection.budget._RESERVE", 0)
    result = ld.compare(sample(14), [*PAIR, "generalized_birnbaum_saunders"])
    assert "against generalized_birnbaum_saunders" in result.notes[-1]
    assert result.pairs[0].simulated.replications == result.replications == 10_000


def test_a_family_that_cannot_be_fitted_is_reported_and_the_rest_given():
    result = ld.compare(sample(20) - 8, ["weibull", "normal", "extreme_value"], replications=200)
    assert "positive" in result.not_fitted["weibull"]
    assert list(result.fits) == ["normal", "extreme_value"]
    alone = ld.compare([5, 5, 5], ["weibull", "exponential"], replications=200)
    assert (alone.selected, alone.pairs) == ("exponential", [])
    assert "all values are equal" in " ".join(repr(alone).split())
    with pytest.raises(ld.DoesNotExist, match="no failures"):
        ld.compare(ld.LifeData([1, 2, 3], [0, 0, 0]))


def test_it_says_when_nothing_fits():
    mixed = np.concatenate([sample(40, shape=9, scale=1), sample(40, shape=9, scale=10)])
    assert ld.compare(mixed, PAIR, replications=200).summary.startswith("None of these families fits")
    assert ld.compare(mixed, PAIR, replications=0).summary.startswith("None of these families fits")


def test_it_says_when_the_choice_hardly_matters():
    x = sample(20, family="lognormal", mu=1, sigma=0.1)
    result = ld.compare(x, ["lognormal", "inverse_gaussian"], replications=0)
    assert "hardly matters" in result.summary
    # Here the estimates are within half a standard error of each other, and yet far apart.
    field = ld.LifeData([30, 80, 150, 200, 260, 310, 340, 365], [1] * 7 + [0], [1] * 7 + [10**6])
    assert "matters most" in ld.compare(field, ["lognormal", "weibull"], replications=0).summary


def test_a_large_sample_says_what_was_skipped():
    result = ld.compare(ld.LifeData(sample(50), count=[10**5] * 50), ["weibull", "frechet"])
    assert result.replications == 0 and "skipped" in result.notes[0]
    assert "skipped" in reason(result.pairs[0], "simulated")


def test_every_family_at_once_stays_readable():
    result = ld.compare(ld.dataset("shock_acceleration"), default_families(), replications=0)
    count = len(result.fits)
    assert count == len(default_families()) and len(result.pairs) == count * (count - 1)
    assert len(repr(result.full()).splitlines()) < 24 * count
    json.dumps(result.to_dict(), allow_nan=False)


def test_neither_the_unit_nor_the_order_of_families_matters():
    x = sample(12)
    plain, other = ld.compare(x, PAIR, replications=500), ld.compare(x * 1e-80, PAIR[::-1], replications=500)
    assert pytest.approx(-plain.Q, rel=1e-9) == other.Q
    assert other.pairs[1].p_value == pytest.approx(plain.pairs[0].p_value, rel=1e-8)
    assert other.pairs[1].simulated.pcs == plain.pairs[0].simulated.pcs


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"families": "weibull"}, "at least two"),
        ({"families": ["weibull", "Weibull"]}, "twice"),
        ({"families": ["weibull", "gama"]}, "did you mean gamma"),
        ({"data": [1, 2, -3]}, "positive"),
        ({"pcs": 90}, "pcs"),
        ({"p": []}, "at least one"),
        ({"p": [0.1, 1]}, "between 0 and 1"),
        ({"replications": -5}, "replications"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(ld.InputError, match=cause):
        ld.compare(**({"data": [1, 2, 4, 7]} | options))


@pytest.mark.parametrize(("survivors", "replications"), [(30_000, 0), (30_000, None), (30, 5)])
def test_a_rival_far_behind_is_ruled_out_whatever_the_variance_or_the_replications(survivors, replications):
    times, counts = [2, 3000, 5200, 6100, 8000, 4000, 7000, 9000], [1, 4, 7, 9, 12, *[survivors] * 3]
    data = ld.LifeData(times, status=[1] * 5 + [0] * 3, count=counts)
    summary = ld.compare(data, ["weibull", "inverse_gaussian"], replications=replications).summary
    assert "the data rule out inverse_gaussian (p < 0.001)" in summary
    assert "under inverse_gaussian" not in summary and "though not inverse_gaussian" not in summary


def test_a_larger_rival_that_fits_better_is_not_ruled_out():
    result = ld.compare(sample(200, scale=1, shape=1.02), ["weibull", "exponential"], replications=200)
    assert result.pair("weibull", "exponential").log_ratio > 0
    assert (result.rivals["weibull"].p_value, result.rivals["weibull"].ruled_out) == (1, False)
