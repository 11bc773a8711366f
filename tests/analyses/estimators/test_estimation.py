import numpy as np
import pytest
from mpmath import mp

import lifederive as ld
from lifederive.analyses.estimators.methods import ESTIMATORS

PLAIN, GENERALISED = "birnbaum_saunders", "generalized_birnbaum_saunders"


def coupons(stress):
    data = ld.dataset("coupon_fatigue")
    return data.subset(data.stress[:, 0] == stress)


def times_of(name):
    data = ld.dataset(name)
    return np.repeat(data.lower, data.count.astype(int))


def values(result):
    return np.array([*result.params.values()])


@pytest.mark.parametrize(
    ("stress", "mle", "loglik", "modified_moment"),
    [
        (2.1, (13.361534933, 0.31062324746), -286.35058146, (13.363422025, 0.31062321381)),
        (2.6, (3.9276228142, 0.16144842436), -97.973012728, (3.9276354544, 0.16144842432)),
        (3.1, (1.3181879166, 0.17038468947), 7.8516609673, (1.3181925467, 0.17038468944)),
    ],
)
def test_coupons(stress, mle, loglik, modified_moment):
    data = coupons(stress)
    result = ld.estimate(data, method="mle")
    assert (*values(result), result.loglik) == pytest.approx((*mle, loglik), rel=1e-9)
    assert values(ld.estimate(data)) == pytest.approx(modified_moment, rel=1e-10)
    limit = ld.fit(data, GENERALISED)
    assert "lognormal limit" in limit.boundary
    assert limit.loglik == pytest.approx(ld.fit(data, "lognormal").loglik, abs=1e-7)
    assert "lognormal limit" in ld.estimate(data, GENERALISED, method="mle").reason


@pytest.mark.parametrize(
    ("name", "params", "loglik"),
    [
        ("repair_times", (2.0435854485, 1.1904346822, 0.48065914816), -99.510804943),
        ("simulated_inverse_gaussian", (0.575125458, 2.6723966613, 1.8528224831), -2.1186341062),
        ("grinders", (40.758005786, 20.240984467, 2.8723931585), -62.058025868),
    ],
)
def test_generalised_global_maximum(name, params, loglik):
    fit = ld.fit(times_of(name), GENERALISED)
    assert values(fit) == pytest.approx(params, rel=1e-7)
    assert fit.loglik == pytest.approx(loglik, abs=1e-8)


def test_moment_estimates_match_the_mean_and_variance():
    times = times_of("repair_times")
    life = ld.estimate(times, method="moment").distribution
    assert (life.mean(), life.var()) == pytest.approx((times.mean(), times.var()), rel=1e-12)


def test_moment_estimates_may_not_exist():
    result = ld.estimate([1] * 9 + [1000], method="moment")
    assert not result.solved
    assert "5 or more" in result.reason
    with pytest.raises(ld.DoesNotExist, match="no solution"):
        _ = result.params


@pytest.mark.parametrize("times", [[1e9 + 1, 1e9 + 2, 1e9 + 5], [1e-30, 1, 2, 3, 1e40], [1e-300, 3e-300]])
def test_modified_moments_keep_their_digits(times):
    with mp.workdps(60):
        mean, harmonic = mp.fsum(times) / len(times), len(times) / mp.fsum(1 / mp.mpf(t) for t in times)
        exact = [float(mp.sqrt(mean * harmonic)), float(mp.sqrt(2 * (mp.sqrt(mean / harmonic) - 1)))]
    np.testing.assert_allclose(values(ld.estimate(times)), exact, rtol=1e-12)


@pytest.mark.parametrize("method", ["moment", "modified_moment"])
def test_overflow_is_not_called_no_solution(method):
    with pytest.raises(ld.NumericalError):
        ld.estimate([1e-300, 1, 1e300], method=method)


def test_standard_errors_of_a_tight_sample():
    result = ld.estimate([1e9 + 1, 1e9 + 2, 1e9 + 5], method="bias_reduced_mle")
    assert result.stderr["scale"] == pytest.approx(1e9 * result.params["shape"] / np.sqrt(3))


@pytest.mark.parametrize("method", ["mle", "modified_moment"])
def test_bias_reduction(method):
    times = times_of("bearings")
    scale, shape = values(ld.estimate(times, method=method))
    reduced = shape * 10 / 9
    expected = [scale / (1 + reduced**2 / 40), reduced]
    assert values(ld.estimate(times, method=f"bias_reduced_{method}")) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("method", "family"), [("moment", PLAIN), ("modified_moment", PLAIN), ("mle", PLAIN), ("mle", "normal")]
)
def test_jackknife_against_a_loop(method, family):
    times = times_of("grinders")
    n = len(times)
    reduced = np.array([values(ld.estimate(np.delete(times, i), family, method=method)) for i in range(n)])
    pseudo = n * values(ld.estimate(times, family, method=method)) - (n - 1) * reduced
    result = ld.estimate(times, family, method=f"jackknife_{method}")
    assert values(result) == pytest.approx(pseudo.mean(axis=0), rel=1e-8)
    assert [*result.stderr.values()] == pytest.approx(pseudo.std(axis=0, ddof=1) / np.sqrt(n), rel=1e-8)


