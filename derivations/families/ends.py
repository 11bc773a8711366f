"""Reads the ends of the support from a formula: where a base reaches 0, or a probability 0 or 1."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import sympy as sp

from derivations.algebra.inverse import real_roots
from derivations.algebra.pieces import resolved
from derivations.algebra.ranges import Regime, Splits, critical_values, regimes, stretches
from derivations.algebra.special import choose
from derivations.families.domain import Domain, Point, far_points, in_regime, sample_points
from derivations.families.numeric import mp, value_of
from derivations.family import x

_BESIDE = mp.mpf("1e-20")


class Ends(NamedTuple):
    """In x and the free symbols."""

    low: sp.Expr
    high: sp.Expr
    positive: bool


class _Candidate(NamedTuple):
    """The support may end at `root`, if `margin` is positive on only one side of it."""

    margin: sp.Expr
    root: sp.Expr


def margins_of(form: sp.Expr) -> list[sp.Expr]:
    """What must be positive for `form` to be real."""
    bases = [node.base for node in form.atoms(sp.Pow) if not node.exp.is_Integer]
    every = (*bases, *(node.args[0] for node in form.atoms(sp.log)))
    return sorted({margin for margin in every if margin.has(x)}, key=sp.default_sort_key)


def read_ends(domain: Domain, declared: Ends, margins: Sequence[sp.Expr], tails: Sequence[sp.Expr]) -> Ends:
    """`declared`, narrowed to where all `margins` and `tails` are positive.

    A mistaken constant also takes a tail past 0, so such an end is believed only at a parameter or at 1.
    """
    candidates = [_Candidate(margin, root) for margin in margins for root in real_roots(margin, x)]
    candidates += [
        _Candidate(tail, root)
        for tail in tails
        for root in real_roots(tail, x)
        if root.is_Symbol or root == 1
    ]
    candidates = [each for each in candidates if each.root not in declared[:2]]
    if not candidates and declared.low.is_number and declared.high.is_number:
        return declared
    splits = critical_values(sp.Tuple(*declared[:2], *(each.root for each in candidates)), domain.free)
    if domain.family.ends is None and any(_is_threshold(domain, each, splits) for each in candidates):
        declared = Ends(-sp.oo, sp.oo, positive=False)

    found = {
        tuple(regime.values()): _narrowed(domain, declared, candidates, regime) for regime in regimes(splits)
    }
    low, high = (
        assembled({key: ends[side] for key, ends in found.items()}, splits, declared[side]) for side in (0, 1)
    )
    never_negative = all(value_of(low, domain.free, point) >= 0 for point in _points(domain, {}))
    return Ends(low, high, declared.positive if domain.family.ends is None else never_negative)


def _points(domain: Domain, regime: Regime) -> list[Point]:
    own = in_regime(domain.free, regime)
    return [*sample_points(own, {}), *far_points(own, {})]


def side_of(domain: Domain, margin: sp.Expr, time: Any, point: Point) -> int:
    """1 if `margin` is positive only above `time`, -1 if only below, and else 0."""
    step = _BESIDE * (abs(time) or 1)
    below, above = (value_of(margin, (x, *domain.free), (time + sign * step, *point)) > 0 for sign in (-1, 1))
    return above - below


def _is_threshold(domain: Domain, candidate: _Candidate, splits: Splits) -> bool:
    """Whether it is a lower end that may have either sign, so that times can be negative."""
    if not candidate.root.is_Symbol and candidate.margin.diff(x).has(x):
        return False
    times = [
        (value_of(candidate.root, domain.free, point), point)
        for regime in regimes(splits)
        for point in _points(domain, regime)
    ]
    return len({time > 0 for time, point in times if side_of(domain, candidate.margin, time, point) > 0}) == 2


def _narrowed(
    domain: Domain, declared: Ends, candidates: Sequence[_Candidate], regime: Regime
) -> list[sp.Expr]:
    back = {narrow: symbol for symbol, narrow in regime.items()}
    ends = [resolved(end.xreplace(regime)).xreplace(back) for end in declared[:2]]
    points = _points(domain, regime)

    def values(expression: sp.Expr) -> list[Any]:
        return [value_of(expression, domain.free, point) for point in points]

    for margin, root in candidates:
        times = values(root)
        sides = {side_of(domain, margin, time, point) for time, point in zip(times, points, strict=True)} - {
            0
        }
        if len(sides) != 1 or any(map(mp.isnan, times)):
            continue
        side = sides.pop()
        old = ends[side < 0]
        narrower = [
            side * (time - end) > _BESIDE * abs(time) for time, end in zip(times, values(old), strict=True)
        ]
        if all(narrower):
            ends[side < 0] = root
        elif any(narrower) and not margin.diff(x).has(x):
            ends[side < 0] = choose(side * (root - old), root, old)
    for point, low, high in zip(points, *map(values, ends), strict=True):
        if not low < high:
            text = f"the support, from {float(low):g} to {float(high):g}, is empty"
            raise domain.fault(
                point, text, "If one parameter must exceed another, say so, as in ranges={b: (a, oo)}"
            )
    return ends


def assembled(by_regime: Mapping[tuple[sp.Expr, ...], sp.Expr], splits: Splits, declared: sp.Expr) -> sp.Expr:
    """One expression for all regimes. At a split it follows the side that has a value there."""
    if not splits:
        return by_regime[()]
    (symbol, values), *others = splits.items()
    first, *rest = (
        assembled(
            {key[1:]: end for key, end in by_regime.items() if key[0] == stretch}, dict(others), declared
        )
        for stretch in stretches(symbol, values)
    )
    for value, end in zip(values, rest, strict=True):
        before, after = (not own.xreplace({symbol: value}).has(sp.zoo, sp.nan) for own in (first, end))
        if before or first == end:
            first = choose(symbol - value, end, first)
        else:
            at_split = end if after else choose(symbol - value, end, declared)
            first = choose(value - symbol, first, at_split)
    return first
