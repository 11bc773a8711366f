"""The Anderson-Darling distance between a model and a step function, such as a Kaplan-Meier estimate."""

import sympy as sp

from derivations.algebra.special import expm1
from derivations.formulas import Formula, Topic

before, after, logcdf, logsf = sp.symbols("before after logcdf logsf", real=True)


def antiderivative(level: sp.Expr) -> sp.Expr:
    """Of (level - S)^2 / (S (1 - S)) in the cdf 1 - S, by partial fractions. At level 1 it starts from 0."""
    cdf = sp.Dummy(positive=True)
    integrals = {1: -expm1(logsf), 1 / cdf: logcdf, 1 / (cdf - 1): logsf}
    fractions = sp.apart((level - 1 + cdf) ** 2 / (cdf * (1 - cdf)), cdf)
    terms = (term.as_independent(cdf, as_Add=False) for term in fractions.args)
    return sp.Add(*(sp.factor(weight) * integrals[fraction] for weight, fraction in terms))


def derive() -> Topic:
    step = Formula(
        "anderson_darling_step",
        "What a step in the estimate of survival adds to the integral, when that is summed by parts.",
        (before, after, logcdf, logsf),
        sp.collect(antiderivative(before) - antiderivative(after), (logcdf, logsf), sp.factor),
        guarded=False,
    )
    end = Formula(
        "anderson_darling_end",
        "What the end of the range adds, where the estimate of survival is `after`.",
        (after, logcdf, logsf),
        antiderivative(after),
        guarded=False,
    )
    return Topic("The Anderson-Darling distance for censored data.", (step, end))
