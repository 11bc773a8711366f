import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifederive as ld

AIRCON = np.array([15.0, 29, 33, 41, 181, 194])
GRINDERS = ld.dataset("grinders").lower
TWELVE_OF_TWENTY = ld.LifeData([*GRINDERS, GRINDERS.max()], [1] * 12 + [0], [1] * 12 + [8])
LEAST_SQUARES = {"estimator": "least_squares"}


@pytest.mark.parametrize(
    ("data", "limit", "options", "expected", "rejects"),
    [
        (AIRCON, 5, LEAST_SQUARES, (0.76507783088, 0.77423474076, 0.79321499962), False),
        (AIRCON, 5, {}, (0.81000238088, 0.83058648663, 0.8461013553), False),
        (AIRCON, 5, {"shape": 1}, (0.89463948434, 0.94929006085, 0.94989053277), False),
        (GRINDERS, 20, LEAST_SQUARES, (1.05271867, 1.0144586132, 1.1341776874), False),
        (GRINDERS, 20, {}, (1.2634477453, 1.790595152, 1.4471619215), True),
        (TWELVE_OF_TWENTY, 20, LEAST_SQUARES, (0.97448927226, 1.0176693912, 1.0337801728), False),
        (TWELVE_OF_TWENTY, 20, {}, (1.1108232797, 1.289933328, 1.2127745504), True),
    ],
)
def test_reference_values(data, limit, options, expected, rejects):
    test = ld.performance_test(data, limit, method="paper", replications=100, **options)
    assert_allclose((test.target, test.estimate, test.critical_value), expected, rtol=1e-9)
    assert test.rejects is rejects
    assert (test.p_value < 0.05) is rejects
    assert test.estimated_conforming_rate == pytest.approx(ld.conforming_rate(test.estimate, test.shape))


@pytest.mark.parametrize("shape", [0.3, 1, 4, 500])
def test_index_and_conforming_rate(shape):
    true = ld.family("weibull")(scale=70, shape=shape)
    limit = true.isf(0.8)
    index = ld.performance_index(true, limit)
    assert index == pytest.approx((true.mean() - limit) / np.sqrt(true.var()), rel=1e-10)
    assert ld.conforming_rate(index, shape) == pytest.approx(0.8, rel=1e-10)


def test_an_index_beyond_its_range():
    with pytest.raises(ld.DoesNotExist, match="must be below 1"):
        ld.conforming_rate(1.2, 1)


def test_the_estimator_is_unbiased_for_a_known_shape():
    samples = 10 * np.random.default_rng(2).weibull(2, (300, 3))
    estimates = [ld.performance_test(sample, 4, shape=2).estimate for sample in samples]
    true = ld.performance_index(ld.family("weibull")(scale=10, shape=2), 4)
    assert np.mean(estimates) == pytest.approx(true, abs=3 * np.std(estimates) / np.sqrt(300))


def log_statistics(samples, n, limit):
    """log T with the maximal p-value shape, by plain bisection."""
    failures, last = samples.shape[1], samples[:, -1]
    log_shape = np.zeros(len(samples))
    for step in 8 * 0.5 ** np.arange(45):
        shape = np.exp(log_shape)
        spacings = (n - np.arange(failures)) * np.diff((samples / last[:, None]) ** shape[:, None], prepend=0)
        gini = spacings @ np.linspace(0, 1, failures) / spacings.sum(axis=1)
        log_shape += step * np.sign(0.5 - gini)
    return np.log(-2 * np.log(0.9) * spacings.sum(axis=1)) + shape * np.log(last / limit)


@pytest.mark.parametrize(("n", "failures", "shape"), [(3, 3, 0.6), (5, 5, 2), (20, 8, 9)])
def test_the_default_holds_its_level_where_the_papers_rule_does_not(n, failures, shape):
    samples = 50 * np.sort(np.random.default_rng(3).weibull(shape, (20_000, n)), axis=1)[:, :failures]
    limit = 50 * (-np.log(0.9)) ** (1 / shape)
    logs = log_statistics(samples, n, limit)
    first = ld.LifeData(np.pad(samples[0], (0, n - failures), "edge"), np.arange(n) < failures)
    default, paper = ld.performance_test(first, limit), ld.performance_test(first, limit, method="paper")
    assert np.log(default.statistic) == pytest.approx(logs[0])
    assert np.mean(logs > np.log(default.critical_statistic)) == pytest.approx(0.05, abs=0.006)
    real_size = np.mean(logs > np.log(paper.critical_statistic))
    assert real_size > 0.15
    assert paper.size == pytest.approx(real_size, abs=0.015)
    assert f"real size here is {100 * paper.size:.1f}%" in " ".join(repr(paper).split())


