"""Numerical checks of symbolic results, in mpmath. They are deterministic and always end."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import sympy as sp
from mpmath import MPContext
from sympy.printing.pycode import MpmathPrinter
from sympy.utilities.lambdify import MPMATH_TRANSLATIONS

from derivations.algebra import special as sf
from derivations.algebra.symbols import w

mp: Any = MPContext()
mp.dps = 40

QUADRATURE_ERROR = 1e-11
"""How far a right formula may be from `Density.integral`."""

_NEAREST = 800
"""Integrals go this close to a finite end, in logs."""
_FAR = 10**6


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


def _remainder(kind: type[sf.Remainder]) -> Callable[..., Any]:
    t, v = sp.symbols("t v", real=True)

    @cache
    def defined(n: int, k: int) -> Callable[..., Any]:
        return evaluator((t, v), kind(t, v, n, k).definition())

    def remainder(step: Any, value: Any, n: int, k: int) -> Any:
        # The limit at 0 is the value very near it, with digits to spare for what cancels.
        tiny = mp.eps / (1 + abs(value))
        step = step if abs(step) > tiny else tiny
        with mp.extraprec((n + k) * max(-mp.mag(step * value), 0) if value else 0):
            return defined(n, k)(step, value)

    return remainder


@cache
def _stirling_definition(k: int) -> Callable[..., Any]:
    u = sp.Symbol("u", positive=True)
    return evaluator((u,), sf.stirling_remainder(u, k).definition())


@lru_cache(1024)
def _stirling_remainder(u: Any, k: int) -> Any:
    u = max(u, +mp.eps)
    with mp.extraprec((k + 3) * max(-mp.mag(u), 0)):
        return _stirling_definition(k)(u)


def _log_bessel(function: Callable[..., Any], scaling: int) -> Callable[..., Any]:
    def scaled(nu: Any, u: Any) -> Any:
        if u > 100:
            return (scaling * mp.log(mp.pi) - mp.log(2) - u) / 2
        return mp.log(function(nu, _exp(u)) * mp.exp(scaling * _exp(u)))

    return lru_cache(1024)(lambda nu, u, j, k: mp.diff(scaled, (nu, u), (j, k)) if j or k else scaled(nu, u))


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
    "exp_remainder": _remainder(sf.exp_remainder),
    "log_remainder": _remainder(sf.log_remainder),
    "stirling_remainder": _stirling_remainder,
    "log_besseli": _log_bessel(mp.besseli, -1),
    "log_besselk": _log_bessel(mp.besselk, 1),
    "besselk": lru_cache(1024)(mp.besselk),
    "uppergamma": lambda a, z: _incomplete_gamma(a, z, upper=True),
    "lowergamma": lambda a, z: _incomplete_gamma(a, z, upper=False),
    "log_gamma_upper": lambda a, z: mp.log(_incomplete_gamma(a, z, upper=True) / mp.gamma(a)),
    "log_gamma_lower": lambda a, z: mp.log(_incomplete_gamma(a, z, upper=False) / mp.gamma(a)),
}


class _NamePrinter(MpmathPrinter):
    """Calls every function by its SymPy name, so that the versions above are the ones used."""

    def _print(self, expression: Any, **options: Any) -> str:
        if isinstance(expression, sf.choose):
            return "({1} if {0} > 0 else {2})".format(*(f"({self._print(each)})" for each in expression.args))
        if isinstance(expression, sp.Function):
            return f"{type(expression).__name__}({', '.join(map(self._print, expression.args))})"
        return super()._print(expression, **options)


def evaluator(arguments: Sequence[sp.Symbol], expression: Any) -> Callable[..., Any]:
    printer = _NamePrinter({"fully_qualified_modules": False})
    function = sp.lambdify(arguments, expression, modules=[_NAMESPACE], printer=printer, dummify=True)
    # lambdify enters each symbol under its name, which may be that of a function, such as gamma.
    function.__globals__.update(_NAMESPACE)
    return function


def real_value(function: Callable[..., Any], *arguments: Any) -> Any:
    """nan where the function is complex or undefined."""
    try:
        value = mp.convert(function(*arguments))
    except (ArithmeticError, ValueError, TypeError):
        return mp.nan
    return mp.re(value) if mp.im(value) == 0 else mp.nan


compiled = cache(evaluator)


def value_of(expression: sp.Expr, symbols: Sequence[sp.Symbol], values: Sequence[Any]) -> Any:
    return real_value(compiled(tuple(symbols), expression), *values)


def close(first: Any, second: Any, tolerance: float = 1e-15) -> bool:
    return bool(abs(first - second) <= tolerance * (abs(first) + abs(second)) + 1e-25)


def falls_at_rate(
    log_density: sp.Expr, decay: sp.Expr, symbols: Sequence[sp.Symbol], points: Sequence[Sequence[Any]]
) -> bool:
    """Whether exp(s w) has a finite mean just when s < `decay`, to judge by the density's values far out."""
    for point in points:
        near, far = (
            value_of(log_density, (w, *symbols), (mp.mpf(place), *point)) for place in (_FAR, 2 * _FAR)
        )
        if decay == sp.oo:
            # A nan is an overflow, unless the formula has stopped being real.
            holds = not far > 2.1 * near and _is_real(log_density, symbols, point)
        else:
            power = (far - near + _FAR * value_of(decay, symbols, point)) / mp.ln(2)
            # With a power of w below -1, the mean at s = decay would be finite too.
            holds = abs(far / _FAR) < 0.01 if decay == 0 else -1.001 < power < 1000
        if not holds:
            return False
    return True


