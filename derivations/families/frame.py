"""How a family's parameters follow a change of unit, found from its density alone."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy as sp

from derivations.algebra.stable import exponential
from derivations.algebra.symbols import Internal, named_like, w
from derivations.families.numeric import Density, mp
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
        return expression.xreplace(dict(zip(self.parameters, self.at(0), strict=True)))

    def natural(self, expression: sp.Expr) -> sp.Expr:
        """`expression` with the shapes written in the parameters."""
        return expression.xreplace(self.shapes)


LOCATION = Internal("location", real=True)
UNIT = Internal("unit", positive=True)


def find_frame(name: str, log_density: sp.Expr, densities: list[Density]) -> ParameterFrame:
    """`log_density` is that of y = log x (or of x on the real line), written with w for y."""
    parameters = densities[0].symbols
    derivatives = [_shift_derivatives(name, log_density, density) for density in densities]
    unscaled = ParameterFrame(parameters, {symbol: symbol for symbol in parameters}, sp.S.Zero, parameters)
    if any(derivative is None for derivative in derivatives):
        return unscaled

    # Per unit of location, a parameter grows by a power of the unit or moves by a constant.
    powers: dict[sp.Symbol, sp.Expr] = {}
    shifts: dict[sp.Symbol, sp.Expr] = {}
    for index, symbol in enumerate(parameters):
        own = [derivative[index] for derivative in derivatives if derivative is not None]
        relative = [value / density.values[index] for value, density in zip(own, densities, strict=True)]
        if (power := _identify(relative, densities)) is not None and not power.has(symbol):
            powers[symbol] = power
        elif not symbol.is_positive and (shift := _identify(own, densities)) is not None:
            shifts[symbol] = shift
        else:
            return unscaled
    rates = {symbol: rate for symbol, rate in (powers | shifts).items() if rate != 0}
    candidates = [
        symbol for symbol in parameters if symbol in rates and (symbol in shifts or symbol.is_positive)
    ]
    if not candidates or any(rate.has(*rates) for rate in rates.values()):
        return unscaled
    scale = min(candidates, key=lambda symbol: (abs(rates[symbol]) != 1, not rates[symbol].is_number))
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


def _shift_derivatives(name: str, log_density: sp.Expr, density: Density) -> Any:
    """The rate of change of the parameters that shifts y, or None if there is none."""
    columns = [density.bind(log_density.diff(symbol)) for symbol in density.symbols]
    slope = density.bind(log_density.diff(w))
    scores = mp.matrix([[column(point) for column in columns] for point in density.bulk])
    singular = mp.svd_r(scores, compute_uv=False)
    if not min(singular) > _SINGULAR * max(singular):
        raise ModelError(f"{name}: different values of the parameters give the same density; remove one")
    target = mp.matrix([-slope(point) for point in density.bulk])
    derivatives = mp.lu_solve(scores.T * scores, scores.T * target)
    return derivatives if mp.norm(scores * derivatives - target) < _NO_RESIDUAL * mp.norm(target) else None


def _identify(values: list[Any], densities: list[Density]) -> sp.Expr | None:
    """A simple fraction, perhaps times a parameter or its inverse, that takes `values` at `densities`."""
    symbols = densities[0].symbols
    for index, power in [(0, 0), *((index, power) for power in (1, -1) for index in range(len(symbols)))]:
        ratios = [
            value / density.values[index] ** power for value, density in zip(values, densities, strict=True)
        ]
        fraction = Fraction(float(ratios[0])).limit_denominator(12)
        if all(abs(ratio - mp.mpf(fraction.numerator) / fraction.denominator) < _EXACT for ratio in ratios):
            return sp.Rational(fraction.numerator, fraction.denominator) * symbols[index] ** power
    return None
