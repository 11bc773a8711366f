"""Maximum likelihood predictive densities of the inverse Gaussian (Yang and Lee).

The density of a future time t is proportional to the maximum, over the unknown parameters, of the joint
likelihood of t and the sample: their equation (4). Each step takes a `case`, which is a key of `CASES`.
"""

from functools import cache

import sympy as sp

from derivations.algebra import symbols
from derivations.algebra.asymptotics import lead
from derivations.algebra.inverse import closed_root
from derivations.algebra.special import expm1, log1p
from derivations.catalogue import FAMILIES, mean, shape
from derivations.family import x
from derivations.formulas import Formula, Topic

t, n = sp.symbols("t n", positive=True)
arithmetic, harmonic, geometric = sp.symbols("a h g", positive=True)
"""The three means of the sample."""

CASES = {"both_unknown": (mean, shape), "mean_known": (shape,), "shape_known": (mean,)}
"""The unknown parameters of each case."""

y, step = sp.symbols("y step", real=True)
_start, _end = sp.symbols("start end", positive=True)
_start_excess, _end_excess, _gap = sp.symbols("start_excess end_excess gap", real=True)


def log_density() -> sp.Expr:
    """The log density at x, as a sum of terms in x, 1/x and log x."""
    return sp.expand(sp.expand_log(sp.log(FAMILIES["inverse_gaussian"].pdf), force=True))


def sample_log_likelihood() -> sp.Expr:
    """The log-likelihood of n times, through their three means."""
    averages = {1: 1, x: arithmetic, 1 / x: 1 / harmonic, sp.log(x): sp.log(geometric)}
    terms = (term.as_independent(x, as_Add=False) for term in log_density().args)
    return sp.Add(*(n * weight * averages[statistic] for weight, statistic in terms))


def joint_log_likelihood() -> sp.Expr:
    """The log-likelihood of the sample together with the future time t."""
    return sample_log_likelihood() + log_density().subs(x, t)


