"""Cheng's thesis on the generalised Birnbaum-Saunders: its formulas.

Those of the cubic are in `cheng_cubic` and those of the plans in `cheng_censored`;
the figures are in `cheng_tables`.
Its alpha, beta and lambda are `shape`, `scale` and `power`. A sum over a sample is taken for n equal times.
"""

from functools import cache

import sympy as sp
from sympy import Rational, exp, log, pi, sqrt

from derivations.catalogue import power, scale, shape
from derivations.family import normal_cdf, x
from derivations.topics import fatigue as topic
from derivations.topics.fatigue import GENERALISED, PLAIN, X, z
from lifederive.audit.causes import error, extraction
from lifederive.audit.claims import Claim, Identity, Uncheckable
from lifederive.audit.papers import cheng_censored, cheng_cubic, cheng_tables
from lifederive.authoring.definitions import definition
from lifederive.authoring.derivation import derive

SOURCE = "Cheng, a thesis on the generalised Birnbaum-Saunders distribution and accelerated life tests."
NOTATION = {"shape": r"\alpha", "scale": r"\beta", "power": r"\lambda", "x": "t"}

_general = cache(lambda: derive(GENERALISED))
a, h, V, eta, gamma = sp.symbols("a h V eta gamma", positive=True)
n = sp.Symbol("n", positive=True, integer=True)
A = shape**2

_u, _log_u = (x / scale) ** power, log(x / scale)
_sum, _gap, _sum_2, _gap_2 = _u + 1 / _u, _u - 1 / _u, _u**2 + _u**-2, _u**2 - _u**-2
_kernel = power * _sum * exp(-(_sum_2 - 2) / (2 * A))
_density = _kernel / (sqrt(2 * pi) * shape * x)
_PLAIN_UNIT = {scale: 1, power: Rational(1, 2)}
_ROOT = "with the root over 2 pi alone"
_ONE_MARK = "It is one mark, printed once."
_BAR = extraction("Only the length of a root's bar differs, and (4.8) and (5.1) have it right.")
_QUARTIC_SLIP = error(
    "(4.21)", "That is right, and has another derivative. The coefficients are printed twice."
)
_STRAY_N = "The factor n stands before a sum in (5.8), (5.11) and (5.12), and not in the score."
_NO_LOG = error("(6.5)", "The log of that density has log t. Both (6.18) and (6.19) have t.")
_INTEGRAL = sp.Symbol("I", real=True)
_AS_OBSERVED = "Taken before the expectation, for n equal times."

_QUARTIC = cheng_tables.printed_quartic(shape, power)
_life = gamma * V**-eta
_v, _ratio = _u.subs(scale, _life), x / _life
_weibull_rest = log(shape) - shape * log(gamma) + shape * eta * log(V) - _ratio**shape
_weibull_slope = 1 / shape - log(gamma) + eta * log(V) - log(_ratio) * _ratio**shape
_plain_rest = gamma / (x * V**eta + gamma) + (_ratio - 1 / _ratio) / (2 * A)
_equation_5_12 = (
    n * (_gap / _sum + 4 * power * _log_u / _sum**2 - _gap_2 / A - 2 * power * _log_u * _sum_2 / A) / scale
)


_equation_5_8 = (
    -power * _gap / _sum + power * _gap_2 / A + 2 * power**2 * _sum_2 / A - 4 * power**2 / _sum**2
) / scale**2
_epsilon = sqrt(x) - 1 / sqrt(x)
_tail, _slope = normal_cdf(-_epsilon / shape), _epsilon.diff(x)
_equation_3_23 = _tail * (A * _slope.diff(x) - _slope**2 * _epsilon) + shape * _slope**2 * exp(
    -(_epsilon**2) / (2 * A)
) / sqrt(2 * pi)


def _equation_3_10(factor: sp.Expr) -> sp.Expr:
    """Its logarithm."""
    front = (sqrt(x / scale) + sqrt(scale / x)) / (2 * sqrt(2 * pi) * shape * x)
    return n * log(front) + factor * n * (x / scale + scale / x - 2)


