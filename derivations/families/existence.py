"""When a family's moments exist and when it is regular, from what its density does at each end.

The leading terms are found by algebra, and each is then held against the density's values.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import sympy as sp

from derivations.algebra.asymptotics import lead, tail_of
from derivations.algebra.conditions import Existence, Requirement
from derivations.algebra.mellin import components
from derivations.algebra.pieces import resolved
from derivations.algebra.ranges import Regime, critical_values, regimes, with_both_signs
from derivations.algebra.special import choose
from derivations.algebra.stable import collected, linear_terms, sign_of, stable
from derivations.algebra.symbols import interval_of, w
from derivations.families.domain import in_regime, sample_points, samples
from derivations.families.frame import identified
from derivations.families.numeric import falls_at_rate, mp, value_of
from derivations.families.standard import Standard

_MOST_REGIMES = 27
_DIGITS = (100, 200, 400)
"""The density's power at a finite end is measured at these powers of ten from it."""


def moment_exists(standard: Standard, order: int) -> Existence:
    decays = _decays(standard)
    if decays is None:
        return Existence(decided=False)
    needed = []
    for regime, upper, decay in decays:
        reason = f"a finite moment of order {order}, which this family {'lacks' if regime else 'never has'}"
        if upper and _never_fails(standard, regime):
            reason = "every unit to fail, which some do not"
        needed.append((regime, Requirement(decay, sp.Integer(order), upper, reason=reason)))
    return Existence(tuple(_in_parameters(standard, needed)))


def regularity(standard: Standard) -> Existence | None:
    """The density must vanish faster than linearly at an end that moves (Smith 1985). None for no end."""
    if standard.places.is_whole:
        return None
    if any(standard.frame.has_scale or time.free_symbols for time in standard.places.breaks):
        return Existence(decided=False)
    needed = []
    for regime in regimes(standard.splits, with_points=True):
        for upper, end in enumerate(standard.places[:2]):
            end = _within(end, regime)
            if end.is_infinite or not (standard.frame.has_scale or end.free_symbols):
                continue
            if (power := _power_at(standard, regime, end, bool(upper))) is None:
                return Existence(decided=False)
            side = "upper" if upper else "lower"
            reason = f"a density that vanishes at its {side} end, since that moves with the parameters"
            needed.append((regime, Requirement(power, sp.S.One, bool(upper), reason=reason)))
    return Existence(tuple(_in_parameters(standard, needed, always_solved=True)))


def _never_fails(standard: Standard, regime: Regime) -> bool:
    return standard.log_never is not None and _within(standard.log_never, regime) != -sp.oo


def _within(expression: sp.Expr, regime: Regime) -> sp.Expr:
    return resolved(expression.xreplace(regime))


def _log_density(standard: Standard, regime: Regime) -> sp.Expr:
    """The form whose logs show, unless the regime is a point at which only the other holds."""
    points = any(value.is_number for value in regime.values())
    return _within(standard.log_density if points else standard.unfilled, regime)


@cache
def _decays(standard: Standard) -> list[tuple[Regime, bool, sp.Expr]] | None:
    """For each regime and each tail that matters, the least order of moment that it makes infinite."""
    ends = critical_values(sp.Tuple(*standard.places[:2]), standard.shapes)
    for splits in (ends, standard.splits, with_both_signs(standard.splits, standard.shapes)):
        found = []
        for regime in regimes(splits, with_points=True)[: _MOST_REGIMES + 1]:
            sides = (True,) if standard.positive else (False, True)
            found += [(regime, upper, _decay(standard, regime, upper)) for upper in sides]
        if len(regimes(splits, with_points=True)) <= _MOST_REGIMES and all(
            decay is not None for *_, decay in found
        ):
            return found
    return None


def _decay(standard: Standard, regime: Regime, upper: bool) -> sp.Expr | None:
    end = _within(standard.places[upper], regime)
    if not end.has(sp.oo, -sp.oo):
        return sp.oo
    if end.has(choose):
        return None
    if upper and standard.log_never is not None:
        if _within(standard.log_never, regime).has(choose):
            return None
        if _never_fails(standard, regime):
            return sp.S.Zero
    log_density = _log_density(standard, regime)
    if not standard.positive:
        # A power of x is an exponential of log |x|.
        log_density = log_density.xreplace({w: (1 if upper else -1) * sp.exp(w)}) + w
    if regime or not standard.positive:
        log_density = collected(stable(resolved(log_density)))
    while isinstance(log_density, choose) and log_density.args[0].has(w):
        log_density = log_density.args[1 if lead(log_density.args[0]).coefficient.is_positive else 2]
    tails = [tail_of(log_density, 1)]
    if None in tails:
        # The heaviest summand decides, whichever it is.
        tails = [tail_of(part, 1) for part in components(log_density)]
    if None in tails:
        return None
    decay = sp.Min(*(tail.decay for tail in tails if tail))
    symbols = in_regime(standard.shapes, regime)
    return decay if falls_at_rate(log_density, decay, *_checked_at(symbols)) else None


