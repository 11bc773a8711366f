"""The built-in families, each written once."""

from sympy import Rational, exp, gamma, log, pi, sinh, sqrt, symbols

from derivations.family import FamilyDefinition, normal_cdf, x

scale, shape, power, mean, sigma = symbols("scale shape power mean sigma", positive=True)
mu, location = symbols("mu location", real=True)

_sinh_normal_cdf = normal_cdf(2 * sinh(power * log(x / scale)) / shape)
_root = sqrt(shape / x)

FAMILIES: dict[str, FamilyDefinition] = {
    family.name: family
    for family in (
        FamilyDefinition(
            "exponential", parameters=(scale,), survival=exp(-x / scale), symbols={scale: "theta"}
        ),
        FamilyDefinition(
            "weibull",
            parameters=(scale, shape),
            survival=exp(-((x / scale) ** shape)),
            symbols={scale: "eta", shape: "beta"},
        ),
        FamilyDefinition(
            "inverse_gaussian",
            parameters=(mean, shape),
            density=sqrt(shape / (2 * pi * x**3)) * exp(-shape * (x - mean) ** 2 / (2 * mean**2 * x)),
            cdf=normal_cdf(_root * (x / mean - 1))
            + exp(2 * shape / mean) * normal_cdf(-_root * (x / mean + 1)),
            symbols={mean: "mu", shape: "lambda"},
        ),
        FamilyDefinition("lognormal", parameters=(mu, sigma), cdf=normal_cdf((log(x) - mu) / sigma)),
        FamilyDefinition(
            "gamma",
            parameters=(scale, shape),
            density=(x / scale) ** (shape - 1) * exp(-x / scale) / (scale * gamma(shape)),
            symbols={scale: "theta", shape: "k"},
        ),
        FamilyDefinition(
            "loglogistic",
            parameters=(scale, shape),
            survival=1 / (1 + (x / scale) ** shape),
            symbols={scale: "alpha", shape: "kappa"},
        ),
        FamilyDefinition(
            "frechet",
            parameters=(scale, shape),
            cdf=exp(-((x / scale) ** -shape)),
            symbols={scale: "delta", shape: "nu"},
        ),
        FamilyDefinition(
            "birnbaum_saunders",
            parameters=(scale, shape),
            cdf=_sinh_normal_cdf.subs(power, Rational(1, 2)),
            symbols={scale: "beta", shape: "alpha"},
        ),
        FamilyDefinition(
            "generalized_birnbaum_saunders",
            parameters=(scale, shape, power),
            cdf=_sinh_normal_cdf,
            symbols={scale: "beta", shape: "alpha", power: "m"},
        ),
        FamilyDefinition("normal", parameters=(mu, sigma), cdf=normal_cdf((x - mu) / sigma), support="real"),
        FamilyDefinition(
            "extreme_value",
            parameters=(location, scale),
            survival=exp(-exp((x - location) / scale)),
            support="real",
            symbols={location: "xi", scale: "delta"},
        ),
        FamilyDefinition(
            "generalized_gamma",
            parameters=(scale, shape, power),
            density=power
            * (x / scale) ** (shape * power)
            * exp(-((x / scale) ** power))
            / (x * gamma(shape)),
            symbols={scale: "theta", shape: "k", power: "beta"},
        ),
        FamilyDefinition(
            "gompertz",
            parameters=(scale, shape),
            survival=exp(-shape * (exp(x / scale) - 1)),
            symbols={scale: "theta", shape: "eta"},
        ),
    )
}

OPTIONAL = {"generalized_gamma": ("exponential", "weibull", "gamma"), "gompertz": ("exponential", "weibull")}
"""These are in no default list, and give way to a user's family of the same name.

Each has pair modules with itself and the families listed. Its other pairs are solved numerically.
"""
DEFAULTS = tuple(family for name, family in FAMILIES.items() if name not in OPTIONAL)