def _equation_6_15(below: sp.Expr) -> sp.Expr:
    """`below` is the time in its denominator."""
    return 1 / power + log(_ratio) * ((_v - 1 / _v) / (_v + 1 / _v).subs(x, below) - (_v**2 - _v**-2) / A)


def _slope_of_log_hazard() -> sp.Expr:
    plain = derive(PLAIN)
    return (plain.expression("logpdf") - plain.expression("logsf")).diff(x).subs(scale, 1)


def _plain_mle_shape() -> sp.Expr:
    """Where the score is 0 on average over a sample with arithmetic mean a and harmonic mean h."""
    score = sp.expand(topic.scores(PLAIN)[shape].rewrite(exp))
    averaged = score.xreplace({exp(topic.w): a / scale, exp(-topic.w): scale / h})
    (square,) = sp.solve(averaged.subs(shape, sqrt(X)), X)
    return sqrt(square)


def _scale_variance(numerator: sp.Expr, term: sp.Expr) -> sp.Expr:
    return numerator / (n * (Rational(1, 4) + term + _INTEGRAL))


def _derived_variances() -> list[sp.Expr]:
    """With the part of the information that has no elementary form called I, as in (3.12)."""
    of_scale, of_shape = topic.mle_variances()
    return [of_shape / n, scale**2 / (scale**2 / of_scale - cheng_tables.derived_integral() + _INTEGRAL) / n]


def _glaser_slope() -> sp.Expr:
    return topic.glaser_slope().subs(X, x ** (2 * power)) / x**2


def _equation_4_23() -> sp.Expr:
    """Its middle coefficient has the opposite sign to that of (4.24)."""
    first, second, middle, fourth, last = _QUARTIC
    quartic = first * X**4 + second * X**3 - middle * X**2 + fourth * X + last
    return (quartic / (A * (x ** (1 + power) + x ** (1 - power)) ** 2 * X**2)).subs(X, x ** (2 * power))


def _information(i: int, j: int) -> sp.Expr:
    """Minus the Hessian of n equal times, in the thesis's order of parameters, from 1."""
    position = {1: 1, 2: 0, 3: 2}
    return -n * _general().expression("hessian")[position[i], position[j]]


def _stressed(family: str) -> sp.Expr:
    """The log density of one unit under the inverse power law."""
    return derive(family).expression("logpdf").subs(scale, _life)


