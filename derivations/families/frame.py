"""How a family's parameters follow a change of unit, found from its density alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy as sp

from derivations.algebra.stable import exponential
from derivations.algebra.symbols import Internal, interval_of, named_like, w
from derivations.families.domain import Domain
from derivations.families.numeric import Density, Places, mp
from derivations.family import ModelError

# Relative sizes that count as zero at 40 digits: a singular value, a residual, the error of a fraction.
_SINGULAR, _NO_RESIDUAL, _EXACT = 1e-25, 1e-18, 1e-15


@dataclass(frozen=True)
class ParameterFrame:
    """A family as a unit and unit-free shapes.

    `location` is the log of the unit for a positive family and the unit itself on the real line. A
    family that no parameter rescales has location 0, and its parameters are its shapes.
    """

    parameters: tuple[sp.Symbol, ...]
    shapes: dict[sp.Symbol, sp.Expr]
    """Each shape in terms of the parameters."""
    location: sp.Expr
    """In terms of the parameters."""
    restore: tuple[sp.Expr, ...]
    """Each parameter in terms of `UNIT` or `LOCATION` and the shapes."""

    @property
    def has_scale(self) -> bool:
        return len(self.shapes) < len(self.parameters)

    def at(self, location: sp.Expr, shapes: list[sp.Expr] | None = None) -> tuple[sp.Expr, ...]:
        """The parameters at a given location and shapes."""
        values = dict(zip(self.shapes, self.shapes if shapes is None else shapes, strict=True))
        values |= {LOCATION: location, UNIT: exponential(sp.sympify(location))}
        return tuple(expression.xreplace(values) for expression in self.restore)

    def standard(self, expression: sp.Expr) -> sp.Expr:
        """`expression` at unit 1, in terms of the shapes."""
        return expression.xreplace(dict(zip(self.parameters, self.at(sp.S.Zero), strict=True)))

    def natural(self, expression: sp.Expr) -> sp.Expr:
        """`expression` with the shapes written in the parameters."""
        return expression.xreplace(self.shapes)

    def in_parameters(self, domain: Domain) -> "ParameterFrame":
        """A frame of the domain's free symbols, as one of the parameters that they stand for."""
        parameters, restored = domain.family.parameters, dict(zip(self.parameters, self.restore, strict=True))
        return ParameterFrame(
            parameters,
            {shape: value.xreplace(domain.from_free) for shape, value in self.shapes.items()},
            self.location.xreplace(domain.from_free),
            tuple(domain.to_free[each].xreplace(restored) for each in parameters),
        )


LOCATION = Internal("location", real=True)
UNIT = Internal("unit", positive=True)


def find_frame(name: str, log_density: sp.Expr, places: Places, densities: list[Density]) -> ParameterFrame:
    """`log_density` is that of y = log x (or of x on the real line), written with w for y."""
    parameters = densities[0].symbols
    systems = [(density, _shift_system(log_density, places, density)) for density in densities]
    densities = [density for density, (scores, _) in systems if _has_full_rank(scores)]
    if not densities:
        raise ModelError(f"{name}: different values of the parameters give the same density; remove one")
    derivatives = [_solution(*system) for density, system in systems if density in densities]
    points = [density.values for density in densities]
    unscaled = ParameterFrame(parameters, {symbol: symbol for symbol in parameters}, sp.S.Zero, parameters)
    if any(derivative is None for derivative in derivatives):
        return unscaled

    # Per unit of location, a parameter grows by a power of the unit or moves by a constant.
    powers: dict[sp.Symbol, sp.Expr] = {}
    shifts: dict[sp.Symbol, sp.Expr] = {}
    for index, symbol in enumerate(parameters):
        own = [derivative[index] for derivative in derivatives if derivative is not None]
        relative = [value / density.values[index] for value, density in zip(own, densities, strict=True)]
        power, (low, high) = identified(relative, parameters, points), interval_of(symbol)
        if power is not None and not power.has(symbol) and (power == 0 or {low, high} <= {-sp.oo, 0, sp.oo}):
            powers[symbol] = power
        elif low == -high == -sp.oo and (shift := identified(own, parameters, points)) is not None:
            shifts[symbol] = shift
        else:
            return unscaled
    rates = {symbol: rate for symbol, rate in (powers | shifts).items() if rate != 0}
    candidates = [
        symbol for symbol in parameters if symbol in rates and (symbol in shifts or symbol.is_positive)
    ]
    if not candidates or any(rate.has(*rates) for rate in rates.values()):
        return unscaled
    # A threshold may be all but 0, which makes it a poor unit.
    scale = min(
        candidates,
        key=lambda symbol: (
            symbol in powers and places.low.has(symbol),
            abs(rates[symbol]) != 1,
            not rates[symbol].is_number,
        ),
    )
    location = (scale if scale in shifts else sp.log(scale)) / rates[scale]

    shapes, restore = {}, []
    for symbol in parameters:
        rate = rates.get(symbol, sp.S.Zero)
        shape = symbol if rate == 0 else named_like(_shape_name(symbol, scale, rate / rates[scale]), symbol)
        if symbol in shifts:
            value, restored = symbol - rate * location, rate * LOCATION + (0 if symbol == scale else shape)
        else:
            value, restored = (
                symbol / exponential(rate * location),
                UNIT**rate * (1 if symbol == scale else shape),
            )
        restore.append(restored)
        if symbol != scale:
            shapes[shape] = value
    return ParameterFrame(parameters, shapes, location, tuple(restore))


