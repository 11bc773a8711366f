"""The report on degradation tests with mis-specified rates. X = -log(rate) is normal or extreme_value."""

from functools import cache

import sympy as sp
from sympy import E, EulerGamma, Rational, exp, log, pi, sqrt

from derivations.topics import degradation as topic
from derivations.topics.degradation import distance, exponent, location, rate_variance, scale, z_p
from lifederive.audit.causes import approximation, extraction
from lifederive.audit.claims import Claim, Identity, Uncheckable
from lifederive.authoring.derivation import derive

SOURCE = (
    "A project report on the design of degradation tests when a lognormal rate is taken for a "
    "reciprocal Weibull one, or the reverse. Only part of it is legible."
)
NOTATION = {"location": "u", "scale": "b", "rate_variance": "v", "distance": "D_0", "exponent": r"\alpha"}

mu, sigma = sp.Symbol("mu", real=True), sp.Symbol("sigma", positive=True)
_normal_true = cache(lambda: derive("normal", "extreme_value"))
_extreme_true = cache(lambda: derive("extreme_value", "normal"))

_added = rate_variance * exp(2 * location + 2 * scale**2)
_cross = E / 4 - Rational(3, 8)
_variance = pi**2 * scale**2 / 6
_CONSTANT = Rational("1.29857")


def _noisy_moment(k: int) -> sp.Expr:
    """The coefficient of `rate_variance` in E[(-log(rate + error))^k], for a normal X."""
    rate, variate = sp.Dummy(positive=True), sp.Dummy(real=True)
    curvature = ((-log(rate)) ** k).diff(rate, 2) * rate**2 / 2
    terms = sp.Poly(sp.expand(curvature).subs(log(rate), -variate), variate).terms()
    transform = topic.mgf("normal", topic.order)
    return sum(weight * transform.diff(topic.order, power).subs(topic.order, 2) for (power,), weight in terms)


def _first_order_moments() -> tuple[sp.Expr, sp.Expr]:
    mean, variance = (topic.cumulant("normal", k) for k in (1, 2))
    shift = _noisy_moment(1) * rate_variance
    return mean + shift, variance + _noisy_moment(2) * rate_variance - 2 * mean * shift


# Laid out by hand, a claim to a few lines.
# fmt: off
CLAIMS: tuple[Claim, ...] = (
    Identity("(7)", "the variance that noise adds, by the delta method within each unit", _added,
             lambda: topic.added_variance("normal")),
    Identity("(7)", "the mean and variance of the measured X, to first order in the noise",
             (location, scale**2 + _added), _first_order_moments, conditions=_added < Rational(1, 10),
             cause=approximation("It is offered for small noise."),
             amended=("with v/2 more in the mean and 2 v sigma^2 more in the variance, "
                      "v being the added term",
                      {"printed": (location + _added / 2, scale**2 + _added * (1 + 2 * scale**2))})),
    Uncheckable("(8)-(10)", "the reciprocal-Weibull case", "the page is missing from the text",
                also=("(8)", "(9)", "(10)")),
    Identity("Theorem 1(1)", "the pseudo-true extreme-value fit to normal data", (mu + sigma / 2, sigma),
             _normal_true, "pseudo_true"),
    Identity("Theorem 1(1)", "its sandwich matrix",
             sigma**2 * sp.Matrix([[5 * E / 8 - Rational(9, 16), _cross], [_cross, E / 2 - Rational(1, 4)]]),
             _normal_true, "C", note="The entries are pieced together from scattered fragments."),
    Identity("Theorem 1(2)", "the pseudo-true normal fit to extreme-value data",
             (location - EulerGamma * scale, sqrt(_variance)), _extreme_true, "pseudo_true"),
    Identity("Theorem 1(2)", "the first entry of its sandwich", _variance,
             lambda: _extreme_true().expression("C")[0, 0]),
    Identity("Theorem 1(2)", "the off-diagonal entry of its sandwich", -_variance * _CONSTANT / 2,
             lambda: _extreme_true().expression("C")[0, 1], digits=5,
             cause=extraction("The text keeps no root signs."),
             amended=("with the square root of 1.29857", {"printed": -_variance * sqrt(_CONSTANT) / 2})),
    Identity("Theorem 1(2)", "the last entry of its sandwich", _variance,
             lambda: _extreme_true().expression("C")[1, 1],
             amended=("with 1.1 in place of 1", {"printed": _variance * Rational(11, 10)}),
             cause=extraction("The matrix survives only as scattered digits.")),
    Identity("(12)", "the quantile of life",
             distance ** (1 / exponent) * exp((location + z_p * scale) / exponent),
             lambda: exp(topic.log_quantile()), note="The signs in it are inferred."),
    Uncheckable("Plans", "the optimal tests", "the legible text has no numerical example"),
)
# fmt: on