# Laid out by hand, a claim to a few lines.
# fmt: off
_CHAPTER_3: tuple[Claim, ...] = (
    Identity("Section 2.1", "the mean and variance",
             (scale * (1 + A / 2), A * scale**2 * (1 + 5 * A / 4)),
             lambda: (topic.raw_moment(1), topic.central_moment(2))),
    Identity("Section 2.1", "the skewness", 16 * A * (11 * A + 6) / (5 * A + 4) ** 3, topic.skewness,
             amended=("as Pearson's squared skewness, with a square on (11 alpha^2 + 6)",
                      {"printed": sqrt(16 * A * (11 * A + 6) ** 2 / (5 * A + 4) ** 3)}),
             cause=extraction("Given that convention, it lacks one exponent, and is printed once.")),
    Identity("Section 2.1", "the kurtosis", 6 * A * (93 * A + 41) / (5 * A + 4) ** 2 + 3, topic.kurtosis,
             amended=("with 40 in place of 41", {"printed": 6 * A * (93 * A + 40) / (5 * A + 4) ** 2 + 3}),
             cause=extraction(_ONE_MARK)),
    Identity("(3.10)", "the log of the likelihood", _equation_3_10(sp.S.One),
             lambda: n * derive(PLAIN).expression("logpdf"), note="Taken for n equal times.",
             amended=("with -1/(2 alpha^2) in the exponent", {"printed": _equation_3_10(-1 / (2 * A))}),
             cause=extraction("A factor is lost, once; (3.4) and (5.1) have it.")),
    Identity("Section 3.2", "the estimate of alpha at a given beta", sqrt(a / scale + scale / a - 2),
             _plain_mle_shape, conditions=a > h,
             amended=("with beta over the harmonic mean", {"printed": sqrt(a / scale + scale / h - 2)}),
             cause=extraction("It is one letter, printed once; (3.11) follows from the right one.")),
    Identity("(3.12)", "the variances of the MLE", (A / 2, _scale_variance(scale, A)), _derived_variances,
             conditions=_INTEGRAL > 0,
             amended=("with alpha^2/(2n), and beta^2 over n (0.25 + alpha^-2 + I)",
                      {"printed": (A / (2 * n), _scale_variance(scale**2, 1 / A))}),
             cause=extraction("Three small marks are lost, once; (3.19) has the n and the square.")),
    Identity("(3.17)", "the modified moment estimates, here and in (3.18)",
             (sqrt(a * h), sqrt(2 * (sqrt(a / h) - 1))),
             lambda: sp.Tuple(*topic.matching_estimates(topic.population_excess(), topic.excess)).subs(
                 {topic.average: a, topic.excess: a / h - 1}), conditions=a > h, also=("(3.18)",)),
    Identity("(3.19)", "their variances", (A * scale**2 * (1 + 3 * A / 4) / (1 + A / 2) ** 2, A / 2),
             lambda: topic.matching_variances(1, -1)),
    Identity("(3.20)", "the density",
             (power * _sum * exp(-_gap / (2 * A)) / (sqrt(2 * pi) * shape * x)).subs(_PLAIN_UNIT),
             lambda: definition(PLAIN).pdf.subs(scale, 1),
             note="Read with the derivative of epsilon from (4.16).",
             amended=("with epsilon squared", {"printed": _density.subs(_PLAIN_UNIT)}),
             also=("(3.21)",), cause=error("(3.4)", "That has the square, which (3.21) lacks too.")),
    Identity("Section 3.3", "the slope of Glaser's eta",
             (-A * x**3 + (2 - 6 * A) * x + (4 - 3 * A) * x + 2) / (2 * (x + 1) ** 2 * A * x**3),
             lambda: _glaser_slope().subs(_PLAIN_UNIT),
             amended=("with t^2 in the second term", {"printed": (
                 -A * x**3 + (2 - 6 * A) * x**2 + (4 - 3 * A) * x + 2) / (2 * (x + 1) ** 2 * A * x**3)}),
             cause=extraction(_ONE_MARK)),
    Identity("(3.23)", "the equation of the hazard's peak", _equation_3_23 / (A * _slope * _tail),
             _slope_of_log_hazard, note="Over alpha^2 epsilon' R, it is the slope of the log hazard."),
)

_CHAPTER_4: tuple[Claim, ...] = (
    Identity("(4.4)", "life in terms of its normal score, as also in (6.34)",
             (scale * (shape * z / 2 + sqrt((shape * z / 2) ** 2 + 1)) ** (1 / power)).subs(z, _gap / shape),
             lambda: x, note="Compared by putting (4.3) into it.", also=("(4.3)", "(6.34)")),
    Identity("(4.5)", "the density", _kernel / sqrt(2 * pi * shape * x), lambda: definition(GENERALISED).pdf,
             amended=(_ROOT, {"printed": _density}), cause=_BAR),
    Identity("(4.8)", "the hazard", _density / (1 - normal_cdf(_gap / shape)),
             lambda: exp(_general().expression("logpdf") - _general().expression("logsf"))),
    Uncheckable("(4.12)", "the series for the moments",
                "its terms raise negative numbers to fractional powers, so it has no real value to compare",
                note="The engine gives every moment in Bessel functions."),
    Identity("(4.19)", "the density at scale 1", (_kernel / (sqrt(2 * pi * shape) * x)).subs(scale, 1),
             lambda: definition(GENERALISED).pdf.subs(scale, 1),
             amended=(_ROOT, {"printed": _density.subs(scale, 1)}), cause=_BAR),
    Identity("(4.21)", "Glaser's eta",
             ((1 - power) * x**power + (1 + power) * x**-power) / (x ** (1 + power) + x ** (1 - power))
             + power * (x ** (2 * power - 1) - x ** (-2 * power - 1)) / A,
             lambda: -_general().expression("logpdf").diff(x).subs(scale, 1)),
    Identity("(4.23)", "the slope of Glaser's eta, with (4.22)", _equation_4_23(), _glaser_slope,
             also=("(4.22)",), cause=_QUARTIC_SLIP),
    Identity("(4.24)", "the coefficients a to e of the quartic", _QUARTIC,
             lambda: topic.hazard_quartic().all_coeffs(), cause=_QUARTIC_SLIP),
)