def _shape_name(symbol: sp.Symbol, scale: sp.Symbol, ratio: sp.Expr) -> str:
    if symbol.is_positive and scale.is_positive and ratio in (1, -1):
        return f"{symbol}_{'over' if ratio == 1 else 'times'}_{scale}"
    return f"standard_{symbol}"


def _shift_system(log_density: sp.Expr, places: Places, density: Density) -> tuple[Any, Any]:
    """Linear equations for the rate of change of the parameters that shifts y: more than the unknowns."""
    points = density.spread(2 * len(density.symbols) + 1)
    columns = [density.bind(log_density.diff(symbol)) for symbol in density.symbols]
    slope = density.bind(log_density.diff(w))
    rows, target = (
        [[column(point) for column in columns] for point in points],
        [-slope(point) for point in points],
    )
    for place in (*places[:2], *places.breaks):
        if mp.isfinite(density.bind(place)(0)):
            moves = place.replace(lambda node: node.is_infinite, lambda node: sp.S.Zero)
            rows.append([density.bind(moves.diff(symbol))(0) for symbol in density.symbols])
            target.append(mp.one)
    # Far out, one row could outweigh all the others.
    sizes = [1 + max(map(abs, row)) for row in rows]
    scaled = [
        [entry / size for entry in (*row, last)] for row, last, size in zip(rows, target, sizes, strict=True)
    ]
    system = mp.matrix([row for row in scaled if all(map(mp.isfinite, row))])
    return system[:, : system.cols - 1], system[:, system.cols - 1]


def _has_full_rank(scores: Any) -> bool:
    singular = mp.svd_r(scores, compute_uv=False)
    return bool(min(singular) > _SINGULAR * max(singular))


def _solution(scores: Any, target: Any) -> Any:
    """None if there is none."""
    with mp.extradps(mp.dps):
        derivatives = mp.lu_solve(scores.T * scores, scores.T * target)
    return derivatives if mp.norm(scores * derivatives - target) < _NO_RESIDUAL * mp.norm(target) else None


def identified(
    values: Sequence[Any], symbols: Sequence[sp.Symbol], points: Sequence[Sequence[Any]]
) -> sp.Expr | None:
    """A simple fraction, perhaps times a symbol or its inverse, that takes `values` at `points`."""
    if not all(abs(value) < 1e9 for value in values):
        return None
    for index, power in [(0, 0), *((index, power) for power in (1, -1) for index in range(len(symbols)))]:
        ratios = [
            value / point[index] ** power if power else value
            for value, point in zip(values, points, strict=True)
        ]
        fraction = Fraction(float(ratios[0])).limit_denominator(12)
        if all(abs(ratio - mp.mpf(fraction.numerator) / fraction.denominator) < _EXACT for ratio in ratios):
            return sp.Rational(fraction.numerator, fraction.denominator) * (
                symbols[index] ** power if power else 1
            )
    return None
