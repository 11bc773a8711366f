"""The lifetime performance index C_L of the Weibull, its unbiased estimator and its test.

Every index here is `index(limit)` at some value of limit/scale: the true one, the one that gives a
conforming rate, or an unbiased estimate of it.
"""

import sympy as sp

from derivations.algebra.inverse import closed_root
from derivations.algebra.special import expm1, log1p
from derivations.catalogue import FAMILIES, scale, shape
from derivations.families.standard import standardise
from derivations.family import s, x
from derivations.formulas import Formula, Topic

lower_limit, rate, failures = sp.symbols("lower_limit conforming_rate failures", positive=True)
total, statistic = sp.symbols("Q T", positive=True)
"""The sum of time^shape over all units, and the test statistic."""
performance = sp.Symbol("index", real=True)

_SURVIVAL: sp.Expr = FAMILIES["weibull"].survival
_log_total, _log_statistic = sp.symbols("log_total log_statistic", real=True)
_log_mean, _variation = sp.symbols("log_mean variation", real=True)
_PIVOT = "defined: Q/scale^shape is a gamma variable, as it is for a known shape"


def mellin(name: str = "weibull") -> sp.Expr:
    """E[X^s]."""
    standard = standardise(FAMILIES[name])
    return standard.unit**s * standard.moment(s).subs(standard.frame.shapes)


def moment(order: int) -> sp.Expr:
    """E[X^order] of the Weibull."""
    return mellin().subs(s, order)


def deviation() -> sp.Expr:
    """M, the standard deviation in units of the scale."""
    return sp.sqrt(sp.expand((moment(2) - moment(1) ** 2) / scale**2))


def index(limit: sp.Expr = lower_limit) -> sp.Expr:
    """C_L = (mean - limit)/standard deviation: equation (7)."""
    return sp.expand((moment(1) - limit) / scale) / deviation()


def cumulative_hazard(time: sp.Expr) -> sp.Expr:
    """-log S(time), which is a unit exponential at a random lifetime."""
    return -sp.expand_log(sp.log(_SURVIVAL), force=True).subs(x, time)


def limit_at_index() -> sp.Expr:
    """The lower limit at which C_L has a given value."""
    weight, rest = index().diff(lower_limit), index(sp.Integer(0))
    return scale * sp.expand((performance - rest) / weight / scale)


def conforming_rate() -> sp.Expr:
    """P(X >= limit) in terms of C_L: equation (8)."""
    return _SURVIVAL.subs(x, limit_at_index())


def limit_at_rate() -> sp.Expr:
    """The lower limit that the fraction `conforming_rate` outlives."""
    hazard = sp.Dummy(positive=True)
    return closed_root(cumulative_hazard(x) - hazard, x).subs(hazard, -sp.log(rate))


def target() -> sp.Expr:
    """C_L in terms of the conforming rate: equation (9)."""
    return index(limit_at_rate())


def unbiased_inverse_scale() -> sp.Expr:
    """The unbiased estimator of 1/scale. Q is a sum of exponentials, so it is a gamma variable."""
    of_total = mellin("gamma").subs({scale: scale**shape, shape: failures, s: -1 / shape}, simultaneous=True)
    return total ** (-1 / shape) / sp.powdenest(of_total * scale, force=True)


def unbiased_estimator() -> sp.Expr:
    """C_L is linear in 1/scale, so this is unbiased for a known shape: equation (10)."""
    return index(lower_limit * scale * unbiased_inverse_scale())


def null_statistic() -> sp.Expr:
    """2 Q/scale^shape, which is chi-squared, at the scale for which exactly `conforming_rate` conform."""
    pivot = 2 * cumulative_hazard(total ** (1 / shape))
    return sp.powsimp(sp.expand_power_base(pivot / cumulative_hazard(lower_limit)) * -sp.log(rate))


def critical_value() -> sp.Expr:
    """The estimate of C_L at which the statistic is T. With T a chi-squared quantile, equation (11)."""
    # Both depend on Q only through Q/lower_limit^shape, so the limit may be the unit of time.
    critical_total = closed_root(null_statistic().subs(lower_limit, 1) - statistic, total)
    return unbiased_estimator().subs({lower_limit: 1, total: critical_total})


def plotting_position(rank: sp.Expr, n: sp.Expr) -> sp.Expr:
    """shape * log(x/scale) where the cdf is the mean rank, rank/(n + 1)."""
    hazard = _log(limit_at_rate() / scale) * shape
    return hazard.subs(sp.log(rate), log1p(-rank / (n + 1)))


def diffusion_bound(extreme: sp.Expr, centre: sp.Expr, count: sp.Expr) -> sp.Expr:
    """The foot of a triangle of height 1 at `centre` and 1/count at `extreme`: equations (1) and (2)."""
    foot = sp.Dummy(real=True)
    return closed_root(count * (extreme - foot) - (centre - foot), foot)