_CHAPTER_5: tuple[Claim, ...] = (
    Identity("(5.3)", "the three scores, here and in (5.4) and (5.5)",
             (-power / scale * _gap / _sum + power / (A * scale) * _gap_2, (-A + _sum_2 - 2) / shape**3,
              1 / power + _log_u * _gap / _sum - _log_u * _gap_2 / A), _general, "score",
             also=("(5.4)", "(5.5)")),
    Identity("(5.7)", "the information about alpha", (2 * A * n + 3 * n * (A + _sum_2 - 2)) / -(shape**4),
             lambda: _information(1, 1), note=_AS_OBSERVED,
             amended=("as (3 (the two sums - 2n) - n alpha^2)/alpha^4",
                      {"printed": n * (3 * (_sum_2 - 2) - A) / shape**4}),
             cause=error("(5.3)", "Two signs are not those of its derivative, and make this negative.")),
    Identity("(5.8)", "the information about beta",
             (-(n**2) * power * _gap / _sum - 4 * power**2 / _sum**2 + n * power * _gap_2 / A
              + 2 * n * power**2 * _sum_2 / A) / scale**2, lambda: _information(2, 2), note=_AS_OBSERVED,
             amended=("without the factor n, and with the second term summed",
                      {"printed": n * _equation_5_8}),
             cause=error("(5.4)", _STRAY_N)),
    Identity("(5.9)", "the information about lambda",
             n / power**2 + 2 * n * _log_u**2 * _sum_2 / A - 4 * n * _log_u**2 / _sum**2,
             lambda: _information(3, 3), note=_AS_OBSERVED),
    Identity("(5.10)", "the information between alpha and beta",
             2 * n * power * _gap_2**2 / (scale * shape**3),
             lambda: _information(1, 2), note=_AS_OBSERVED,
             amended=("without the square", {"printed": 2 * n * power * _gap_2 / (scale * shape**3)}),
             cause=extraction(_ONE_MARK)),
    Identity("(5.11)", "the information between alpha and lambda", -2 * n**2 * _gap_2 * _log_u / shape**3,
             lambda: _information(1, 3), note=_AS_OBSERVED,
             amended=("without the factor n", {"printed": -2 * n * _gap_2 * _log_u / shape**3}),
             cause=error("(5.5)", _STRAY_N)),
    Identity("(5.12)", "the information between beta and lambda", n * _equation_5_12,
             lambda: _information(2, 3), note=_AS_OBSERVED,
             amended=("without the factor n", {"printed": _equation_5_12}), cause=error("(5.4)", _STRAY_N)),
    Uncheckable("Section 5.2", "the information matrices of the MMLE",
                "they are Jacobians of estimating equations, which are not information matrices",
                also=tuple(f"(5.{number})" for number in range(15, 27))),
)

