"""References for the Birnbaum-Saunders formulas, by numerical calculus on the defining cdf."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial
from statistics import mean

from lifederive.verification.references.expressions import Point
from lifederive.verification.references.law import Law
from lifederive.verification.references.number import Mpf, mp
from lifederive.verification.references.topics import Reference, built_in

_PLAIN, _GENERALISED = built_in("birnbaum_saunders"), built_in("generalized_birnbaum_saunders")


@cache
def _unit_moments(shape: Mpf) -> dict[int, Mpf]:
    orders = range(-2, 5)
    moments = _PLAIN(1, shape).expectations(lambda point: [point.x**order for order in orders])
    return dict(zip(orders, moments, strict=True))


def _central(order: int, shape: Mpf) -> Mpf:
    centre = _unit_moments(shape)[1]
    return _PLAIN(1, shape).expectations(lambda point: [(point.x - centre) ** order])[0]


def _standardised(order: int, shape: Mpf) -> Mpf:
    return _central(order, shape) / mp.sqrt(_central(2, shape)) ** order


def _variation(shape: Mpf) -> Mpf:
    moments = _unit_moments(shape)
    return moments[2] / moments[1] ** 2 - 1


def _excess(shape: Mpf) -> Mpf:
    moments = _unit_moments(shape)
    return moments[1] * moments[-1] - 1


def _largest_variation() -> Mpf:
    """The approach is as 1/shape^2, so two large shapes extrapolate to the limit."""
    return (4 * _variation(mp.mpf(8000)) - _variation(mp.mpf(4000))) / 3


def _matched(population: Callable[[Mpf], Mpf], average: Mpf, statistic: Mpf) -> list[Mpf]:
    def gap(log_shape: Mpf) -> Mpf:
        return mp.log(population(mp.exp(log_shape)) / statistic)

    start = mp.log(statistic) / 2
    shape = mp.exp(mp.findroot(gap, (start, start - 0.1), tol=1e-18))
    return [average / _unit_moments(shape)[1], shape]


def _scores(law: Law, point: Point) -> list[Mpf]:
    return law.stencil.gradient(lambda near: near.log_density(point))


def _sandwich(equations: Callable[[Law, Point], Sequence[Mpf]], scale: Mpf, shape: Mpf) -> list[Mpf]:
    """n times the asymptotic variances of the estimates that match the means of two statistics."""
    law = _PLAIN(1, shape)

    # An expectation's derivative in a parameter is the covariance with the score.
    def terms(point: Point) -> list[Mpf]:
        statistics, scores = equations(law, point), _scores(law, point)
        products = [a * b for others in (scores, statistics) for a in statistics for b in others]
        return [*statistics, *products]

    first, second, *products = law.expectations(terms, floor=1)
    means, slopes = mp.matrix([first, second]), mp.matrix([products[:2], products[2:4]])
    spread = mp.matrix([products[4:6], products[6:]]) - means * means.T
    covariance = slopes**-1 * spread * slopes.T**-1
    return [scale**2 * covariance[0, 0], shape**2 * covariance[1, 1]]


def _bias_reduced(scale: Mpf, shape: Mpf, n: Mpf) -> list[Mpf]:
    """Ng, Kundu and Balakrishnan's biases, -shape/n and scale shape^2/(4n), removed by iteration."""
    reduced = mp.findroot(
        lambda b, a: (b * (1 + a**2 / (4 * n)) / scale - 1, (a - a / n) / shape - 1), (scale, shape)
    )
    return list(reduced)


def _shape_through(w: Mpf, z: Mpf, power: Mpf) -> Mpf:
    def gap(log_shape: Mpf) -> Mpf:
        cdf = mp.exp(_GENERALISED(1, mp.exp(log_shape), power).tails(_GENERALISED.at_y(w)).log_cdf)
        return mp.log(mp.sqrt(2) * mp.erfinv(2 * cdf - 1) / z)

    start = abs(power * w) + mp.log(min(1, abs(power * w)))
    return mp.exp(mp.findroot(gap, (start, start + 0.1), tol=1e-40))


