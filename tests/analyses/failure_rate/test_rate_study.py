import numpy as np
import pytest

import lifederive as ld


def inverse_gaussian(mean, shape):
    return ld.family("inverse_gaussian")(mean=mean, shape=shape)


def near(result, name, expected, slack=0.0):
    return abs(getattr(result, name) - expected) < 3.5 * getattr(result, f"{name}_stderr") + slack


@pytest.mark.parametrize(
    ("n", "shape", "t", "mle_bias", "mlpd_bias", "efficiency", "mse"),
    [
        (10, 0.25, 0.5, 0.3012, 0.1114, 2.511, 0.4304),
        (10, 0.25, 2.5, 0.8248, -0.1557, 36.73, 0.0261),
        (10, 1, 2, 0.4493, -0.0838, 8.696, 0.1246),
        (20, 0.25, 1.5, 0.2413, 0.0236, 2.846, 0.0501),
        (30, 1, 1.5, 0.1007, 0.0170, 1.537, 0.0685),
        (50, 4, 1, 0.0362, 0.0162, 1.108, 0.1033),
    ],
)
def test_table_1_as_found_by_quadrature(n, shape, t, mle_bias, mlpd_bias, efficiency, mse):
    (row,) = ld.failure_rate_study(inverse_gaussian(1, shape), n, t).rows
    assert near(row.mle, "relative_bias", mle_bias)
    assert near(row.mlpd, "relative_bias", mlpd_bias)
    assert near(row.mlpd, "mse", mse)
    assert near(row, "relative_efficiency", efficiency)
    assert row.relative_efficiency_stderr < 0.2 * efficiency


@pytest.mark.parametrize(
    ("family", "params", "n", "contamination", "t", "expected"),
    [
        ("inverse_gaussian", {"mean": 10, "shape": 2.5}, 40, 0.1, 3, (0.0332, 0.0080, 1.10)),
        ("inverse_gaussian", {"mean": 10, "shape": 10}, 40, 0.2, 20, (-0.0050, -0.0840, 1.23)),
        ("lognormal", {"mu": 1, "sigma": 0.5}, 30, 0, 2.4, (0.0313, 0.0085, 1.09)),
        ("gamma", {"scale": 10, "shape": 1.5}, 30, 0, 3, (0.784, 0.776, 1.08)),
        ("weibull", {"scale": 100, "shape": 1.5}, 30, 0, 25, (0.780, 0.767, 1.08)),
    ],
)
def test_tables_3_and_4(family, params, n, contamination, t, expected):
    (row,) = ld.failure_rate_study(ld.family(family)(**params), n, t, contamination=contamination).rows
    assert near(row.mle, "relative_bias", expected[0])
    assert near(row.mlpd, "relative_bias", expected[1])
    assert near(row, "relative_efficiency", expected[2], slack=0.005)


@pytest.mark.parametrize(("side", "stray_mean", "words"), [("low", 5, "half"), ("high", 20, "twice")])
def test_one_sided_contamination_against_numpys_draws(side, stray_mean, words):
    study = ld.failure_rate_study(
        inverse_gaussian(10, 10), 40, 12, contamination=0.225, contamination_side=side, replications=2000
    )
    times = np.random.default_rng(1).wald([10] * 31 + [stray_mean] * 9, 10, (20_000, 40))
    mean = times.mean(axis=1)
    rates = inverse_gaussian(mean, 1 / ((1 / times).mean(axis=1) - 1 / mean)).hazard(12)
    assert near(study.rows[0].mle, "relative_bias", rates.mean() / study.rows[0].true_failure_rate - 1)
    assert f"9 of the units have {words} that mean." in " ".join(repr(study).split())


def test_standard_errors_match_the_spread_between_seeds():
    rows = [
        ld.failure_rate_study(inverse_gaussian(1, 1), 30, 1.5, replications=400, seed=seed).rows[0]
        for seed in range(40)
    ]
    for results, name in ((rows, "relative_efficiency"), ([row.mlpd for row in rows], "mse")):
        spread = np.std([getattr(result, name) for result in results], ddof=1)
        assert np.mean([getattr(result, f"{name}_stderr") for result in results]) == pytest.approx(
            spread, rel=0.3
        )


@pytest.mark.parametrize("known", [None, "mean", "shape"])
def test_a_larger_unit_changes_only_the_scale(known):
    small, large = (
        ld.failure_rate_study(inverse_gaussian(unit, 2 * unit), 12, 1.5 * unit, known=known, replications=200)
        for unit in (1, 1e100)
    )
    assert large.rows[0].relative_efficiency == pytest.approx(small.rows[0].relative_efficiency, rel=1e-8)
    assert large.rows[0].mlpd.mse * 1e200 == pytest.approx(small.rows[0].mlpd.mse, rel=1e-8)


def test_knowing_a_parameter_lowers_the_error():
    unknown, *known = (
        ld.failure_rate_study(inverse_gaussian(1, 1), 15, 1.5, known=name, replications=1000).rows[0].mlpd.mse
        for name in (None, "mean", "shape")
    )
    assert max(known) < 0.8 * unknown


def test_an_infinite_mse_is_not_given_as_a_number():
    five, six = (ld.failure_rate_study(inverse_gaussian(1, 1), n, 1, replications=50).rows[0] for n in (5, 6))
    with pytest.raises(ld.DoesNotExist, match="MLE's variance is infinite"):
        _ = five.relative_efficiency
    assert five.to_dict()["mle"]["mse"] is None
    assert five.mlpd.mse > 0
    assert six.mle.mse > 0


def test_samples_with_a_negative_time_are_counted():
    true = ld.family("normal")(mu=2, sigma=1)
    study = ld.failure_rate_study(true, 10, 2, replications=2000)
    assert study.failed_replications / 2000 == pytest.approx(1 - true.sf(0) ** 10, abs=0.03)
    assert "left out" in repr(study)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n": 1}, "at least 2"),
        ({"t": 0}, "positive, finite"),
        ({"t": []}, "no times"),
        ({"t": 1e-9}, "too extreme"),
        ({"contamination": 0.01}, "rounds to 0"),
        ({"contamination": 1.5}, "between 0 and 1"),
        ({"contamination_side": "low"}, "no contamination"),
        ({"contamination": 0.2, "contamination_side": "left"}, "both, low, high"),
        ({"known": "scale"}, "mean, shape"),
        ({"true": "weibull"}, "must be a distribution"),
        ({"true": ld.family("exponential")(scale=1), "known": "mean"}, "need an inverse Gaussian"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ld.InputError, match=words):
        ld.failure_rate_study(**{"true": inverse_gaussian(1, 1), "n": 10} | options)
