"""Degradation formulas, from moments by quadrature, numerical roots and numerical derivatives."""

from collections.abc import Callable
from functools import partial
from typing import Any

import mpmath as mp

from lifederive.verification.references.topics import Reference

Function = Callable[[Any], Any]

_NORMAL_PANELS = (-40, -16, -8, -3, 0, 3, 8, 16, 40)
_EXTREME_PANELS = (-250, -80, -25, -8, -2, 0, 1, 2, 3, 4, 6)


def _normal_mean(function: Function) -> Any:
    return mp.quad(lambda z: function(z) * mp.exp(-z * z / 2), _NORMAL_PANELS) / mp.sqrt(2 * mp.pi)


def _extreme_mean(function: Function) -> Any:
    return mp.quad(lambda z: function(z) * mp.exp(z - mp.exp(z)), _EXTREME_PANELS)


def _with_noise(mean_of: Callable[[Function], Any], location: Any, scale: Any, rate_variance: Any) -> Any:
    """X keeps its mean and gains the mean squared relative error of the rate."""
    centre = mean_of(lambda z: z)
    spread = mean_of(lambda z: (z - centre) ** 2)
    added = rate_variance * mean_of(lambda z: 1 / mp.exp(-(location + scale * z)) ** 2)
    wider = mp.sqrt(scale**2 + added / spread)
    return location + (scale - wider) * centre, wider


def _log_life(log_rate: Any, distance: Any, exponent: Any) -> Any:
    return mp.findroot(lambda y: mp.log(mp.exp(log_rate) * mp.exp(y) ** exponent / distance), (0, 1))


def _log_quantile(location: Any, scale: Any, z_p: Any, distance: Any, exponent: Any) -> Any:
    return _log_life(-location - scale * z_p, distance, exponent)


def _log_quantile_variance(scale: Any, z_p: Any, c11: Any, c12: Any, c22: Any, exponent: Any, n: Any) -> Any:
    at = partial(_log_quantile, z_p=z_p, distance=2, exponent=exponent)
    # It is linear in both, so a difference is its derivative.
    gradient = mp.matrix([at(1, scale) - at(0, scale), at(0, scale + 1) - at(0, scale)])
    return (gradient.T * mp.matrix([[c11, c12], [c12, c22]]) * gradient)[0] * scale**2 / n


def _relative_error(log_bias: Any, log_variance: Any) -> Any:
    def error(z: Any) -> Any:
        return mp.expm1(log_bias + mp.sqrt(log_variance) * z)

    bias = _normal_mean(error)
    return bias, _normal_mean(lambda z: (error(z) - bias) ** 2), _normal_mean(lambda z: error(z) ** 2)


_NOISE_POINTS = ((5.0, 0.3, 4e-7), (-20.0, 2.0, 1e12), (30.0, 1e-4, 1e-36), (5.135, 0.2339, 1e-3))

REFERENCES = {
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