def _stationary(log_likelihood: sp.Expr, case: str, unknowns: list[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    scores = [log_likelihood.diff(parameter) for parameter in CASES[case]]
    solution: dict[sp.Symbol, sp.Expr] = {}
    # The equations are triangular, and each has one positive root.
    for score, unknown in zip(scores, unknowns, strict=True):
        solution[unknown] = closed_root(score.subs(solution), unknown)
    return solution


def estimates(case: str) -> dict[sp.Symbol, sp.Expr]:
    """The maximum likelihood estimates from the sample alone."""
    return _stationary(sample_log_likelihood(), case, list(CASES[case]))


def joint_maximisers(case: str) -> dict[sp.Symbol, sp.Expr]:
    """The parameters at which the joint likelihood is largest, as functions of t."""
    return _stationary(joint_log_likelihood(), case, list(CASES[case]))


def means_from_estimates(case: str) -> dict[sp.Symbol, sp.Expr]:
    """The sample's means in terms of `mean` and `shape`, which then stand for estimates where unknown."""
    statistic = {mean: arithmetic, shape: harmonic}
    return _stationary(sample_log_likelihood(), case, [statistic[parameter] for parameter in CASES[case]])


@cache
def profile(case: str) -> sp.Expr:
    """The maximised joint log-likelihood, with `mean` and `shape` known or estimated from the sample."""
    maximum = joint_log_likelihood().subs(joint_maximisers(case), simultaneous=True)
    return maximum.subs(means_from_estimates(case), simultaneous=True)


def log_change(case: str, start: sp.Expr, end: sp.Expr) -> sp.Expr:
    """`profile` at `end` less that at `start`, factored so that what cancels has cancelled."""
    varying = [log for log in sp.ordered(profile(case).atoms(sp.log)) if log.has(t)]
    rational = sp.cancel(profile(case).xreplace(dict.fromkeys(profile(case).atoms(sp.log), 0)))
    change = sp.factor(rational.subs(t, end) - rational.subs(t, start))
    for log in varying:
        weight, inner = sp.factor(profile(case).coeff(log)), sp.factor(log.args[0])
        if inner == t:
            change += weight * sp.log(end / start)
        else:
            change -= weight * log1p(sp.factor(inner.subs(t, start) / inner.subs(t, end) - 1))
    return change


def predictive_density(case: str) -> sp.Expr:
    """The predictive density of t up to a constant: equations (5), (6) as corrected, and (7)."""
    terms = sp.Add.make_args(log_change(case, mean, t).replace(log1p, lambda z: sp.log(1 + z)))
    factors = []
    for term in terms:
        weight, log = term.as_independent(sp.log, as_Add=False)
        factors.append(sp.exp(term) if log == 1 else log.args[0] ** weight)
    return sp.Mul(*factors)


def _about_the_mean(product: sp.Expr) -> sp.Expr:
    """Rewrites each factor in distances from the mean, 1, so that a narrow sample loses no digits."""
    factors = []
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if (sign := sp.cancel(base / (_end - _start))).is_number:
            base = sign * _gap * _end
        elif base.is_Add and base.has(_start) and base.has(_end, shape):
            base = sp.collect(
                sp.expand(base.subs(_end, 1 + _end_excess)),
                [_end_excess, shape],
                lambda weight: sp.factor(weight).xreplace({_start - 1: _start_excess}),
            )
        factors.append(base**power)
    return sp.Mul(*factors)


def log_ratio(case: str) -> Formula:
    """How the predictive log density of y = log(t/mean) changes over a step in y."""
    change = sp.expand_log(log_change(case, _start, _end).subs(mean, 1) + sp.log(_end / _start))
    change = change.subs(sp.log(_end), sp.log(_start) + step)
    linear, curved = change.as_independent(shape, as_Add=True)
    if curved.has(log1p):
        curved = curved.replace(log1p, lambda z: log1p(_about_the_mean(z)))
    else:
        curved = _about_the_mean(curved)
    return Formula(
        f"log_ratio_{case}",
        "log p(y + step) - log p(y) for the predictive density p of y = log(t/mean), "
        f"{case.replace('_', ' ')}. `shape` is in units of the mean.",
        (y, step, n, shape),
        sp.expand(linear) + curved,
        parts=(
            (_start, sp.exp(y)),
            (_end, _start * sp.exp(step)),
            (_start_excess, expm1(y)),
            (_end_excess, expm1(y + step)),
            (_gap, -expm1(-step)),
        ),
        guarded=False,
    )


def dispersion() -> sp.Expr:
    """mean/shape as estimated from the single time x; a sample's estimate is the average of these."""
    single = estimates("mean_known")[shape].subs({arithmetic: x, harmonic: x})
    return sp.factor(mean / single)


def log_mode() -> sp.Expr:
    """The mode of log(X/mean), with `shape` in units of the mean."""
    slope = (x * (log_density() + sp.log(x)).diff(x)).subs(mean, 1)
    # The slope is linear in sinh(log x), whose root does not cancel as that for x does.
    sinh = sp.Dummy(real=True)
    return sp.asinh(closed_root(sp.expand(sp.expand(slope).xreplace({1 / x: x - 2 * sinh})), sinh))


def infinite_moments() -> Formula:
    """A rate of order z^growth, with a probability of order z^-decay, has moments below decay/growth."""
    estimated, power_at_zero = sp.symbols("estimated_means power_at_zero", nonnegative=True)
    z = sp.exp(symbols.w)
    # The rate is minus the slope of the log density far in a tail, and twice the density at the mean.
    in_tail = -log_density().diff(x)
    past_mean = lead(sp.expand(in_tail.subs({mean: 1, x: 2, shape: z}))).rate
    tiny_times = lead(sp.expand(in_tail.subs({mean: 1 / z, x: 1, shape: 1 / z}))).rate
    at_mean = lead(sp.expand(sp.exp(log_density().subs({mean: 1, x: 1, shape: z})))).rate
    # The estimated shape is of order z when each free time is within z^-closeness of the mean.
    closeness = sp.S.One / sp.roots(sp.numer(dispersion()), x)[mean]
    decay = (n - estimated) * closeness
    return Formula(
        "infinite_moments",
        "The orders from which the fitted failure rate has infinite moments, owing to: a narrow sample at t, "
        "a narrow sample before t, and a sample of tiny times whose cdf starts like time^power_at_zero. "
        "`estimated_means` is 1, or 0 for a known mean.",
        (n, estimated, power_at_zero),
        # An estimated mean must itself fall within the peak, which is as narrow as it is high.
        (sp.expand(decay / at_mean + estimated), decay / past_mean, n * power_at_zero / tiny_times),
        guarded=False,
        basis="defined: no other kind of sample gives a heavier tail",
    )


def derive() -> Topic:
    return Topic(
        "Maximum likelihood predictive densities of the inverse Gaussian (Yang and Lee).",
        (
            *map(log_ratio, CASES),
            infinite_moments(),
            Formula(
                "dispersion",
                "One time's share of the estimate of mean/shape, which is the average over the sample.",
                (x, mean),
                dispersion(),
            ),
            Formula(
                "log_mode", "The mode of log(X/mean); `shape` is in units of the mean.", (shape,), log_mode()
            ),
        ),
    )