@pytest.mark.parametrize("method", ["jackknife_mle", "jackknife_moment", "jackknife_modified_moment"])
def test_jackknife_needs_every_reduced_sample(method):
    assert not ld.estimate([0.3, 0.3, 0.3, 0.7], method=method).solved


def test_intervals():
    result = ld.estimate(coupons(3.1), confidence=0.9)
    shape, factor = result.params["shape"], np.exp(1.6448536269514722 / np.sqrt(202))
    assert (result.lower["shape"], result.upper["shape"]) == pytest.approx((shape / factor, shape * factor))


def test_mmle_on_repair_times():
    times = times_of("repair_times")
    assert values(ld.estimate(times, method="MMLE-2")) == pytest.approx(
        (1.750732202, 0.8992656298, 0.3769009145), rel=1e-9
    )
    assert not ld.estimate(times, method="mmle1").solved
    assert not ld.estimate(times, method="mmle3").solved


@pytest.mark.parametrize("order", [1, 3, 7, 10, 13])
@pytest.mark.parametrize(("method", "kept"), [("mmle1", [0, 2]), ("mmle2", [1, 2]), ("mmle3", [0, 1])])
def test_mmle_roots_solve_their_equations(method, kept, order):
    family = ld.family(GENERALISED)
    samples = family(scale=50, shape=1.8, power=1.5).rvs((20, 13), seed=3)
    results = [(times, ld.estimate(times, method=method, order=order)) for times in samples]
    solved = [(times, result) for times, result in results if result.solved]
    assert len(solved) >= 2
    for times, result in solved:
        scores = family.module.score(times, *values(result)) * values(result)
        assert np.abs(scores.mean(axis=0))[kept] == pytest.approx([0, 0], abs=1e-9)
        assert result.distribution.cdf(np.sort(times)[order - 1]) == pytest.approx(order / 14, rel=1e-10)
        assert times.min() < result.params["scale"] < times.max()


@pytest.mark.parametrize("order", range(1, 8))
def test_mmle_with_ties_at_the_ends_solves_its_equation_or_has_no_root(order):
    times = np.array([1, 1, 1, 1, 2.5, 6, 6])
    for method in ("mmle1", "mmle2", "mmle3"):
        result = ld.estimate(times, method=method, order=order)
        assert not result.solved or result.distribution.cdf(times[order - 1]) == pytest.approx(order / 8)


@pytest.mark.parametrize("method", ESTIMATORS)
def test_units_and_counts_do_not_matter(method):
    times, counts = np.array([1.0, 1.1, 1.3, 1.9, 3.3, 4.1, 4.6]), [1, 2, 1, 1, 1, 3, 1]
    listed = ld.estimate(np.repeat(times, counts), method=method)
    grouped = ld.estimate(ld.LifeData(times * 1e200, count=counts), method=method)
    assert grouped.params["scale"] == pytest.approx(listed.params["scale"] * 1e200, rel=1e-8)
    assert values(grouped)[1:] == pytest.approx(values(listed)[1:], rel=1e-8)


@pytest.mark.parametrize("method", ESTIMATORS)
def test_equal_times_have_no_solution(method):
    result = ld.estimate([0.1] * 7, method=method)
    assert "No solution" in str(result)
    assert result.to_dict()["params"] is None


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1, 2, 3], {"method": "best"}, "method must be one of"),
        ([1, 2, 3], {"family": "weibull"}, "is for the family birnbaum_saunders"),
        ([1, 2], {"method": "mmle1"}, "at least 3"),
        ([1, 2], {"method": "jackknife_moment"}, "at least 3"),
        ([1, -2, 3], {}, "must be positive"),
        (ld.LifeData([1, 2, 3], [1, 1, 0]), {}, "1 of the 3 units"),
        (ld.LifeData([1, 2], count=[1e12, 1]), {}, "at most"),
        (ld.LifeData([1, 2], count=[2e4, 1]), {"method": "jackknife_mle"}, "at most 10,000"),
        ([1, 2, 3], {"method": "mmle1", "order": 4}, "at most the number of failures, 3"),
        ([1, 2, 3], {"method": "mmle1", "order": 0}, "whole number of at least 1"),
        ([1, 2, 3], {"order": 2}, "only for the methods mmle1"),
        ([1, 2, 3], {"confidence": 95}, "between 0 and 1"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(ld.InputError, match=message):
        ld.estimate(data, **options)


def test_command(run):
    solved = run("estimate", "repair_times", "--method", "mmle2", "--json").json
    assert solved["params"]["power"] == pytest.approx(0.3769009145)
    assert solved["stderr"] is None
    unsolved = run("estimate", "repair_times", "--method", "mmle3", "--json")
    assert (unsolved.code, unsolved.json["solved"], unsolved.json["params"]) == (0, False, None)
    last = run("estimate", "repair_times", "--method", "mmle2", "--order", 46, "--json").json
    assert (solved["order"], last["order"]) == (1, 46)
    assert ld.family(GENERALISED)(**last["params"]).cdf(24.5) == pytest.approx(46 / 47)
    assert "pooled" in run("estimate", "coupon_fatigue").stdout