def _hazard_quartic(shape: Mpf, power: Mpf) -> list[Mpf]:
    """Interpolates shape^2 X (1 + X)^2 x^2 eta'(x), where X = x^(2 power), through five points."""
    law = _GENERALISED(1, shape, power)

    def log_pdf(time: Mpf) -> Mpf:
        return law.log_density(_GENERALISED.at_x(time)) - mp.log(time)

    def value(big_x: int) -> Mpf:
        time = mp.mpf(big_x) ** (1 / (2 * power))
        slope = -mp.diff(log_pdf, time, 2, h=time * mp.mpf(10) ** -14)
        return shape**2 * big_x * (1 + big_x) ** 2 * time**2 * slope

    places = range(2, 7)
    vandermonde = mp.matrix([[place**order for order in range(4, -1, -1)] for place in places])
    return list(mp.lu_solve(vandermonde, [value(place) for place in places]))


def _power_statistics(orders: tuple[int, int], law: Law, point: Point) -> list[Mpf]:
    return [point.x**order for order in orders]


def _of_samples(statistic: Callable[..., Fraction], *powers: tuple[int, int]) -> Reference:
    """`statistic` of a sample's raw moments, at that sample's means of (t - 1)^i (1/t - 1)^j, exactly."""
    samples = {
        tuple(float(mean((t - 1) ** i * (1 / t - 1) ** j for t in times)) for i, j in powers): times
        for times in (list(map(Fraction, sample)) for sample in _SAMPLES)
    }
    return Reference(lambda *at: float(statistic(lambda k: mean(t**k for t in samples[at]))), list(samples))


_SAMPLES = [(0.4, 1, 1.3, 7), (1 - 3e-12, 1, 1 + 1e-12), (1e-9, 1, 1e12)]
_DISTRIBUTIONS = [(1.0, 0.5), (3e-9, 2e-5), (4e7, 25.0), (130.0, 0.17), (2.0, 1.0), (0.1, 3.0)]
_SHAPES = [(shape,) for _, shape in _DISTRIBUTIONS]

REFERENCES = {
    "mean": Reference(lambda scale, shape: scale * _unit_moments(shape)[1], _DISTRIBUTIONS),
    "variance": Reference(lambda scale, shape: scale**2 * _central(2, shape), _DISTRIBUTIONS),
    "skewness": Reference(partial(_standardised, 3), _SHAPES),
    "kurtosis": Reference(partial(_standardised, 4), _SHAPES),
    "sample_variation": _of_samples(lambda moment: moment(2) / moment(1) ** 2 - 1, (1, 0), (2, 0)),
    "sample_excess": _of_samples(lambda moment: moment(1) * moment(-1) - 1, (1, 0), (0, 1), (1, 1)),
    "variation_margin": Reference(lambda variation: _largest_variation() - variation, [(0.3,), (9.0,)]),
    "moment_estimates": Reference(partial(_matched, _variation), [(2.0, 0.3), (1e9, 1e-8), (0.1, 4.5)]),
    "modified_moment_estimates": Reference(
        partial(_matched, _excess), [(2.0, 0.3), (1e9, 1e-8), (0.1, 50.0)]
    ),
    "bias_reduced_estimates": Reference(_bias_reduced, [(1.3, 0.17, 101), (1e6, 4.0, 2), (1e-5, 1e-3, 1e6)]),
    "mle_variances": Reference(partial(_sandwich, _scores), _DISTRIBUTIONS),
    "moment_variances": Reference(partial(_sandwich, partial(_power_statistics, (1, 2))), _DISTRIBUTIONS),
    "modified_moment_variances": Reference(
        partial(_sandwich, partial(_power_statistics, (1, -1))), _DISTRIBUTIONS
    ),
    "scores": Reference(
        lambda w, shape, power: _scores(_GENERALISED(1, shape, power), _GENERALISED.at_y(w)),
        [(0.7, 0.5, 0.6), (-0.5, 1e21, 100.0), (0.3, 4e-4, 1e-3), (-2.0, 1.8, 1.5), (1e-6, 3.0, 0.5)],
        floor=1.0,
    ),
    "shape_through": Reference(_shape_through, [(-0.5, -1.3, 2.0), (-0.4, -2.3, 250.0), (0.2, 1.0, 1e-3)]),
    "hazard_quartic": Reference(
        _hazard_quartic,
        [(0.5, 0.6), (1.0, 0.5), (40.0, 0.05), (0.01, 8.0), (2.0, 1.0)],
        floor=1e-3,
    ),
}