def _checked_at(symbols: Sequence[sp.Expr]) -> tuple[list[sp.Symbol], list[tuple[Any, ...]]]:
    own = [symbol for symbol in symbols if symbol.is_Symbol]
    return own, sample_points(own, {})


def _power_at(standard: Standard, regime: Regime, end: sp.Expr, upper: bool) -> sp.Expr | None:
    """With which the density vanishes at a finite `end`, term by term of its log."""
    symbols = [symbol for symbol in in_regime(standard.shapes, regime) if symbol.is_Symbol]
    points, log_density = samples(symbols), _log_density(standard, regime)
    while isinstance(log_density, choose) and log_density.args[0].has(w):
        log_density = log_density.args[1 + ((log_density.args[0].diff(w) > 0) != upper)]

    def slopes(function: sp.Expr, point: Sequence[Any]) -> list[Any]:
        with mp.workdps(_DIGITS[-1] + 50):
            places = [
                value_of(end, symbols, point) + (-1) ** upper * mp.mpf(10) ** -digits for digits in _DIGITS
            ]
            values = [value_of(function, (w, *symbols), (place, *point)) for place in places]
            return [(values[i] - values[i + 1]) / ((_DIGITS[i + 1] - _DIGITS[i]) * mp.ln(10)) for i in (0, 1)]

    # It may vanish faster than any power. A nan is then an overflow.
    rates = [slopes(log_density, point) for point in points]
    if not any(further < max(1.5 * near, 10) for near, further in rates):
        return sp.oo
    power = sp.S.Zero
    for function, coefficient in linear_terms(log_density).items():
        if (
            multiple := identified([slopes(function, point)[1] for point in points], symbols, points)
        ) is None:
            return None
        power += coefficient * multiple
    return sp.expand(power)


def _in_parameters(
    standard: Standard, needed: Sequence[tuple[Regime, Requirement]], always_solved: bool = False
) -> Iterator[Requirement]:
    """Those that can fail, each with the regime in which it applies."""
    natural = standard.frame.natural
    for regime, requirement in needed:
        if isinstance(requirement.larger, sp.Min) and (regime or always_solved):
            parts = [(regime, replace(requirement, larger=each)) for each in requirement.larger.args]
            yield from _in_parameters(standard, parts, always_solved)
            continue
        margin = requirement.larger - requirement.smaller
        if margin == sp.oo or sign_of(margin) > 0:
            continue
        back = {narrow: symbol for symbol, narrow in regime.items() if narrow.is_Symbol}
        bound = _bound(margin) if regime or always_solved else None
        if bound is not None:
            requirement = replace(requirement, larger=bound.gts, smaller=bound.lts, solved=True)
        when = [
            relation
            for symbol, narrow in regime.items()
            for relation in _relations(symbol, narrow)
            # Past a bound on the same symbol, the bound alone fails.
            if not (bound is not None and bound.has(narrow) and relation.gts.is_number != bound.gts.is_number)
        ]
        yield replace(
            requirement,
            larger=natural(requirement.larger.xreplace(back)),
            smaller=natural(requirement.smaller.xreplace(back)),
            when=tuple(type(each)(*map(natural, each.args), evaluate=False) for each in when),
        )


def _bound(margin: sp.Expr) -> sp.Rel | None:
    """margin > 0 as a bound on its only symbol, if it is one."""
    top, bottom = sp.together(margin).as_numer_denom()
    if len(margin.free_symbols) != 1 or not sign_of(bottom):
        return None
    (symbol,) = margin.free_symbols
    slope = top.diff(symbol)
    if not slope.is_number or slope == 0:
        return None
    return (sp.Gt if slope * sign_of(bottom) > 0 else sp.Lt)(
        symbol, -top.subs(symbol, 0) / slope, evaluate=False
    )


def _relations(symbol: sp.Symbol, narrow: sp.Expr) -> list[sp.Rel]:
    if narrow.is_number:
        return [sp.Ge(symbol, narrow, evaluate=False), sp.Le(symbol, narrow, evaluate=False)]
    ends = zip((sp.Gt, sp.Lt), interval_of(narrow), interval_of(symbol), strict=True)
    return [kind(symbol, end, evaluate=False) for kind, end, whole in ends if end != whole]