@pytest.mark.parametrize(
    ("n", "sizes"),
    [
        (3, (0.416, 0.434, 0.183)),
        (5, (0.376, 0.415, 0.149)),
        (10, (0.333, 0.384, 0.113)),
        (20, (0.3, 0.351, 0.089)),
    ],
)
def test_virtual_samples_spoil_the_level_even_for_a_known_shape(n, sizes):
    true = ld.family("weibull")(scale=1, shape=2)
    data = true.ppf((np.arange(n) + 0.5) / n)
    cases = {"virtual": 3}, {"virtual": 20}, {"virtual": 6, "shape": 2}
    found = [ld.performance_test(data, 0.3, method="paper", **case).size for case in cases]
    assert_allclose(found, sizes, atol=0.013)


def test_a_close_verdict_is_flagged():
    assert "simulation error" in ld.performance_test(GRINDERS, 20)._verdict()
    assert "simulation error" not in ld.performance_test(GRINDERS, 10)._verdict()


def test_verdict_p_value_and_critical_value_agree():
    tests = [ld.performance_test(GRINDERS, limit, replications=999) for limit in np.geomspace(5, 40, 12)]
    assert {test.rejects for test in tests} == {True, False}
    for test in tests:
        assert test.rejects == (test.p_value <= 0.05) == (test.estimate > test.critical_value)


@pytest.mark.parametrize("method", ["weibull", "bootstrap", "diffusion"])
def test_pooling_is_seeded_and_free_of_the_unit(method):
    options = {"virtual": 4, "virtual_method": method, "replications": 200, "seed": 5}
    test, scaled = (ld.performance_test(AIRCON * unit, 5 * unit, **options) for unit in (1, 1e-200))
    times = ld.virtual_samples(AIRCON, 4, method=method, seed=5).times
    assert test.virtual.times.tolist() == times.tolist()
    assert ld.virtual_samples(AIRCON, 4, method=method, seed=6).times.tolist() != times.tolist()
    assert test.shape == pytest.approx(ld.max_p_value_shape([*AIRCON, *times]))
    assert (scaled.estimate, scaled.p_value) == pytest.approx((test.estimate, test.p_value))


def test_each_method_draws_from_its_distribution():
    fitted = ld.family("weibull")(scale=89.551621819, shape=0.8747572665)
    levels = [0.1, 0.5, 0.9]
    assert_allclose(
        fitted.cdf(np.quantile(ld.virtual_samples(AIRCON, 20_000).times, levels)), levels, atol=0.01
    )
    assert set(ld.virtual_samples(AIRCON, 200, method="bootstrap").times) == set(AIRCON)
    diffused = ld.virtual_samples(AIRCON, 20_000, method="diffusion").times
    assert_allclose(np.quantile(diffused, levels) / 283.5, levels, atol=0.01)


@pytest.mark.parametrize(
    ("data", "bounds"), [(AIRCON, (-14.833333333, 283.5)), (GRINDERS, (-5.025, 164.38333333))]
)
def test_a_negative_diffusion_bound_is_cut_at_zero(data, bounds):
    drawn = ld.virtual_samples(data, 2000, method="diffusion")
    assert_allclose(drawn.bounds, bounds, rtol=1e-9)
    assert drawn.times.min() > 0
    assert "cannot be negative" in " ".join(repr(drawn).split())


@pytest.mark.parametrize("unit", [1, 0.1, 7])
def test_a_time_at_the_centre_is_on_neither_side(unit):
    drawn = ld.virtual_samples(unit * np.array([11, 12, 13, 14, 15]), 1, method="diffusion")
    assert_allclose(drawn.bounds, (9 * unit, 17 * unit))


def test_a_sample_too_small_for_the_estimator():
    data = [1e-3, 1.0, 1e4]
    paper, default = (
        ld.performance_test(data, 1e-30, method=m, replications=2000) for m in ("paper", "calibrated")
    )
    for test in (paper, default):
        with pytest.raises(ld.DoesNotExist, match="more than 1/shape"):
            _ = test.estimate
    assert not paper.rejects
    assert paper.to_dict()["p_value"] is None
    assert 0 < default.p_value < 0.2


@pytest.mark.parametrize(
    ("data", "options", "error", "words"),
    [
        ([1, 2, 2], {}, ld.DoesNotExist, "no root"),
        ([1, 2, 4], {"virtual": 2, "virtual_method": "diffusion"}, ld.DoesNotExist, "two times on each side"),
        (TWELVE_OF_TWENTY, {"virtual": 2}, ld.InputError, "complete sample"),
        (AIRCON, {"significance": 1e-4, "replications": 500}, ld.InputError, "at least 9,999 replications"),
        (AIRCON, {"conforming_rate": 90}, ld.InputError, "between 0 and 1"),
        (AIRCON, {"lower_limit": 0}, ld.InputError, "lower_limit must be positive"),
        (AIRCON, {"method": "exact"}, ld.InputError, "calibrated, paper"),
    ],
)
def test_refusals(data, options, error, words):
    with pytest.raises(error, match=words):
        ld.performance_test(data, **{"lower_limit": 1} | options)
