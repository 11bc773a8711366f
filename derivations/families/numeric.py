"""Numerical checks of symbolic results, in mpmath. They are deterministic and always end."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import sympy as sp
from mpmath import MPContext
from sympy.printing.pycode import MpmathPrinter
from sympy.utilities.lambdify import MPMATH_TRANSLATIONS

from derivations.algebra.symbols import w

mp: Any = MPContext()
mp.dps = 40

QUADRATURE_ERROR = 1e-11
"""How far a right formula may be from `Density.integral`."""

# Irregular values on both sides of 1, so that no coincidence passes for an identity.
_SAMPLES = ("1.37 2.71 1.83 0.62", "0.74 0.58 2.29 1.41", "2.9 5.3 0.67 3.1")


def _saturating(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """mpmath would try to work out every digit of the exponent of exp(1e100)."""
    return lambda u: function(u if not abs(u) > 1e9 else mp.sign(u) * mp.inf)


_exp = _saturating(mp.exp)


def _log1mexp(u: Any) -> Any:
    return mp.log(-mp.expm1(u)) if u > -1 else mp.log1p(-_exp(u))


def _log_ndtr(z: Any) -> Any:
    if z < -1e4:
        return -z * z / 2 - mp.log(-z * mp.sqrt(2 * mp.pi))
    return mp.log1p(-_exp(_log_ndtr(-z))) if z > 0 else mp.log(mp.ncdf(z))


def _sev_log_cdf(u: Any, order: int) -> Any:
    return mp.diff(lambda v: _log1mexp(-_exp(v)), u, order)


def function_table(context: Any) -> dict[str, Any]:
    """The functions and constants of an mpmath context, by the names that SymPy gives them."""
    table = {name: getattr(context, name) for name in dir(context) if name[0].islower()}
    table |= {name: table[other] for name, other in MPMATH_TRANSLATIONS.items() if other in table}
    return table | {
        "Add": lambda *terms: context.fsum(terms),
        "Mul": lambda *factors: context.fprod(factors),
        "Pow": context.power,
        "Min": min,
        "Max": max,
        "lowergamma": lambda a, z: context.gammainc(a, 0, z),
        "uppergamma": context.gammainc,
        "scaled_besselk": lambda nu, z, k: (
            context.exp(z) * context.diff(lambda order: context.besselk(order, z), nu, int(k))
        ),
    }


def _incomplete_gamma(a: Any, z: Any, upper: bool) -> Any:
    if z > 1e6:
        return mp.zero if upper else mp.gamma(a)
    return _PLAIN["uppergamma" if upper else "lowergamma"](a, z)


_PLAIN = function_table(mp)
_NAMESPACE: dict[str, Any] = {
    **_PLAIN,
    **{name: _saturating(_PLAIN[name]) for name in ("exp", "expm1", "sinh", "cosh", "tanh", "erf", "erfc")},
    "ndtr": lambda z: _exp(_log_ndtr(z)),
    "log_ndtr": _log_ndtr,
    "normal_hazard": lambda z: _exp(-z * z / 2 - _log_ndtr(-z)) / mp.sqrt(2 * mp.pi),
    "softplus": lambda u: max(u, 0) + mp.log1p(_exp(-abs(u))),
    "expit": lambda u: 1 / (1 + _exp(-u)),
    "logaddexp": lambda a, b: max(a, b) + mp.log1p(_exp(-abs(a - b))),
    "log1mexp": _log1mexp,
    "odds": lambda u: -_exp(u) / _saturating(mp.expm1)(u),
    "log_cosh": lambda u: abs(u) + mp.log((1 + _exp(-2 * abs(u))) / 2),
    "sev_log_cdf": _sev_log_cdf,
    "uppergamma": lambda a, z: _incomplete_gamma(a, z, upper=True),
    "lowergamma": lambda a, z: _incomplete_gamma(a, z, upper=False),
    "log_gamma_upper": lambda a, z: mp.log(_incomplete_gamma(a, z, upper=True) / mp.gamma(a)),
    "log_gamma_lower": lambda a, z: mp.log(_incomplete_gamma(a, z, upper=False) / mp.gamma(a)),
}


class _NamePrinter(MpmathPrinter):
    """Calls every function by its SymPy name, so that the versions above are the ones used."""

    def _print(self, expression: Any, **options: Any) -> str:
        if isinstance(expression, sp.Function):
            return f"{type(expression).__name__}({', '.join(map(self._print, expression.args))})"
        return super()._print(expression, **options)


def evaluator(arguments: Sequence[sp.Symbol], expression: Any) -> Callable[..., Any]:
    printer = _NamePrinter({"fully_qualified_modules": False})
    return sp.lambdify(arguments, expression, modules=[_NAMESPACE], printer=printer, dummify=True)


def real_value(function: Callable[..., Any], *arguments: Any) -> Any:
    """nan where the function is complex or undefined."""
    try:
        value = mp.convert(function(*arguments))
    except (ArithmeticError, ValueError, TypeError):
        return mp.nan
    return mp.re(value) if mp.im(value) == 0 else mp.nan


def sample_points(count: int) -> list[list[Any]]:
    return [[mp.mpf(value) for value in sample.split()[:count]] for sample in _SAMPLES]


def close(first: Any, second: Any, tolerance: float = 1e-15) -> bool:
    return bool(abs(first - second) <= tolerance * (abs(first) + abs(second)) + 1e-25)


class Density:
    """The density of w at one set of values, with a quadrature centred on its mass."""

    def __init__(self, log_density: sp.Expr, symbols: Sequence[sp.Symbol], values: Sequence[Any]) -> None:
        self.symbols, self.values = tuple(symbols), tuple(values)
        self.log_density = self.bind(log_density)

    def bind(self, expression: sp.Expr, variable: sp.Symbol = w) -> Callable[[Any], Any]:
        """`expression` as a function of `variable` alone."""
        function = evaluator((variable, *self.symbols), expression)
        return lambda value: real_value(function, mp.mpf(value), *self.values)

    def _log_density_at(self, point: Any) -> Any:
        value = self.log_density(point)
        return -mp.inf if mp.isnan(value) else value

    @cached_property
    def peak(self) -> tuple[Any, Any]:
        """The mode and a width."""
        grid = [mp.sinh(mp.mpf(step) / 6) for step in range(-30, 31)]
        for _ in range(8):
            logs = [self._log_density_at(point) for point in grid]
            best = min(max(logs.index(max(logs)), 1), len(grid) - 2)
            mode, top = grid[best], logs[best]
            if not top - min(logs[best - 1], logs[best + 1]) > 0.2:
                break
            grid = mp.linspace(grid[best - 1], grid[best + 1], 13)
        widths = [mp.mpf(2) ** power for power in range(-20, 8)]
        fallen = (
            step
            for step in widths
            if min(self._log_density_at(mode - step), self._log_density_at(mode + step)) < top - 0.5
        )
        return mode, next(fallen, widths[-1])

    @property
    def bulk(self) -> list[Any]:
        """Points spread over the mass."""
        mode, width = self.peak
        return [
            mode + width * mp.mpf(step) for step in ("-1.9", "-1.1", "-0.6", "-0.15", "0.3", "0.85", "1.5")
        ]

    def integral(self, rate: Any = 0, upper: Any = None) -> Any:
        """The integral of exp(rate w) times the density, up to `upper`; inf if the tails do not die out."""
        mode, width = self.peak

        def term(t: Any) -> Any:
            if upper is None:
                point, slope = mode + width * mp.sinh(t), width * mp.cosh(t)
            else:
                distance = width * _exp(t - _exp(-t))
                point, slope = upper - distance, distance * (1 + _exp(-t))
            return _exp(self._log_density_at(point) + rate * point) * slope

        step = mp.mpf(1) / 4
        terms = {mp.zero: term(mp.zero)}
        for side in (-1, 1):
            t = mp.zero
            while abs(t) < 4 or terms[t] > 1e-22 * max(terms.values()):
                t += side * step
                terms[t] = term(t)
                if abs(t) > 60 or mp.isinf(terms[t]):
                    return mp.inf
        first, last, total = min(terms), max(terms), mp.fsum(terms.values()) * step
        for _ in range(7):
            middles = mp.fsum(term(t + step / 2) for t in mp.arange(first, last, step))
            previous, total, step = total, (total + middles * step) / 2, step / 2
            if close(previous, total, 1e-14):
                break
        return total
