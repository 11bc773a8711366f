"""Degradation tests: what measurement noise does to the rates, and the error of the life quantile.

A path moves by rate * t**exponent and fails after `distance`. X = -log(rate) is normal for a lognormal
rate and extreme_value for a reciprocal-Weibull one; either is location + scale * Z.
"""

from functools import partial

import sympy as sp

from derivations.algebra.inverse import closed_root
from derivations.algebra.special import expm1
from derivations.catalogue import FAMILIES
from derivations.families.standard import standardise
from derivations.formulas import Formula, Topic

location, log_bias, log_rate, z_p = sp.symbols("location log_bias log_rate z_p", real=True)
scale, order, exponent, distance, n = sp.symbols("scale order exponent distance n", positive=True)
rate_variance, log_variance = sp.symbols("rate_variance log_variance", positive=True)
c11, c12, c22 = sp.symbols("c11 c12 c22", real=True)
x_cumulants = sp.symbols("x_bias x_variance x_third", real=True)

_LOG_FAMILIES = {"lognormal": "normal", "frechet": "extreme_value"}
_PATH = "defined: a path moves by rate * t**exponent"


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


def to_log(name: str) -> tuple[sp.Expr, sp.Expr]:
    """The location and scale of X, from the parameters of the rate's family."""
    rate = standardise(FAMILIES[name])
    first, second = (rate.frame.natural(rate.moment(0, k)) for k in (1, 2))
    return match_moments(_LOG_FAMILIES[name], -rate.frame.location - first, sp.expand(second - first**2))


def from_log(name: str) -> tuple[sp.Expr, ...]:
    """The inverse of `to_log`. The location of X is minus that of log(rate), and its scale sets the shape."""
    frame = standardise(FAMILIES[name]).frame
    (shape,) = frame.shapes
    return frame.at(-location, [closed_root(to_log(name)[1] - scale, shape)])


def log_life() -> sp.Expr:
    """Log of the time at which a path with this `log_rate` has moved by `distance`."""
    log_time = sp.Dummy(real=True)
    return closed_root(log_rate + exponent * log_time - sp.log(distance), log_time)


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


def matching_lognormal() -> tuple[sp.Expr, sp.Expr]:
    """`log_bias` and `log_variance` that give the estimate the first two moments that its cumulants do."""
    slope = log_quantile().diff(location)

    def mismatch(k: int) -> sp.Expr:
        series = sum(value * (k * slope) ** j / sp.factorial(j) for j, value in enumerate(x_cumulants, 1))
        return sp.expand(sp.log(relative_moment(k)) - series)

    spread = closed_root(mismatch(2) - 2 * mismatch(1), log_variance)
    return closed_root(mismatch(1).subs(log_variance, spread), log_bias), spread


def _family_formulas(rates: str, name: str) -> tuple[Formula, ...]:
    mean, variance = sp.Symbol("mean", real=True), sp.Symbol("variance", positive=True)
    of_x, parameters = f"Location and scale of the {name} X = -log(rate)", FAMILIES[rates].parameters
    plain = partial(Formula, guarded=False)
    return (
        plain(f"{rates}_to_log", f"{of_x}, for a {rates} rate.", parameters, to_log(rates)),
        plain(f"{rates}_from_log", f"The inverse of `{rates}_to_log`.", (location, scale), from_log(rates)),
        plain(f"{name}_matching", f"{of_x}.", (mean, variance), match_moments(name, mean, variance)),
        plain(
            f"{name}_with_noise",
            f"{of_x} when the rate is measured with `rate_variance`.",
            (location, scale, rate_variance),
            with_noise(name),
            basis="approximate: to first order in the error, and X keeps its family and its mean",
        ),
    )


def derive() -> Topic:
    bias, variance = sp.symbols("bias variance", real=True)
    return Topic(
        "Degradation tests with lognormal or reciprocal-Weibull rates.",
        (
            *(formula for names in _LOG_FAMILIES.items() for formula in _family_formulas(*names)),
            Formula(
                "log_life",
                "Log of the time that a path takes to move by `distance`.",
                (log_rate, distance, exponent),
                log_life(),
                basis=_PATH,
            ),
            Formula(
                "log_quantile",
                "Log of the life quantile; `z_p` is the quantile at location 0 and scale 1.",
                (location, scale, z_p, distance, exponent),
                log_quantile(),
                basis=_PATH,
            ),
            Formula(
                "log_quantile_variance",
                "Variance of the estimated log quantile; c is the sandwich at scale 1.",
                (scale, z_p, c11, c12, c22, exponent, n),
                log_quantile_variance(),
                basis="approximate: the estimates have their large-sample covariance",
                guarded=False,
            ),
            Formula(
                "matching_lognormal",
                "Bias and variance of the log estimate, from the cumulants of the error in X's quantile.",
                (*x_cumulants, exponent),
                matching_lognormal(),
                basis="approximate: the error has no cumulant beyond the third",
                guarded=False,
            ),
            Formula(
                "relative_error",
                "Bias, variance and MSE of a lognormal estimate, in units of the true value.",
                (log_bias, log_variance),
                (bias, variance, variance + bias**2),
                parts=((bias, relative_bias()), (variance, relative_variance())),
                basis="approximate: the estimate is lognormal",
                guarded=False,
            ),
        ),
    )
