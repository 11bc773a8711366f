"""The leading behaviour of a function of w as w goes to infinity, from which existence follows."""

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from derivations.algebra import special as sf
from derivations.algebra.stable import sign_of, stable, with_normal_cdf
from derivations.algebra.symbols import w

_UNKNOWN = sp.Dummy("unknown", real=True)
_POSITIVE = sp.Dummy("positive", positive=True)
# log w grows, but more slowly than any power that a model could hold.
_LOGARITHMIC = sp.Rational(1, 10**6)


class Undecided(Exception):
    """The leading terms cancel, or their order depends on the parameters in a way not covered here."""


class Lead(NamedTuple):
    """coefficient * exp(rate w) * w**power. An infinite rate is exp(c exp(inner_rate w))."""

    coefficient: sp.Expr
    rate: sp.Expr = sp.S.Zero
    power: sp.Expr = sp.S.Zero
    inner_rate: sp.Expr = sp.S.Zero

    @property
    def trend(self) -> int:
        """1 if it grows without bound, -1 if it dies out, 0 if it tends to a constant."""
        return _sign(self.rate) or _sign(self.power)


def _sign(expression: sp.Expr) -> int:
    if expression in (sp.oo, -sp.oo):
        return int(sp.sign(expression))
    sign = sign_of(expression) or sign_of(sp.factor_terms(sp.expand(expression)))
    if not sign and sp.expand(expression) != 0:
        raise Undecided
    return sign


def lead(expression: sp.Expr) -> Lead:
    if not expression.has(w):
        return Lead(expression)
    if expression == w:
        return Lead(sp.S.One, power=sp.S.One)
    if expression.is_Add:
        return _of_sum([lead(term) for term in expression.args])
    if expression.is_Mul:
        leads = [lead(factor) for factor in expression.args]
        rate = sp.Add(*(each.rate for each in leads))
        if rate is sp.nan:
            raise Undecided
        inner_rate = sp.Max(*(each.inner_rate for each in leads))
        return Lead(
            sp.Mul(*(each.coefficient for each in leads)),
            rate,
            sp.Add(*(each.power for each in leads)),
            inner_rate,
        )
    if expression.is_Pow and expression.exp.is_number:
        base, n = lead(expression.base), expression.exp
        return Lead(base.coefficient**n, base.rate * n, base.power * n, base.inner_rate)
    if isinstance(expression, sp.exp):
        return _of_exp(lead(expression.args[0]))
    if isinstance(expression, sp.log):
        return _of_log(lead(expression.args[0]))
    if isinstance(expression, sf.logaddexp):
        return _of_larger(*expression.args)
    if isinstance(expression, sf.choose):
        return lead(expression.args[1 if _sign(lead(expression.args[0]).coefficient) > 0 else 2])
    if isinstance(expression, sf.log_besseli | sf.log_besselk):
        return _of_bessel(expression)
    if type(expression) not in _ASYMPTOTES:
        raise Undecided
    u = expression.args[0]
    inner = lead(u)
    falling, small, rising = _ASYMPTOTES[type(expression)]
    if inner.trend > 0:
        return lead((rising if _sign(inner.coefficient) > 0 else falling)(u))
    if inner.trend < 0 and small:
        return lead(small(u))
    return Lead(expression.func(inner.coefficient if inner.trend == 0 else 0, *expression.args[1:]))


_Asymptote = Callable[[sp.Expr], sp.Expr]
# Function -> its leading term at -infinity, at 0 (None if it is not 0 there), and at +infinity.
_ASYMPTOTES: dict[type, tuple[_Asymptote, _Asymptote | None, _Asymptote]] = {
    sf.expm1: (lambda u: -sp.S.One, lambda u: u, sp.exp),
    sp.sinh: (lambda u: -sp.exp(-u) / 2, lambda u: u, lambda u: sp.exp(u) / 2),
    sp.cosh: (lambda u: sp.exp(-u) / 2, None, lambda u: sp.exp(u) / 2),
    sp.tanh: (lambda u: -sp.S.One, lambda u: u, lambda u: sp.S.One),
    sp.atan: (lambda u: -sp.pi / 2, lambda u: u, lambda u: sp.pi / 2),
    sp.asinh: (lambda u: -sp.log(-u), lambda u: u, sp.log),
    sf.softplus: (sp.exp, None, lambda u: u),
    sf.log_cosh: (lambda u: -u, lambda u: u**2 / 2, lambda u: u),
    sf.log1mexp: (lambda u: -sp.exp(u), lambda u: sp.log(-u), lambda u: u),
    sf.log_ndtr: (lambda u: -(u**2) / 2, None, lambda u: -sp.exp(-(u**2) / 2) / u),
    sf.sev_log_cdf: (lambda u: u, None, lambda u: -sp.exp(-sp.exp(u))),
}