_CHAPTER_6: tuple[Claim, ...] = (
    Identity("(6.14)", "the score for alpha under stress", -1 / shape + (_v - 1 / _v) ** 2 / shape**3,
             lambda: _stressed(GENERALISED).diff(shape)),
    Identity("(6.15)", "the score for lambda, from a unit at the first stress", _equation_6_15(x),
             lambda: _stressed(GENERALISED).diff(power)),
    Identity("(6.15)", "the same from a unit at the second stress",
             _equation_6_15(sp.Symbol("t_1", positive=True)),
             lambda: _stressed(GENERALISED).diff(power),
             amended=("with that unit's own time in the denominator", {"printed": _equation_6_15(x)}),
             cause=extraction("It is a subscript in one denominator; (6.16) has the right one.")),
    Identity("(6.16)", "the score for gamma",
             power / gamma * ((_v**2 - _v**-2) / A - (_v - 1 / _v) / (_v + 1 / _v)),
             lambda: _stressed(GENERALISED).diff(gamma)),
    Identity("(6.17)", "the score for eta, from a unit at the second stress",
             power * log(V) * (log(_v + 1 / _v) - (_v**2 - _v**-2) / A),
             lambda: _stressed(GENERALISED).diff(eta),
             amended=("with the first stress's term in place of the logarithm", {
                 "printed": power * log(V) * ((_v - 1 / _v) / (_v + 1 / _v) - (_v**2 - _v**-2) / A)}),
             cause=error("(6.16)", "A whole term is left as it stands in (6.13), undifferentiated.")),
    Identity("(6.18)", "the Weibull log-likelihood, from a unit at the first stress",
             _weibull_rest + (shape - 1) * x, lambda: _stressed("weibull"),
             amended=("with log t in place of t", {"printed": _weibull_rest + (shape - 1) * log(x)}),
             cause=_NO_LOG),
    Identity("(6.19)", "its score for the shape", x + _weibull_slope,
             lambda: _stressed("weibull").diff(shape),
             amended=("with log t in place of t", {"printed": log(x) + _weibull_slope}), cause=_NO_LOG),
    Identity("(6.20)", "its score for gamma", (-1 - (shape - 1) + shape * _ratio**shape) / gamma,
             lambda: _stressed("weibull").diff(gamma)),
    Identity("(6.21)", "its score for eta", shape * log(V) - shape * eta / V * _ratio**shape,
             lambda: _stressed("weibull").diff(eta),
             amended=("with log V in place of eta/V", {"printed": shape * log(V) * (1 - _ratio**shape)}),
             cause=error("(6.17)", "V^eta is differentiated in eta there, and in V here.")),
    Identity("(6.22)", "the plain family's log-likelihood",
             eta * log(V) / 2 - log(shape) - log(gamma) / 2 + log(1 + 1 / _ratio)
             - (_ratio - 2 + 1 / _ratio) / (2 * A), lambda: _stressed(PLAIN) + log(8 * pi * x) / 2,
             note="Both leave out the terms that have no parameter."),
    Identity("(6.23)", "the plain family's scores for alpha and, in (6.24), gamma",
             (-1 / shape + (_ratio - 2 + 1 / _ratio) / shape**3,
              -1 / (2 * gamma) + 1 / (x * V**eta + gamma) - (1 / _ratio - _ratio) / (2 * A * gamma)),
             lambda: [_stressed(PLAIN).diff(each) for each in (shape, gamma)], also=("(6.24)",)),
    Identity("(6.25)", "its score for eta", log(V) / 2 - eta / V * _plain_rest,
             lambda: _stressed(PLAIN).diff(eta),
             cause=extraction("One symbol is illegible and a sign is lost; both are inferred."),
             amended=("with log V in place of eta/V", {"printed": log(V) / 2 - log(V) * _plain_rest})),
)
# fmt: on

CLAIMS = (
    *_CHAPTER_3,
    *cheng_tables.CHAPTER_3,
    *_CHAPTER_4,
    *cheng_cubic.CLAIMS,
    *cheng_tables.CHAPTER_4,
    *_CHAPTER_5,
    *cheng_tables.CHAPTER_5,
    *_CHAPTER_6,
    *cheng_censored.CLAIMS,
    *cheng_tables.CHAPTER_6,
)