def _is_real(log_density: sp.Expr, symbols: Sequence[sp.Symbol], point: Sequence[Any]) -> bool:
    try:
        return not abs(mp.im(compiled((w, *symbols), log_density)(mp.mpf(15), *point))) > 0
    except (ArithmeticError, ValueError, TypeError):
        return False


class Places(NamedTuple):
    """The ends of the support in w, and where the density is not smooth."""

    low: sp.Expr = -sp.oo
    high: sp.Expr = sp.oo
    breaks: tuple[sp.Expr, ...] = ()

    @property
    def is_whole(self) -> bool:
        return self == Places()

    def mapped(self, rule: Callable[[sp.Expr], sp.Expr]) -> "Places":
        return Places(rule(self.low), rule(self.high), tuple(map(rule, self.breaks)))


class Density:
    """The density of w at one set of values, with a quadrature centred on its mass.

    It works in a variable v that takes the finite ends away: a log, a logit or w itself.
    """

    def __init__(
        self, log_density: sp.Expr, symbols: Sequence[sp.Symbol], values: Sequence[Any], places: Places
    ) -> None:
        self.symbols, self.values = tuple(symbols), tuple(values)
        self.log_density = self.bind(log_density)
        with mp.workdps(mp.dps + _NEAREST // 2):
            self.low, self.high, *breaks = (
                value_of(each, symbols, values) for each in (*places[:2], *places.breaks)
            )
        self._breaks = [self._free(place) for place in breaks if self.low < place < self.high]

    def bind(self, expression: sp.Expr, variable: sp.Symbol = w) -> Callable[[Any], Any]:
        """`expression` as a function of `variable` alone."""
        return lambda value: value_of(expression, (variable, *self.symbols), (mp.mpf(value), *self.values))

    def _free(self, place: Any) -> Any:
        gaps = [mp.log(gap) if gap < mp.inf else None for gap in (place - self.low, self.high - place)]
        return place if gaps == [None, None] else (gaps[0] or 0) - (gaps[1] or 0)

    def place(self, v: Any) -> tuple[Any, Any]:
        """w, and the log of its derivative."""
        if self.high == mp.inf:
            return (v, 0) if self.low == -mp.inf else (self.low + _exp(v), v)
        if self.low == -mp.inf:
            return self.high - _exp(-v), -v
        length, share = self.high - self.low, 1 / (1 + _exp(abs(v)))
        return self.low + length * share if v < 0 else self.high - length * share, mp.log(
            length * share * (1 - share)
        )

    def _is_near_an_end(self, v: Any) -> bool:
        return mp.isfinite(self.low if v < 0 else self.high)

    def _height(self, v: Any, rate: Any = 0) -> Any:
        """The log density of v, tilted by exp(rate w)."""
        near = self._is_near_an_end(v)
        if near and abs(v) > _NEAREST:
            return -mp.inf
        with mp.extradps(int(abs(v)) // 2 if near else 0):
            place, log_slope = self.place(v)
            value = self.log_density(place) + log_slope + (rate * place if rate else 0)
        return value if value < mp.inf else -mp.inf

    @cached_property
    def peak(self) -> tuple[Any, Any]:
        """The mode of v and a width."""
        grid = [mp.sinh(mp.mpf(step) / 6) for step in range(-30, 31)]
        for _ in range(8):
            logs = [self._height(point) for point in grid]
            best = min(max(logs.index(max(logs)), 1), len(grid) - 2)
            mode, top = grid[best], logs[best]
            if not top - min(logs[best - 1], logs[best + 1]) > 0.2:
                break
            grid = mp.linspace(grid[best - 1], grid[best + 1], 13)
        widths = [mp.mpf(2) ** power for power in range(-20, 8)]
        fallen = (
            step for step in widths if min(self._height(mode - step), self._height(mode + step)) < top - 0.5
        )
        return mode, next(fallen, widths[-1])

    @cached_property
    def bulk(self) -> list[Any]:
        """Points spread over the mass, with some on each side of every break."""
        return self.spread(7)

    def spread(self, count: int) -> list[Any]:
        """Like `bulk`, with at least `count` points."""
        mode, width = self.peak
        steps = [mp.mpf(step) for step in ("-1.9", "-1.1", "-0.6", "-0.15", "0.3", "0.85", "1.5")]
        steps += [(-1) ** index * (mp.mpf("0.07") + mp.mpf("0.23") * index) for index in range(count - 7)]
        beside = [
            place + width * mp.mpf(step)
            for place in self._breaks
            for step in ("-0.21", "-0.013", "0.017", "0.19")
        ]
        return [self.place(v)[0] for v in (*(mode + width * step for step in steps), *beside)]

    def integral(self, rate: Any = 0, upper: Any = None) -> Any:
        """The integral of exp(rate w) times the density, up to `upper`; inf if the tails do not die out."""
        mode, width = self.peak
        last = mp.inf if upper is None else self._free(upper)
        cuts = sorted(place for place in ([*self._breaks, mode] if self._breaks else []) if place < last)
        for side in (-1, 1) if upper is None else (-1,):
            if self._is_near_an_end(side) and self._height(side * _NEAREST, rate) > -30:
                return mp.inf

        def over(start: Any, stop: Any) -> Any:
            def term(t: Any) -> Any:
                # The last factor reaches the mass of a tail that falls only as a power.
                u = t * _exp((t / 24) ** 4)
                if start == -stop == -mp.inf:
                    point, slope = mode + width * mp.sinh(u), width * mp.cosh(u)
                elif stop - start == mp.inf:
                    distance = width * _exp(u - _exp(-u))
                    point, slope = (
                        start + distance if stop == mp.inf else stop - distance,
                        distance * (1 + _exp(-u)),
                    )
                else:
                    share = 1 / (1 + _exp(-2 * mp.sinh(u)))
                    point, slope = (
                        start + (stop - start) * share,
                        2 * (stop - start) * share * (1 - share) * mp.cosh(u),
                    )
                height = self._height(point, rate)
                return (
                    _exp(height) * slope * _exp((t / 24) ** 4) * (1 + 4 * (t / 24) ** 4)
                    if height > -mp.inf
                    else mp.zero
                )

            return _trapezoid(term)

        return mp.fsum(over(*ends) for ends in pairwise([-mp.inf, *cuts, last]) if ends[0] < ends[1])


def _trapezoid(term: Callable[[Any], Any]) -> Any:
    step = mp.mpf(1) / 4
    terms = {mp.zero: term(mp.zero)}
    for side in (-1, 1):
        t = mp.zero
        while abs(t) < 4 or terms[t] > 1e-22 * max(terms.values()):
            t += side * step
            terms[t] = term(t)
            if abs(t) > 36 or mp.isinf(terms[t]):
                return mp.inf
    first, last, total = min(terms), max(terms), mp.fsum(terms.values()) * step
    for _ in range(7):
        middles = mp.fsum(term(t + step / 2) for t in mp.arange(first, last, step))
        previous, total, step = total, (total + middles * step) / 2, step / 2
        if close(previous, total, 1e-14):
            break
    return total
