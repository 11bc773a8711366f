"""Where a family's parameters may lie, and the values across that region at which it is checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from derivations.algebra.ranges import Regime, Splits, regimes, with_both_signs
from derivations.algebra.stable import sign_of
from derivations.algebra.symbols import Internal, Ranged, interval_of
from derivations.families.numeric import mp, value_of
from derivations.family import FamilyDefinition, ModelError

Point = tuple[Any, ...]

# Irregular values on both sides of 1, so that no coincidence passes for an identity.
_SAMPLES = (
    "1.37 2.71 1.83 0.62 3.43 0.87 2.17 1.19",
    "0.74 0.58 2.29 1.41 0.93 3.19 1.67 2.53",
    "2.9 5.3 0.67 3.1 1.29 1.97 0.79 4.3",
)
_FACTORS = (1 / 300, 1 / 7, 7, 300)
_MOST_REGIMES = 8


class MemberError(ModelError):
    """A definition fails at these `values` of its parameters."""

    values: tuple[float, ...]
    finding: str
    """The fault and the values, without advice."""


@dataclass(frozen=True, eq=False)
class Domain:
    """`free` symbols stand for the parameters, and each carries a range with numbers for ends.

    A parameter whose range depends on others becomes its distance from an end, or its share of the way.
    """

    family: FamilyDefinition
    free: tuple[sp.Symbol, ...]
    to_free: dict[sp.Symbol, sp.Expr]
    """Each parameter in the free symbols."""
    from_free: dict[sp.Symbol, sp.Expr]

    def fault(self, point: Point, text: str, note: str = "") -> MemberError:
        values = tuple(value_of(self.to_free[each], self.free, point) for each in self.family.parameters)
        at = ", ".join(
            f"{name} = {float(value):g}" for name, value in zip(self.family.parameters, values, strict=True)
        )
        error = MemberError(f"{self.family.name}: {text} when {at}{note and '. ' + note}")
        error.values, error.finding = tuple(map(float, values)), f"{text} when {at}"
        return error

    def check_points(self, splits: Splits) -> list[Point]:
        """`sample_points`, with the author's start as the first."""
        first, *others = sample_points(self.free, splits)
        parameters, start = self.family.parameters, self.family.start
        own = [
            mp.mpf(float(start[each])) if each in start else value_of(self.to_free[each], self.free, first)
            for each in parameters
        ]
        first = tuple(value_of(self.from_free[symbol], parameters, own) for symbol in self.free)
        if not holds(self.free, first):
            raise ModelError(f"{self.family.name}: the start is outside the ranges of the parameters")
        return [first, *others]


def domain_of(family: FamilyDefinition) -> Domain:
    to_free: dict[sp.Symbol, sp.Expr] = {}
    from_free: dict[sp.Symbol, sp.Expr] = {}
    free: dict[sp.Symbol, sp.Symbol] = {}
    while waiting := [each for each in family.parameters if each not in free]:
        ready = [each for each in waiting if sp.Tuple(*family.ranges.get(each, ())).free_symbols <= set(free)]
        if not ready:
            names = " and ".join(map(str, waiting))
            raise ModelError(
                f"{family.name}: the ranges of {names} depend on each other; bound only one by the others"
            )
        for each in ready:
            free[each], to_free[each], inverse = _freed(family, each, to_free)
            from_free[free[each]] = inverse
    return Domain(family, tuple(free[each] for each in family.parameters), to_free, from_free)


def _freed(
    family: FamilyDefinition, parameter: sp.Symbol, known: Regime
) -> tuple[sp.Symbol, sp.Expr, sp.Expr]:
    """Its free symbol, the parameter in the free symbols, and that symbol in the parameters."""
    low, high = family.ranges.get(parameter, interval_of(parameter))
    if (low, high) == interval_of(parameter):
        return parameter, parameter, parameter
    if low.is_number and high.is_number:
        symbol = Ranged(parameter.name, low, high)
        return symbol, symbol, parameter
    least, greatest = low.xreplace(known), high.xreplace(known)
    if parameter.is_positive and least != 0 and sign_of(least) <= 0:
        raise ModelError(f"{family.name}: {parameter} is declared positive, but its range starts at {low}")
    if low.is_infinite or high.is_infinite:
        symbol = Internal(f"{parameter}_gap", positive=True)
        return (
            (symbol, least + symbol, parameter - low)
            if high.is_infinite
            else (symbol, greatest - symbol, high - parameter)
        )
    if sign_of(sp.expand(greatest - least)) <= 0:
        raise ModelError(f"{family.name}: the range of {parameter} needs {low} < {high}; say so in ranges=")
    symbol = Ranged(f"{parameter}_share", sp.S.Zero, sp.S.One)
    return symbol, least + sp.expand(greatest - least) * symbol, (parameter - low) / (high - low)


def _placed(symbol: sp.Expr, size: Any) -> Any:
    """A value in the range of `symbol`, from any positive `size`."""
    if symbol.is_number:
        return value_of(symbol, (), ())
    low, high = (mp.mpf(str(sp.N(end, mp.dps))) if end.is_finite else None for end in interval_of(symbol))
    if high is None:
        return size + (low or 0)
    return high - size if low is None else low + (high - low) * size / (1 + size)


def holds(symbols: Sequence[sp.Expr], point: Point) -> bool:
    ends = (interval_of(symbol) for symbol in symbols)
    return all(float(low) < value < float(high) for (low, high), value in zip(ends, point, strict=True))


def in_regime(symbols: Sequence[sp.Symbol], regime: Regime) -> list[sp.Expr]:
    return [regime.get(symbol, symbol) for symbol in symbols]


def samples(symbols: Sequence[sp.Expr]) -> list[Point]:
    """Three ordinary points. A number among the `symbols` keeps its value."""
    return [tuple(map(_placed, symbols, map(mp.mpf, sample.split()))) for sample in _SAMPLES]


def _signed_regimes(symbols: Sequence[sp.Symbol], splits: Splits) -> list[list[sp.Expr]]:
    every = [in_regime(symbols, regime) for regime in regimes(with_both_signs(splits, symbols))]
    if len(every) <= _MOST_REGIMES:
        return every
    # Too many to try them all: the two corners, and each symbol alone.
    return [own for own in every if own == every[0] or sum(map(sp.Expr.__ne__, own, every[-1])) <= 1]


def sample_points(symbols: Sequence[sp.Symbol], splits: Splits) -> list[Point]:
    """The `samples`, and a point for each other choice of signs and of sides of the `splits`."""
    points = samples(symbols)
    for index, own in enumerate(_signed_regimes(symbols, splits)):
        if not any(holds(own, point) for point in points):
            points.append(samples(own)[(index + 1) % len(_SAMPLES)])
    return points


def far_points(symbols: Sequence[sp.Symbol], splits: Splits) -> list[Point]:
    """Towards both ends of every stretch: each symbol alone, and all together."""
    sizes, points = [mp.mpf(size) for size in _SAMPLES[0].split()], []
    for own in _signed_regimes(symbols, splits):
        for factor in _FACTORS:
            for moved in (*([i] for i in range(len(own))), range(len(own))):
                points.append(
                    tuple(_placed(each, sizes[i] * factor ** (i in moved)) for i, each in enumerate(own))
                )
    return list(dict.fromkeys(points))
