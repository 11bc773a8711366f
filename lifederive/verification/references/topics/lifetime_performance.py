"""The performance index from the Weibull's definition, by quadrature and root finding."""

from functools import cache

from lifederive.verification.references.number import Mpf, mp
from lifederive.verification.references.topics import Reference, built_in


@cache
def _mean_and_deviation(shape: Mpf) -> tuple[Mpf, Mpf]:
    law = built_in("weibull")(1, shape)
    (mean,) = law.expectations(lambda point: [point.x])
    return mean, mp.sqrt(*law.expectations(lambda point: [(point.x - mean) ** 2]))


def _cumulative_hazard(y: Mpf, shape: Mpf) -> Mpf:
    weibull = built_in("weibull")
    return -weibull(1, shape).tails(weibull.at_y(y)).log_survival


def _log_limit(rate: Mpf, shape: Mpf) -> Mpf:
    return mp.findroot(lambda y: mp.ln(_cumulative_hazard(y, shape) / -mp.ln(rate)), (-1 / shape, 0))


def _index(scale: Mpf, shape: Mpf, lower_limit: Mpf) -> Mpf:
    mean, deviation = _mean_and_deviation(shape)
    return (scale * mean - lower_limit) / (scale * deviation)


def _estimated_limit(log_total: Mpf, shape: Mpf, failures: Mpf) -> Mpf:
    """The multiple of Q^(-1/shape) whose mean is limit/scale; Q/scale^shape is a gamma variable."""
    (bias,) = built_in("gamma")(1, failures).expectations(lambda point: [point.x ** (-1 / shape)])
    return mp.exp(-log_total / shape) / bias


def _estimated_index(log_total: Mpf, shape: Mpf, failures: Mpf) -> Mpf:
    return _index(1, shape, _estimated_limit(log_total, shape, failures))


def _log_statistic(log_total: Mpf, rate: Mpf) -> Mpf:
    """2 Q/scale^shape at the null's scale. Any shape will do, and the lower limit is the unit."""
    shape = mp.mpf(3)
    return mp.ln(2 * _cumulative_hazard(log_total / shape + _log_limit(rate, shape), shape))


def _critical_index(log_statistic: Mpf, rate: Mpf, shape: Mpf, failures: Mpf) -> Mpf:
    log_total = mp.findroot(lambda trial: _log_statistic(trial, rate) - log_statistic, (0, 1))
    return _estimated_index(log_total, shape, failures)


def _survival(time: Mpf, shape: Mpf) -> Mpf:
    return mp.exp(-_cumulative_hazard(mp.ln(time), shape))


def _conforming_rate(index: Mpf, shape: Mpf) -> Mpf:
    mean, deviation = _mean_and_deviation(shape)
    return _survival(mean - index * deviation, shape)


def _diffusion_bound(extreme: Mpf, centre: Mpf, count: Mpf) -> Mpf:
    return mp.findroot(lambda at: 1 + (at - centre) / (extreme - centre) * (1 / count - 1), (centre, extreme))


_TOTALS = ((4.6, 0.875, 6), (12.0, 1e5, 3), (3.0, 0.4, 3), (14.0, 2.0, 100_000), (5.5, 30.0, 20))
_RATES = ((0.9, 2.0), (0.999999, 1e5), (0.5, 0.05), (1e-3, 1.0), (0.9, 30.0))

REFERENCES = {
    "index": Reference(_index, ((10, 2, 3), (1e9, 1e5, 0.9999e9), (1e-9, 0.05, 1e-12), (5, 1, 40))),
    "target": Reference(lambda rate, shape: _index(1, shape, mp.exp(_log_limit(rate, shape))), _RATES),
    "estimated_index": Reference(_estimated_index, _TOTALS),
    "critical_index": Reference(
        _critical_index,
        ((3.05, 0.9, 0.875, 6), (15.0, 0.99, 1e5, 3), (2.5, 0.5, 0.4, 3), (4.0, 0.9, 30.0, 20)),
    ),
    "largest_index": Reference(lambda shape: _index(1, shape, 0), ((2.0,), (1e5,), (0.05,), (1.0,))),
    "conforming_rate": Reference(_conforming_rate, ((1.2, 2.0), (3.0, 1e5), (-2.0, 0.2), (0.9, 1.0))),
    "estimated_conforming_rate": Reference(
        lambda log_total, shape, failures: _survival(_estimated_limit(log_total, shape, failures), shape),
        _TOTALS,
    ),
    "log_limit": Reference(_log_limit, _RATES),
    "log_statistic": Reference(_log_statistic, ((4.6, 0.9), (900.0, 0.999999), (-30.0, 0.01))),
    "plotting_position": Reference(
        lambda rank, n: _log_limit(1 - rank / (n + 1), mp.one), ((1, 6), (1, 1e12), (20, 20), (12, 20))
    ),
    "power_spacing": Reference(
        lambda y, gap, shape: _cumulative_hazard(y, shape) - _cumulative_hazard(y - gap, shape),
        ((-0.5, 0.3, 2.0), (-1e-9, 1e-12, 1.0), (-30.0, 50.0, 4.0), (0.0, 1e-7, 1e6)),
    ),
    "diffusion_bound": Reference(_diffusion_bound, ((15, 104.5, 4), (194, 104.5, 2), (-1e-9, -5e-10, 10))),
}
