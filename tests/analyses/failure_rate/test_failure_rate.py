import numpy as np
import pytest
from mpmath import mp
from numpy.testing import assert_allclose

import lifederive as ld

# Data set -> known mean, known shape, and by time the MLE and MLPD with nothing, the mean or the shape known.
RATES = {
    "bearings": (220, 2700, {
        150: (0.0050367302065, 0.0050443912725, 0.0050900184096,
              0.0050344894123, 0.0050477443202, 0.0051326314606),
        200: (0.01191056156, 0.011174622533, 0.012003476706, 0.011804897687, 0.011897864004, 0.011362825454),
        300: (0.020460140809, 0.016142590737, 0.02057847777, 0.01831372865, 0.020404685689, 0.017924792613),
        500: (0.025927986791, 0.011852761411, 0.026053966993, 0.014475237303, 0.025841924503, 0.019721260939),
    }),
    "repair_times": (3.5, 1.5, {
        0.5: (0.4748462265, 0.47435187171, 0.48150212854, 0.48495872308, 0.51820605269, 0.51358152758),
        2: (0.3631349631, 0.35541105344, 0.36976813507, 0.36931817485, 0.35999920418, 0.35248435116),
        5: (0.22463822299, 0.21423012318, 0.23012665942, 0.23001260417, 0.21739880587, 0.20718662586),
        20: (0.11775398563, 0.094813320822, 0.12214729628, 0.11877219909, 0.11095321231, 0.091453972512),
    }),
    "simulated_inverse_gaussian": (1, 1, {
        0.25: (1.0176154761, 1.072830114, 0.7737034531, 0.82487706894, 1.8154903019, 1.7866529777),
        0.5: (2.5024973766, 2.3929614702, 1.3344754677, 1.3164522958, 2.1805180886, 2.0758217865),
        1: (3.0102577215, 2.5862190622, 1.3673249114, 1.3634779696, 1.9940075315, 1.7634525064),
        2: (2.9524185828, 1.8312026268, 1.1923793061, 1.1472361124, 1.7142465464, 1.2981618304),
    }),
}  # fmt: skip
SAMPLE = np.array([0.7, 1.1, 1.6, 2.9, 4.2])
CASES = [{}, {"mean": 2.0}, {"shape": 3.0}]


@pytest.mark.parametrize("name", RATES)
def test_reference_rates(name):
    mean, shape, table = RATES[name]
    found = [
        ld.failure_rate(ld.dataset(name), list(table), method, **known)
        for known in ({}, {"mean": mean}, {"shape": shape})
        for method in ("mle", "mlpd")
    ]
    assert_allclose(np.transpose(found), list(table.values()), rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "mean", "shape", "shape_given_mean", "constant"),
    [
        ("bearings", 220, 2710.2360738, 2710.0570742, 20.256285389),
        ("repair_times", 3.5, 1.6588534873, 1.6581470349, 0.51093008374),
        ("simulated_inverse_gaussian", 1, 2.0890419588, 1.4874637759, 0.47852028971),
    ],
)
def test_reference_estimates_and_normalising_constant(name, mean, shape, shape_given_mean, constant):
    data = ld.dataset(name)
    assert ld.failure_rate_estimates(data).params["shape"] == pytest.approx(shape, rel=1e-9)
    known = ld.failure_rate_estimates(data, mean, mean=mean)
    assert known.params["shape"] == pytest.approx(shape_given_mean, rel=1e-9)
    density = known.failure_rate["mlpd"] * known.reliability["mlpd"]
    assert_allclose(density * mean**1.5, constant, rtol=1e-9)


@pytest.mark.parametrize(
    ("t", "shape", "rate"), [(2, 1000, 376.07977785), (5000, 1, 0.50029986018), (1, 1, 1.2020026691)]
)
def test_mle_is_stable(t, shape, rate):
    assert ld.failure_rate([1.0], t, "mle", shape=shape) == pytest.approx(rate, rel=1e-9)


def by_quadrature(values, count, t, mean=None, shape=None):
    """Rate and reliability from the joint likelihood as it stands, with digits to spare for what cancels."""
    with mp.workdps(60):
        values, n = [mp.mpf(value) for value in values], count * len(values)
        total, reciprocals = count * sum(values), count * sum(1 / value for value in values)

        def log_density(y):
            time = mp.exp(y)
            centre = mp.mpf(mean) if mean else (total + time) / (n + 1)
            deviance = (total + time) / centre**2 - 2 * (n + 1) / centre + reciprocals + 1 / time
            return -y / 2 - (shape * deviance / 2 if shape else (n + 1) * mp.ln(deviance) / 2)

        def mass(start, sign):
            height = log_density(start)
            first = next(k for k in range(200) if log_density(start + sign * mp.ldexp(1, -k)) > height - 1)
            cuts = [0, *(mp.ldexp(1, k) for k in range(-first, 2)), *range(4, 40, 2), 48, 64, 96]
            nodes, weights = np.polynomial.legendre.leggauss(20)
            return mp.fsum(
                weight
                * (high - low)
                / 2
                * mp.exp(log_density(start + sign * (low + (high - low) * (1 + node) / 2)))
                for low, high in zip(cuts, cuts[1:], strict=False)  # noqa: RUF007
                for node, weight in zip(nodes.tolist(), weights.tolist(), strict=True)
            )

        y, middle = mp.ln(t), mp.ln(n / reciprocals)
        whole = mass(middle, 1) + mass(middle, -1)
        tail = mass(y, 1) if y > middle else whole - mass(y, -1)
        return float(mp.exp(log_density(y)) / tail / t), float(tail / whole)


