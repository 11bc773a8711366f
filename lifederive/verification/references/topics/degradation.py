"""Degradation formulas, from moments by quadrature, numerical roots and numerical derivatives."""

from collections.abc import Callable
from functools import partial

from mpmath import mp

from lifederive.verification.references.number import Number
from lifederive.verification.references.pointwise import quantile
from lifederive.verification.references.topics import Reference, built_in

Function = Callable[[Number], Number]
Mean = Callable[[Function], Number]
Numbers = list[Number]

_NORMAL_PANELS = (-40, -16, -8, -3, 0, 3, 8, 16, 40)
_EXTREME_PANELS = (-250, -80, -25, -8, -2, 0, 1, 2, 3, 4, 6)


def _normal_mean(function: Function) -> Number:
    return mp.quad(lambda z: function(z) * mp.exp(-z * z / 2), _NORMAL_PANELS) / mp.sqrt(2 * mp.pi)


def _extreme_mean(function: Function) -> Number:
    return mp.quad(lambda z: function(z) * mp.exp(z - mp.exp(z)), _EXTREME_PANELS)


def _matching(mean_of: Mean, mean: Number, variance: Number) -> Numbers:
    centre = mean_of(lambda z: z)
    scale = mp.sqrt(variance / mean_of(lambda z: (z - centre) ** 2))
    return [mean - scale * centre, scale]


def _with_noise(mean_of: Mean, location: Number, scale: Number, rate_variance: Number) -> Numbers:
    """X keeps its mean and gains the mean squared relative error of the rate."""
    mean = mean_of(lambda z: location + scale * z)
    added = rate_variance * mean_of(lambda z: 1 / mp.exp(-(location + scale * z)) ** 2)
    return _matching(mean_of, mean, mean_of(lambda z: (location + scale * z - mean) ** 2) + added)


def _to_log(rates: str, of_x: str, *parameters: Number) -> Numbers:
    """X exceeds location + scale z exactly when the rate is below its own matching quantile."""
    rate, standard = built_in(rates)(*parameters), built_in(of_x)(0, 1)
    chances = (mp.exp(standard.tails(built_in(of_x).at_y(z)).log_survival) for z in (0, 1))
    at_0, at_1 = (-mp.ln(quantile(rate, chance, mp.exp(rate.bulk.mode))) for chance in chances)
    return [at_0, at_1 - at_0]


def _from_log(rates: str, of_x: str, location: Number, scale: Number) -> Numbers:
    """Inverts `_to_log`, whose location and log scale are each linear in one coordinate of the rate."""
    start = built_in(rates)(1, 1)
    (l0, s0), (l1, s1) = (_to_log(rates, of_x, *law.parameters) for law in (start, start.moved([1, 1])))
    return list(start.moved([(location - l0) / (l1 - l0), mp.ln(scale / s0) / mp.ln(s1 / s0)]).parameters)


def _log_life(log_rate: Number, distance: Number, exponent: Number) -> Number:
    return mp.findroot(lambda y: mp.log(mp.exp(log_rate) * mp.exp(y) ** exponent / distance), (0, 1))


def _log_quantile(location: Number, scale: Number, z_p: Number, distance: Number, exponent: Number) -> Number:
    return _log_life(-location - scale * z_p, distance, exponent)


def _log_quantile_variance(*arguments: Number) -> Number:
    scale, z_p, c11, c12, c22, exponent, n = arguments
    at = partial(_log_quantile, z_p=z_p, distance=2, exponent=exponent)
    # It is linear in both, so a difference is its derivative.
    gradient = mp.matrix([at(1, scale) - at(0, scale), at(0, scale + 1) - at(0, scale)])
    return (gradient.T * mp.matrix([[c11, c12], [c12, c22]]) * gradient)[0] * scale**2 / n


def _relative_error(log_bias: Number, log_variance: Number) -> Numbers:
    def error(z: Number) -> Number:
        return mp.expm1(log_bias + mp.sqrt(log_variance) * z)

    bias = _normal_mean(error)
    return [bias, _normal_mean(lambda z: (error(z) - bias) ** 2), _normal_mean(lambda z: error(z) ** 2)]


_NOISE_POINTS = ((5.0, 0.3, 4e-7), (-20.0, 2.0, 1e12), (30.0, 1e-4, 1e-36), (5.135, 0.2339, 1e-3))
_POSITIVE_POINTS = ((5.0, 0.3), (1e-3, 40.0), (30.0, 1e-2))

REFERENCES = {
    **{
        f"{rates}_{way}_log": Reference(partial(convert, rates, of_x), _POSITIVE_POINTS)
        for rates, of_x in (("lognormal", "normal"), ("frechet", "extreme_value"))
        for way, convert in (("to", _to_log), ("from", _from_log))
    },
    "normal_matching": Reference(partial(_matching, _normal_mean), _POSITIVE_POINTS),
    "extreme_value_matching": Reference(partial(_matching, _extreme_mean), _POSITIVE_POINTS),
    "normal_with_noise": Reference(partial(_with_noise, _normal_mean), _NOISE_POINTS),
    "extreme_value_with_noise": Reference(partial(_with_noise, _extreme_mean), _NOISE_POINTS),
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
    "relative_error": Reference(_relative_error, ((-0.04, 0.02), (1e-9, 1e-14), (-2.0, 6.0), (0.5, 1e-3))),
}
