"""Narrows the ranges of a definition that the first release accepted, but that fails in part of them.

That release checked three positive points, and had no `ranges=`. Its model files must go on working.
"""

from collections.abc import Mapping
from contextlib import suppress
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import cache
from typing import Any

import sympy as sp

from derivations.families.domain import MemberError, samples
from derivations.families.numeric import mp
from derivations.families.standard import check_members, standardise
from derivations.family import PIECES, FamilyDefinition, ModelError

_Ranges = Mapping[sp.Symbol, tuple[sp.Expr, sp.Expr]]
_MOST_PARAMETERS = 4
_DIGITS = 3
"""Of a bound that is found by bisection."""


@cache
def narrowed(family: FamilyDefinition) -> tuple[FamilyDefinition, str | None]:
    """`family` over the ranges in which it is a distribution, with a notice if those are not its own."""
    try:
        standardise(family)
    except MemberError as fault:
        if not _is_as_first_released(family) or (ranges := _valid_ranges(family)) is None:
            raise
        found = _within(family, ranges)
        kept = " and ".join(
            _inequality(new, *found.interval(new))
            for old, new in zip(family.parameters, found.parameters, strict=True)
            if family.interval(old) != found.interval(new)
        )
        return found, (
            f"{family.name} is derived only for {kept}, and refuses other values, since {fault.finding}. "
            "To choose the ranges yourself, give ranges="
        )
    return family, None


def _is_as_first_released(family: FamilyDefinition) -> bool:
    later = (*PIECES, sp.besseli, sp.besselk)
    return (
        not (family.ends or family.ranges or {"hazard", "cumulative_hazard"} & set(family.forms))
        and len(family.parameters) <= _MOST_PARAMETERS
        and not family.definition[1].has(*later)
    )


def _inequality(symbol: sp.Symbol, low: sp.Expr, high: sp.Expr) -> str:
    return f"{symbol} > {float(low):g}" if high == sp.oo else f"{float(low):g} < {symbol} < {float(high):g}"


def _within(family: FamilyDefinition, ranges: _Ranges) -> FamilyDefinition:
    return type(family)(
        family.name,
        [sp.Symbol(each.name, positive=True) if each in ranges else each for each in family.parameters],
        support=family.support,
        ranges={each.name: ends for each, ends in ranges.items() if ends != (0, sp.oo)},
        mellin=family.mellin,
        quantile=family.quantile,
        start=family.start,
        symbols=family.symbols,
        **family.forms,
    )


def _valid_ranges(family: FamilyDefinition) -> _Ranges | None:
    """Positive values, cut back from each fault; then both signs again for whatever allows them."""
    ranges = dict.fromkeys(family.parameters, (sp.S.Zero, sp.oo))
    for _ in range(2 * len(ranges) + 1):
        try:
            standardise(_within(family, ranges))
            break
        except MemberError as fault:
            if (cut := _cut_back(family, ranges, fault.values)) is None:
                return None
            ranges |= cut
        except ModelError:
            return None
    else:
        return None
    for symbol in family.parameters:
        if not symbol.is_positive and ranges[symbol] == (0, sp.oo):
            wider = {each: ends for each, ends in ranges.items() if each != symbol}
            with suppress(ModelError):
                standardise(_within(family, wider))
                ranges = wider
    return ranges


def _cut_back(family: FamilyDefinition, ranges: _Ranges, faulty: tuple[float, ...]) -> _Ranges | None:
    """A shorter range for one parameter that is to blame, which still holds the points once checked."""
    positive = _within(family, dict.fromkeys(family.parameters, (sp.S.Zero, sp.oo)))
    checked = samples(positive.parameters)

    def holds(index: int, value: Any) -> bool:
        try:
            check_members(positive, [(*faulty[:index], value, *faulty[index + 1 :])])
        except MemberError:
            return False
        return True

    for index, (symbol, bad) in enumerate(zip(family.parameters, faulty, strict=True)):
        ordinary = [point[index] for point in checked]
        good = min(max(bad, min(ordinary)), max(ordinary))
        if holds(index, bad) or not holds(index, good):
            continue
        while abs(mp.log(good / bad)) > 10.0 ** -(_DIGITS + 2):
            middle = mp.sqrt(good * bad)
            good, bad = (middle, bad) if holds(index, middle) else (good, middle)
        rounding = Context(_DIGITS, ROUND_FLOOR if bad > good else ROUND_CEILING)
        bound, (low, high) = sp.Rational(str(rounding.create_decimal(float(bad)))), ranges[symbol]
        return {symbol: (low, bound) if bad > good else (bound, high)}
    return None
