"""Finds E[exp(s w)], and the tails where it can, by matching the log density against known integrals.

`sympy.integrate` is never called: it can hang, and can be silently wrong.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import sympy as sp

from derivations.algebra import special as sf
from derivations.algebra.stable import collected, exponential, linear_terms, log_of, sign_of
from derivations.algebra.symbols import Internal, order, w
from derivations.algebra.terms import ONE, Statistic, slope_and_intercept, terms_of, tidy

_MOST_COMPONENTS = 8

t = Internal("t", real=True)


class Substitution(NamedTuple):
    """With t = `variable`, a transform is `factor` times the integral of `integrand` over t > `lower`."""

    variable: sp.Expr
    factor: sp.Expr
    integrand: sp.Expr
    lower: sp.Expr


@dataclass(frozen=True)
class KnownIntegral:
    """Of one component exp(C + a w + ...) of a density."""

    rule: str
    transform: sp.Expr
    substitution: Substitution
    log_lower: sp.Expr | None = None
    """The log of the share of the component's mass below w."""
    log_upper: sp.Expr | None = None


def components(log_density: sp.Expr) -> list[sp.Expr]:
    """The logs of the summands of a density that has a sum as a factor."""
    for function, coefficient in linear_terms(log_density).items():
        if coefficient.is_Integer and 0 < coefficient <= 3:
            if isinstance(function, sf.softplus):
                summands = [sp.S.Zero, *function.args]
            elif isinstance(function, sf.log_cosh):
                summands = [side * function.args[0] - sp.log(2) for side in (1, -1)]
            elif isinstance(function, sf.logaddexp):
                summands = list(function.args)
            else:
                continue
            return [
                part
                for summand in summands
                for part in components(collected(log_density - function + summand))
            ]
    return [log_density]


def _integral(component: sp.Expr) -> KnownIntegral | None:
    terms = {statistic: tidy(value) for statistic, value in terms_of(component).items()}
    constant, slope = terms.pop(ONE, sp.S.Zero), terms.pop(Statistic(power=1), sp.S.Zero)
    a = slope + order
    if len(terms) == 2:
        (first, c), (second, d) = sorted(terms.items(), key=lambda item: -sign_of(item[0].rate))
        b = first.rate
        if (first, second) != (Statistic(b), Statistic(-b)) or sign_of(b) <= 0:
            return None
        z = 2 * sp.sqrt(c * d)
        factor = exponential(constant - z) * 2 / b * (d / c) ** (a / (2 * b))
        nu = sp.expand(a / b)
        shown = Substitution(
            b * w + sp.log(c / d) / 2, factor * sp.exp(z) / 2, sp.exp(nu * t - z * sp.cosh(t)), -sp.oo
        )
        return KnownIntegral("Bessel integral", factor * sf.scaled_besselk(nu, z, 0), shown)
    if len(terms) != 1:
        return None

    ((statistic, coefficient),) = terms.items()
    c, factor = -coefficient, exponential(constant)
    if statistic == Statistic(power=2):
        z = sp.sqrt(2 * c) * (w - slope / (2 * c))
        transform = exponential(constant + sp.expand(a**2 / (4 * c))) * sp.sqrt(sp.pi / c)
        variable = sp.sqrt(2 * c) * (w - a / (2 * c))
        shown = Substitution(variable, transform / sp.sqrt(2 * sp.pi), sp.exp(-(t**2) / 2), -sp.oo)
        return KnownIntegral("Gaussian integral", transform, shown, sf.log_ndtr(z), sf.log_ndtr(-z))
    if statistic == Statistic(b := statistic.rate) and (side := sign_of(b)):
        arguments = tidy(slope / b), c * sp.exp(b * w)
        tails = sf.log_gamma_lower(*arguments), sf.log_gamma_upper(*arguments)
        factor *= c ** sp.expand(-a / b) / (side * b)
        shown = Substitution(arguments[1], factor, t ** sp.expand(a / b - 1) * sp.exp(-t), sp.S.Zero)
        return KnownIntegral("gamma integral", factor * sp.gamma(sp.expand(a / b)), shown, *tails[::side])
    if statistic == Statistic(rest=statistic.rest) and isinstance(statistic.rest, sf.softplus):
        b, intercept = slope_and_intercept(*statistic.rest.args) or (sp.S.Zero, sp.S.Zero)
        if side := sign_of(b):
            beta = sp.gamma(sp.expand(a / b)) * sp.gamma(sp.expand(c - a / b)) / sp.gamma(c)
            factor *= exponential(-a * intercept / b) / (side * b)
            integrand = t ** sp.expand(a / b - 1) * (1 + t) ** -c
            shown = Substitution(exponential(b * w + intercept), factor, integrand, sp.S.Zero)
            return KnownIntegral("beta integral", factor * beta, shown)
    return None


def integrals(log_density: sp.Expr) -> list[KnownIntegral] | None:
    """One for each component, or None if any has no known integral."""
    parts = components(log_density)
    found = [_integral(component) for component in parts[:_MOST_COMPONENTS]]
    matched = [integral for integral in found if integral is not None]
    return matched if len(matched) == len(parts) else None


def transform_of(found: list[KnownIntegral]) -> sp.Expr:
    return sp.factor_terms(sp.Add(*(sp.powsimp(cancel_gammas(integral.transform)) for integral in found)))


def cancel_gammas(expression: sp.Expr) -> sp.Expr:
    """Writes gamma functions whose arguments differ by a whole number through one of them."""
    kept: list[sp.Expr] = []
    replacements = {}
    for function in sorted(
        expression.atoms(sp.gamma), key=lambda node: (sp.count_ops(node), sp.default_sort_key(node))
    ):
        for simpler in kept:
            steps = sp.expand(function.args[0] - simpler.args[0])
            if steps.is_Integer and abs(steps) <= 8:
                replacements[function] = simpler * sp.rf(simpler.args[0], steps)
                break
        else:
            kept.append(function)
    return expression.xreplace(replacements)


def moment(transform: sp.Expr, rate: sp.Expr, power: int) -> sp.Expr:
    """E[exp(rate w) w**power], which is derivative `power` of the transform at `rate`."""
    return tidy(cancel_gammas(transform.diff(order, power).subs(order, rate)))


def log_tail_guesses(log_density: sp.Expr, found: list[KnownIntegral] | None) -> Iterator[sp.Expr]:
    """Expressions that may be the log survival or the log cdf. The caller checks them."""
    # By the chain rule, a density often holds its own tail as a factor, or a power of it.
    for function, coefficient in linear_terms(log_density).items():
        if function not in (1, w):
            yield from (coefficient * function, sp.expand(coefficient + 1) * function)
        if isinstance(function, sf.softplus):
            yield sp.expand(coefficient + 1) * sf.softplus(-function.args[0])
    for side in ("log_upper", "log_lower"):
        if found and all(getattr(integral, side) is not None for integral in found):
            shares = [
                log_of(moment(integral.transform, sp.S.Zero, 0)) + getattr(integral, side)
                for integral in found
            ]
            yield reduce(sf.logaddexp, shares)
