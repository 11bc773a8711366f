"""Degradation tests: what measurement noise does to the rates, and the error of the life quantile.

A path moves by rate * t**exponent and fails after `distance`. X = -log(rate) is normal for a lognormal
rate and extreme_value for a reciprocal-Weibull one; either is location + scale * Z.
"""

import sympy as sp

from derivations.algebra.special import expm1
from derivations.catalogue import FAMILIES
from derivations.families.standard import standardise
from derivations.formulas import Formula, Topic

location, log_bias, log_rate, z_p = sp.symbols("location log_bias log_rate z_p", real=True)
scale, order, exponent, distance, n = sp.symbols("scale order exponent distance n", positive=True)
rate_variance, log_variance = sp.symbols("rate_variance log_variance", positive=True)
c11, c12, c22 = sp.symbols("c11 c12 c22", real=True)


def mgf(name: str, at: sp.Expr | int) -> sp.Expr:
    """E[exp(at * X)], from the transform that the engine derives from the family's definition."""
    standard = standardise(FAMILIES[name])
    about_location = standard.moment(at).xreplace({standard.shapes[0]: scale})
    return sp.powsimp(sp.exp(at * location) * about_location)


def cumulant(name: str, k: int) -> sp.Expr:
    """The mean (k = 1) or the variance (k = 2) of X."""
    return sp.expand(sp.log(mgf(name, order)).diff(order, k).subs(order, 0))


def added_variance(name: str) -> sp.Expr:
    """The variance that an error in the rate adds to X, to first order, averaged over the units."""
    rate = sp.Dummy(positive=True)
    coefficient, power = ((-sp.log(rate)).diff(rate) ** 2).as_coeff_exponent(rate)
    return rate_variance * coefficient * mgf(name, -power)


def match_moments(name: str, mean: sp.Expr, variance: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The location and scale at which the family has this mean and variance."""
    new_scale = sp.sqrt(sp.expand(variance * scale**2 / cumulant(name, 2), power_exp=False))
    return mean - cumulant(name, 1).subs({location: 0, scale: new_scale}), new_scale


def with_noise(name: str) -> tuple[sp.Expr, sp.Expr]:
    """The location and scale of the measured X: the same mean, and the added variance."""
    return match_moments(name, cumulant(name, 1), cumulant(name, 2) + added_variance(name))


def log_life() -> sp.Expr:
    """Log of the time at which a path with this `log_rate` has moved by `distance`."""
    log_time = sp.Dummy(real=True)
    (root,) = sp.solve(log_rate + exponent * log_time - sp.log(distance), log_time)
    return root


def log_quantile() -> sp.Expr:
    """Log of the life quantile, where `z_p` is that of Z: life rises with X."""
    return log_life().subs(log_rate, -(location + scale * z_p))


def log_quantile_variance() -> sp.Expr:
    """By the delta method, when n times the covariance of (location, scale) is scale**2 times c."""
    gradient = sp.Matrix([log_quantile()]).jacobian([location, scale])
    covariance = scale**2 * sp.Matrix([[c11, c12], [c12, c22]]) / n
    return sp.factor((gradient * covariance * gradient.T)[0])


def relative_moment(k: int) -> sp.Expr:
    """E[(estimate / quantile)**k], when the log of that ratio is normal."""
    return mgf("normal", k).subs({location: log_bias, scale: sp.sqrt(log_variance)})


def _less_one(ratio: sp.Expr) -> sp.Expr:
    return expm1(sp.expand(sp.log(ratio)))


def relative_bias() -> sp.Expr:
    """Bias of the estimate over the quantile."""
    return _less_one(relative_moment(1))


def relative_variance() -> sp.Expr:
    """Variance of the estimate over the squared quantile."""
    square = relative_moment(1) ** 2
    return square * _less_one(relative_moment(2) / square)


def _noise_formula(name: str) -> Formula:
    summary = f"Location and scale of a {name} X = -log(rate) when the rate is measured with `rate_variance`."
    return Formula(
        f"{name}_with_noise", summary, (location, scale, rate_variance), with_noise(name), guarded=False
    )


def derive() -> Topic:
    bias, variance = sp.symbols("bias variance", real=True)
    return Topic(
        "Degradation tests with lognormal or reciprocal-Weibull rates.",
        (
            _noise_formula("normal"),
            _noise_formula("extreme_value"),
            Formula(
                "log_life",
                "Log of the time that a path takes to move by `distance`.",
                (log_rate, distance, exponent),
                log_life(),
            ),
            Formula(
                "log_quantile",
                "Log of the life quantile; `z_p` is the quantile at location 0 and scale 1.",
                (location, scale, z_p, distance, exponent),
                log_quantile(),
            ),
            Formula(
                "log_quantile_variance",
                "Variance of the estimated log quantile; c is the sandwich at scale 1.",
                (scale, z_p, c11, c12, c22, exponent, n),
                log_quantile_variance(),
                guarded=False,
            ),
            Formula(
                "relative_error",
                "Bias, variance and MSE of a lognormal estimate, in units of the true value.",
                (log_bias, log_variance),
                (bias, variance, variance + bias**2),
                parts=((bias, relative_bias()), (variance, relative_variance())),
                guarded=False,
            ),
        ),
    )