def _of_sum(leads: list[Lead]) -> Lead:
    def outranks(a: Lead, b: Lead) -> bool:
        try:
            if a.rate == b.rate and a.rate.is_infinite:
                # No power of w settles the order of two double exponentials.
                return _sign(a.rate) * _sign(a.inner_rate - b.inner_rate) > 0
            return (_sign(a.rate - b.rate) or _sign(a.power - b.power)) > 0
        except Undecided:
            return False

    top = [each for each in leads if not any(outranks(other, each) for other in leads)]
    if len({(each.rate, each.power) for each in top}) > 1 or (len(top) > 1 and top[0].rate.is_infinite):
        signs = {sign_of(each.coefficient) for each in top}
        coefficient = signs.pop() * _POSITIVE if len(signs) == 1 and 0 not in signs else _UNKNOWN
        return Lead(
            coefficient,
            sp.Max(*(each.rate for each in top)),
            inner_rate=sp.Max(*(each.inner_rate for each in top)),
        )
    coefficient = sp.factor_terms(sp.expand(sp.Add(*(each.coefficient for each in top))))
    if coefficient == 0:
        raise Undecided
    return top[0]._replace(coefficient=coefficient)


def _of_exp(inner: Lead) -> Lead:
    if inner.trend <= 0:
        return Lead(sp.exp(inner.coefficient) if inner.trend == 0 else sp.S.One)
    if inner.rate == 0 and inner.power == 1 and not inner.coefficient.has(_POSITIVE, _UNKNOWN):
        # Terms below the leading one only change the coefficient, and whether it is 1 is not known.
        return Lead(_POSITIVE, inner.coefficient)
    if inner.rate == 0 and not inner.power > 1:
        raise Undecided
    return Lead(_POSITIVE, _sign(inner.coefficient) * sp.oo, inner_rate=inner.rate)


def _of_log(inner: Lead) -> Lead:
    if inner.rate.is_infinite or (inner.trend == 0 and inner.coefficient == 1):
        raise Undecided
    if inner.rate != 0:
        return Lead(inner.rate, power=sp.S.One)
    return Lead(inner.power, power=_LOGARITHMIC) if inner.power != 0 else Lead(sp.log(inner.coefficient))


def _of_larger(a: sp.Expr, b: sp.Expr) -> Lead:
    first, second = lead(a), lead(b)
    if first[1:] == second[1:]:
        return first._replace(coefficient=sp.Max(first.coefficient, second.coefficient))
    return first if _sign(lead(a - b).coefficient) > 0 else second


def _of_bessel(expression: sp.Expr) -> Lead:
    nu, u = expression.args[:2]
    inner = lead(u)
    if inner.trend <= 0:
        return Lead(_UNKNOWN)
    if _sign(inner.coefficient) > 0:
        return lead(-u / 2)
    if isinstance(expression, sf.log_besseli):
        return lead(nu * u if nu != 0 else -sp.exp(u))
    return lead(-abs(nu) * u if nu != 0 else sp.log(-u))


def limit(expression: sp.Expr) -> sp.Expr | None:
    """As w goes to infinity; None where these rules cannot tell."""
    try:
        return _limit(sf.unfolded(expression, keep=(sf.choose,)))
    except (Undecided, TypeError, ValueError):
        return None


def _limit(expression: sp.Expr) -> sp.Expr:
    if not expression.has(w) or expression == w:
        return sp.oo if expression == w else expression
    if isinstance(expression, sf.choose):
        return _limit(expression.args[1 if _sign(_limit(expression.args[0])) > 0 else 2])
    if expression.is_Pow and not expression.exp.is_Integer:
        return sp.exp(_limit(expression.exp * sp.log(expression.base)))
    parts = [_limit(argument) for argument in expression.args]
    if expression.is_Mul and any(part.is_infinite for part in parts):
        value = sp.Mul(*map(_sign, parts)) * sp.oo
    elif isinstance(expression, sp.log) and parts[0] == 0:
        value = -sp.oo
    elif isinstance(expression, sp.lowergamma | sp.uppergamma) and parts[1] == sp.oo:
        value = sp.gamma(parts[0]) if isinstance(expression, sp.lowergamma) else sp.S.Zero
    else:
        value = expression.func(*parts)
    if value in (sp.oo, -sp.oo) or not value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return value
    leading = lead(stable(with_normal_cdf(expression)))
    if leading.trend == 0 and leading.coefficient.has(_POSITIVE, _UNKNOWN):
        raise Undecided
    return (
        leading.coefficient
        if leading.trend == 0
        else _sign(leading.coefficient) * sp.oo
        if leading.trend > 0
        else sp.S.Zero
    )


class TailRates(NamedTuple):
    """What a log density does towards one end of the support."""

    decay: sp.Expr
    """The density falls like exp(-decay |w|): that end of the Mellin strip. It may be 0 or infinite."""
    growth: sp.Expr
    """The log density itself grows like exp(growth |w|). This too may be infinite."""
    inner_growth: sp.Expr
    """If `growth` is infinite, it grows like exp(c exp(inner_growth |w|))."""


def tail_of(log_density: sp.Expr, side: int) -> TailRates | None:
    """Towards w = side * infinity; None where the rules here cannot tell."""
    try:
        leading = lead(log_density.xreplace({w: side * w}))
        if _sign(leading.rate) > 0 or leading.power > 1:
            return TailRates(sp.oo, leading.rate, leading.inner_rate)
    except (Undecided, TypeError, ValueError):
        return None
    if leading.power < 1:
        return TailRates(sp.S.Zero, sp.S.Zero, sp.S.Zero)
    return (
        None
        if leading.coefficient.has(_POSITIVE, _UNKNOWN)
        else TailRates(-leading.coefficient, sp.S.Zero, sp.S.Zero)
    )