@pytest.mark.parametrize(
    ("values", "count", "t", "known"),
    [
        ((1 - 2**-24, 1 + 2**-24), 2, 1 + 2**-22, {}),
        ((1 - 2**-24, 1 + 2**-24), 2, 0.5, {}),
        ((1 - 2**-24, 1 + 2**-24), 1, 40.0, {"mean": 1.0}),
        ((1 - 2**-24, 1 + 2**-24), 5, 3.0, {"shape": 1e14}),
        ((1e-7, 1.0, 1e7), 1, 1e-9, {}),
        ((1e-7, 1.0, 1e7), 1, 1e15, {}),
        ((1e-3, 1.0, 1e3), 10**7, 5e5, {}),
        ((1e-3, 1.0, 1e3), 10**7, 1.0, {"shape": 3e-3}),
        ((0.5, 1.5), 10**6, 0.02, {}),
        ((0.5, 1.5), 10**6, 1e4, {"mean": 1.0}),
        ((0.5, 1.5), 1, 1e-12, {}),
        ((0.5, 1.5), 10, 1e12, {}),
    ],
)
def test_tails_of_narrow_wide_and_large_samples(values, count, t, known):
    data = ld.LifeData(values, count=[count] * len(values))
    found = ld.failure_rate(data, t, **known), ld.reliability(data, t, **known)
    assert_allclose(found, by_quadrature(values, count, t, **known), rtol=1e-9)


@pytest.mark.parametrize(("known", "power"), list(zip(CASES, (0.5, 1 + len(SAMPLE) / 2, 0.5), strict=True)))
def test_the_far_tail_is_a_power_of_time(known, power):
    t = np.array([1e30, 1e68, 1e72, 1e80])
    assert_allclose(ld.failure_rate(SAMPLE, t, **known) * t, power, rtol=1e-12)
    scaled = ld.reliability(SAMPLE, t, **known) * t**power
    assert_allclose(scaled, scaled[0], rtol=1e-11)


@pytest.mark.parametrize("known", CASES)
@pytest.mark.parametrize("method", ["mlpd", "mle"])
@pytest.mark.parametrize("unit", [1e-290, 3600.0, 1e290])
def test_the_unit_of_time_does_not_matter(known, method, unit):
    t = np.array([0.05, 1.0, 2.1, 300.0])
    scaled = {name: value * unit for name, value in known.items()}
    for function, factor in ((ld.failure_rate, unit), (ld.reliability, 1)):
        found = function(SAMPLE * unit, t * unit, method, **scaled) * factor
        assert_allclose(found, function(SAMPLE, t, method, **known), rtol=1e-11)


@pytest.mark.parametrize("known", CASES)
def test_the_ends_of_time(known):
    assert ld.failure_rate(SAMPLE, [0, np.inf], **known).tolist() == [0, 0]
    assert ld.reliability(SAMPLE, [0, np.inf], **known).tolist() == [1, 0]


def test_two_times_leave_a_positive_rate_at_zero():
    assert ld.failure_rate([1, 3], 0) == pytest.approx(ld.failure_rate([1, 3], 1e-20), rel=1e-9)


def test_the_result_has_the_shape_of_t():
    assert type(ld.failure_rate(SAMPLE, 1)) is float
    assert ld.failure_rate(SAMPLE, np.ones((2, 3))).shape == (2, 3)
    assert ld.reliability(SAMPLE, []).shape == (0,)


@pytest.mark.parametrize(
    ("data", "options", "error", "words"),
    [
        ([2, 2, 2], {}, ld.DoesNotExist, "two different times"),
        ([2], {"mean": 2}, ld.DoesNotExist, "differs from the known mean"),
        ([1, 2], {"mean": 1, "shape": 1}, ld.InputError, "not both"),
        ([1, 2], {"shape": 0}, ld.InputError, "shape must be positive"),
        ([1, 2], {"shape": 1e60}, ld.NumericalError, "shape/mean"),
        ([1, 2], {"method": "bayes"}, ld.InputError, "mlpd, mle"),
        ([1, 2], {"t": -1}, ld.InputError, "at least 0"),
        ([1, 2], {"t": [1, np.nan]}, ld.InputError, "not nan"),
        ([1, -2], {}, ld.InputError, "positive"),
        (ld.LifeData([1, 2, 3], [1, 1, 0]), {}, ld.InputError, "complete sample"),
        (ld.LifeData([1, 2, 3], stress=[1, 1, 2]), {}, ld.InputError, "several stresses"),
    ],
)
def test_refusals(data, options, error, words):
    with pytest.raises(error, match=words):
        ld.failure_rate(data, **{"t": 1.0} | options)


def test_the_plot_draws_both_estimates():
    rates, survival = ld.failure_rate_estimates(SAMPLE).plot().axes
    for axes, function in ((rates, ld.failure_rate), (survival, ld.reliability)):
        for line, method in zip(axes.lines[:2], ("mlpd", "mle"), strict=True):
            assert method.upper() in line.get_label()
            assert_allclose(line.get_ydata(), function(SAMPLE, line.get_xdata(), method))
