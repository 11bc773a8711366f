"""Degradation formulas, from moments by quadrature, numerical roots and numerical derivatives."""

from functools import partial

from lifederive.verification.references.expressions import exp
from lifederive.verification.references.number import Mpf, mp
from lifederive.verification.references.pointwise import quantile
from lifederive.verification.references.topics import Reference, built_in


def _matching(of_x: str, mean: Mpf, variance: Mpf) -> list[Mpf]:
    first, second = built_in(of_x)(0, 1).expectations(lambda z: [z.x, z.x**2], floor=1)
    scale = mp.sqrt(variance / (second - first**2))
    return [mean - scale * first, scale]


def _with_noise(of_x: str, location: Mpf, scale: Mpf, rate_variance: Mpf) -> list[Mpf]:
    """X keeps its mean and gains the mean squared relative error of the rate, which is exp(-X)."""
    standard = built_in(of_x)(0, 1)
    first, second, growth = standard.expectations(lambda z: [z.x, z.x**2, exp(2 * scale * z.x)], floor=1)
    added = rate_variance * mp.exp(2 * location) * growth
    return _matching(of_x, location + scale * first, scale**2 * (second - first**2) + added)


def _to_log(rates: str, of_x: str, *parameters: Mpf) -> list[Mpf]:
    """X exceeds location + scale z exactly when the rate is below its own matching quantile."""
    rate, standard = built_in(rates)(*parameters), built_in(of_x)(0, 1)
    chances = (mp.exp(standard.tails(built_in(of_x).at_y(z)).log_survival) for z in (0, 1))
    at_0, at_1 = (-mp.ln(quantile(rate, chance, mp.exp(rate.bulk.mode))) for chance in chances)
    return [at_0, at_1 - at_0]


def _from_log(rates: str, of_x: str, location: Mpf, scale: Mpf) -> list[Mpf]:
    """Inverts `_to_log`, whose location and log scale are each linear in one coordinate of the rate."""
    start = built_in(rates)(1, 1)
    (l0, s0), (l1, s1) = (_to_log(rates, of_x, *law.parameters) for law in (start, start.moved([1, 1])))
    return list(start.moved([(location - l0) / (l1 - l0), mp.ln(scale / s0) / mp.ln(s1 / s0)]).parameters)


def _log_life(log_rate: Mpf, distance: Mpf, exponent: Mpf) -> Mpf:
    return mp.findroot(lambda y: mp.log(mp.exp(log_rate) * mp.exp(y) ** exponent / distance), (0, 1))


def _log_quantile(location: Mpf, scale: Mpf, z_p: Mpf, distance: Mpf, exponent: Mpf) -> Mpf:
    return _log_life(-location - scale * z_p, distance, exponent)


def _log_quantile_variance(*arguments: Mpf) -> Mpf:
    scale, z_p, c11, c12, c22, exponent, n = arguments
    at = partial(_log_quantile, z_p=z_p, distance=2, exponent=exponent)
    # It is linear in both, so a difference is its derivative.
    gradient = mp.matrix([at(1, scale) - at(0, scale), at(0, scale + 1) - at(0, scale)])
    return (gradient.T * mp.matrix([[c11, c12], [c12, c22]]) * gradient)[0] * scale**2 / n


def _relative_error(log_bias: Mpf, log_variance: Mpf) -> list[Mpf]:
    errors = built_in("normal")(log_bias, mp.sqrt(log_variance))
    bias, square = errors.expectations(lambda log: [exp(log.x) - 1, (exp(log.x) - 1) ** 2])
    return [bias, square - bias**2, square]


def _matching_lognormal(bias: Mpf, variance: Mpf, third: Mpf, exponent: Mpf) -> list[Mpf]:
    """The error is normal plus Poisson jumps, so small that they add a third cumulant and no higher one."""
    with mp.workdps(4 * mp.dps):
        jump = mp.mpf(10) ** -(mp.dps // 5)

        def log_moment(k: int) -> Mpf:
            at = k / exponent
            beyond_second = mp.expm1(at * jump) - at * jump - (at * jump) ** 2 / 2
            return at * bias + at**2 * variance / 2 + third / jump**3 * beyond_second

        spread = log_moment(2) - 2 * log_moment(1)
        return [log_moment(1) - spread / 2, spread]


_NOISE_POINTS = ((5.0, 0.3, 4e-7), (-20.0, 2.0, 1e12), (30.0, 1e-4, 1e-36), (5.135, 0.2339, 1e-3))
_POSITIVE_POINTS = ((5.0, 0.3), (1e-3, 40.0), (30.0, 1e-2))

REFERENCES = {
    name: Reference(function, points)
    for rates, of_x in (("lognormal", "normal"), ("frechet", "extreme_value"))
    for name, function, points in (
        (f"{rates}_to_log", partial(_to_log, rates, of_x), _POSITIVE_POINTS),
        (f"{rates}_from_log", partial(_from_log, rates, of_x), _POSITIVE_POINTS),
        (f"{of_x}_matching", partial(_matching, of_x), _POSITIVE_POINTS),
        (f"{of_x}_with_noise", partial(_with_noise, of_x), _NOISE_POINTS),
    )
} | {
    "log_life": Reference(_log_life, ((-5.0, 0.5, 0.5), (40.0, 1e-6, 0.05), (-6.2, 10.0, 1.0))),
    "log_quantile": Reference(
        _log_quantile,
        ((5.0, 0.3, -1.28, 0.5, 0.5), (-30.0, 4.0, -13.8, 1e9, 3.0), (6.2, 0.2, 2.0, 10.0, 1.0)),
    ),
    "log_quantile_variance": Reference(
        _log_quantile_variance,
        (
            (0.3, -1.28, 1.0, 0.0, 0.5, 0.5, 34.0),
            (1e-5, 0.42, 1.1087, -0.257, 0.6079, 3.0, 1e9),
            (2.0, -6.9, 1.1364, 0.3046, 1.1091, 1.0, 2.0),
        ),
    ),
    "matching_lognormal": Reference(
        _matching_lognormal, ((-0.02, 0.005, -1e-4, 0.5), (1e-9, 1e-14, 1e-22, 3.0), (0.4, 0.1, 0.02, 1.0))
    ),
    "relative_error": Reference(_relative_error, ((-0.04, 0.02), (1e-9, 1e-14), (-2.0, 6.0), (0.5, 1e-3))),
}