def _log(product: sp.Expr) -> sp.Expr:
    """The log of a positive product, term by term, so that no factor overflows."""
    hazard = sp.Dummy(positive=True)
    terms = sp.expand_log(sp.log(product.subs(sp.log(rate), -hazard)), force=True)
    terms = terms.replace(sp.log, lambda z: sp.loggamma(z.args[0]) if z.func == sp.gamma else sp.log(z))
    logs = {sp.log(total): _log_total + shape * sp.log(lower_limit), sp.log(statistic): _log_statistic}
    return sp.expand(terms.subs(logs), func=False).subs(hazard, -sp.log(rate))


def _parts() -> tuple[tuple[sp.Symbol, sp.Expr], ...]:
    """The log of the mean in units of the scale, and the coefficient of variation."""
    excess = expm1(_log(moment(2) / moment(1) ** 2))
    return (_log_mean, _log(moment(1) / scale)), (_variation, sp.sqrt(excess))


def _index_formula(name: str, summary: str, arguments: tuple[sp.Symbol, ...], value: sp.Expr) -> Formula:
    """`value` as (1 - limit/mean)/variation, with the quotient in logs."""
    limit = sp.factor_terms(moment(1) - scale * sp.expand(value * deviation()))
    conditions, basis = ((failures > 1 / shape,), _PIVOT) if failures in arguments else ((), "derived")
    result = -expm1(_log(limit / scale) - _log_mean) / _variation
    return Formula(name, summary, arguments, result, _parts(), conditions, basis=basis)


def _index_formulas() -> tuple[Formula, ...]:
    return (
        _index_formula("index", "C_L, equation (7).", (scale, shape, lower_limit), index()),
        _index_formula("target", "C_L at a conforming rate, equation (9).", (rate, shape), target()),
        _index_formula(
            "estimated_index",
            "The unbiased estimator of C_L, equation (10); `log_total` is log(Q/lower_limit^shape).",
            (_log_total, shape, failures),
            unbiased_estimator(),
        ),
        _index_formula(
            "critical_index",
            "The estimate of C_L at which the test statistic has this log, equation (11).",
            (_log_statistic, rate, shape, failures),
            critical_value(),
        ),
        Formula("largest_index", "C_L at a lower limit of 0.", (shape,), 1 / _variation, _parts()[1:]),
    )


def _rate_formulas() -> tuple[Formula, ...]:
    survival = sp.powdenest(_SURVIVAL.subs(x, scale * sp.exp(s)))
    relative = limit_at_index().subs(deviation(), _variation * moment(1) / scale) / moment(1)
    log_limit = _log_mean + log1p(sp.expand(relative - 1))
    return (
        Formula(
            "conforming_rate",
            "P(X >= lower_limit) at a given C_L, equation (8).",
            (performance, shape),
            survival.subs(s, log_limit),
            _parts(),
        ),
        Formula(
            "estimated_conforming_rate",
            "Equation (8) at the unbiased estimate of C_L.",
            (_log_total, shape, failures),
            survival.subs(s, _log(lower_limit * unbiased_inverse_scale())),
            conditions=(failures > 1 / shape,),
            basis=_PIVOT,
        ),
        Formula(
            "log_limit",
            "log(lower_limit/scale) at a conforming rate.",
            (rate, shape),
            _log(limit_at_rate() / scale),
        ),
        Formula(
            "log_statistic",
            "The log of the test statistic, which is chi-squared for a known shape.",
            (_log_total, rate),
            _log(null_statistic()),
            basis=_PIVOT,
            guarded=False,
        ),
    )


def _sample_formulas() -> tuple[Formula, ...]:
    rank, n, count, gap = sp.symbols("rank n count gap", positive=True)
    y, extreme, centre = sp.symbols("y extreme centre", real=True)
    later, earlier = (cumulative_hazard(scale * sp.exp(log)) for log in (y, y - gap))
    return (
        Formula(
            "plotting_position",
            "The ordinate of the failure of this rank on Weibull paper.",
            (rank, n),
            plotting_position(rank, n),
            basis="defined: the cdf at a failure is its mean rank",
            guarded=False,
        ),
        Formula(
            "power_spacing",
            "The rise of time^shape from log time y - gap to y.",
            (y, gap, shape),
            -later * expm1(sp.expand(sp.expand_log(sp.log(earlier / later)))),
            guarded=False,
        ),
        Formula(
            "diffusion_bound",
            "A bound of mega-trend diffusion, from an extreme and the count on its side of the centre.",
            (extreme, centre, count),
            diffusion_bound(extreme, centre, count),
            basis="defined: the foot of a triangle of height 1 at the centre and 1/count at the extreme",
            guarded=False,
        ),
    )


def derive() -> Topic:
    return Topic(
        "The Weibull lifetime performance index C_L, its test, and small-sample estimates of the shape.",
        (*_index_formulas(), *_rate_formulas(), *_sample_formulas()),
    )
