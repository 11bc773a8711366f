"""Holds a definition and its hints against quadrature, across the ranges of the parameters."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from derivations import family as authored
from derivations.algebra.pieces import as_choices
from derivations.algebra.stable import with_normal_cdf
from derivations.algebra.symbols import w
from derivations.families.domain import Point
from derivations.families.numeric import QUADRATURE_ERROR, Density, close, compiled, mp, value_of
from derivations.families.reading import Reading
from derivations.family import ModelError, x

_ADVICE = (
    "If the support ends there, give support=(low, high). If a parameter may not take that value, give its "
    "interval in ranges="
)


def _time(reading: Reading, y: Any) -> Any:
    return mp.exp(y) if reading.ends.positive else y


def _support(reading: Reading, density: Density) -> str:
    if density.low == -density.high == -mp.inf:
        return f"over all {'positive' if reading.ends.positive else 'real'} x"
    return "from x = {:g} to {:g}".format(
        *(float(_time(reading, end)) for end in (density.low, density.high))
    )


def check_values(reading: Reading, density: sp.Expr, points: Sequence[Point], far: Sequence[Point]) -> None:
    """The density of w must be real and positive, and a defining tail at most 1."""
    domain, kind = reading.domain, reading.domain.family.definition[0]
    bounded = {"hazard" if "hazard" in kind else "density": density}
    if tail := next((name for name in ("survival", "cdf") if name == kind), None):
        form = reading.in_w(reading.forms[tail])
        bounded[tail] = form * (1 - form)
    for name, expression in bounded.items():
        function = compiled((w, *domain.free), expression)
        for point in (*points, *far):
            chart = Density(expression, domain.free, point, reading.places)
            for v in mp.arange(-6.1, 6.2, 0.5) if point in points else mp.arange(-12.1, 12.2, 2):
                y = chart.place(v)[0]
                if fault := _fault_at(function, y, point):
                    fault = (
                        "does not run between 0 and 1: it is outside"
                        if name == tail and "negative" in fault
                        else fault
                    )
                    raise domain.fault(
                        point, f"the {name} {fault} at x = {float(_time(reading, y)):.3g}", _ADVICE
                    )


def _fault_at(function: Any, y: Any, point: Point) -> str | None:
    """An overflow far out in a tail is no fault, nor is noise that more digits change."""
    try:
        value = mp.convert(function(y, *point))
        if not mp.isfinite(value) or (mp.im(value) == 0 and value > -1e-30):
            return None
        with mp.workdps(400):
            if not abs(function(y, *point) / value - 1) < 1e-6:
                return None
    except (ArithmeticError, ValueError, TypeError):
        return None
    return "is negative" if mp.im(value) == 0 else "is not a real number"


def check_definition(reading: Reading, densities: Sequence[Density]) -> list[Any]:
    """Gives the share that never fails, at each of the `densities`."""
    domain, family = reading.domain, reading.domain.family
    masses = [density.integral() for density in densities]
    # A density alone cannot show that missing mass is meant, unless it has all its mass elsewhere.
    may_lack = bool({"survival", "cdf"} & set(reading.forms)) or any(close(mass, 1, 1e-12) for mass in masses)
    for density, mass in zip(densities, masses, strict=True):
        support = _support(reading, density)
        if not mp.isfinite(mass):
            raise domain.fault(
                density.values,
                f"the density has no finite integral {support}",
                _ADVICE.replace("there", "sooner"),
            )
        if not (close(mass, 1, 1e-12) or (may_lack and 0 < mass < 1 and density.high == mp.inf)):
            note = "Check its constant and its support"
            if mass < 1 and density.high == mp.inf:
                note += "; if some units never fail, give the survival function"
            raise domain.fault(
                density.values, f"the density integrates to {mp.nstr(mass, 12)}, not 1, {support},", note
            )
    for index, (density, mass) in enumerate(zip(densities, masses, strict=True)):
        if index not in (1, 2) or not close(mass, 1, 1e-12):
            _check_forms(reading, density, density.bulk[1::2] if index == 0 else density.bulk[3::2])
    if family.mellin is not None and not transform_holds(
        family.mellin.xreplace(domain.to_free), authored.s, densities
    ):
        raise ModelError(f"{family.name}: the mellin hint disagrees with the density")
    _check_special_cases(reading, densities[0])
    return [1 - mass for mass in masses]


def _check_forms(reading: Reading, density: Density, places: Sequence[Any]) -> None:
    domain, family = reading.domain, reading.domain.family
    for y in places:
        below = density.integral(upper=y)
        hazard = mp.exp(density.log_density(y) - y * reading.ends.positive) / (1 - below)
        for kind, expected in (("survival", 1 - below), ("cdf", below), ("hazard", hazard)):
            if kind not in reading.forms:
                continue
            value = density.bind(reading.in_w(reading.forms[kind]))(y)
            if close(value, expected, QUADRATURE_ERROR) or (
                kind != "hazard" and abs(value - expected) < 1e-14
            ):
                continue
            name = kind if kind in family.forms else "cumulative hazard"
            if kind == next(iter(reading.forms)):
                start, top = int(name == "survival"), 1 if name == kind else "infinity"
                text = f"the {name} does not run between 0 and {top} {_support(reading, density)}"
                raise domain.fault(density.values, text, f"It must start at {start}, and have no jump")
            raise domain.fault(density.values, f"the {name} disagrees with the density")
        if family.quantile is not None:
            hint = as_choices(family.quantile, authored.p).xreplace(domain.to_free)
            if not close(density.bind(hint, authored.p)(below), _time(reading, y), 1e-9):
                raise domain.fault(density.values, "the quantile hint disagrees with the density")


def _check_special_cases(reading: Reading, density: Density) -> None:
    """A piece for one exact value of a parameter must be the limit of the general one, which replaces it."""
    domain, family = reading.domain, reading.domain.family
    kind, form = family.definition
    point = {each: value_of(domain.to_free[each], domain.free, density.values) for each in family.parameters}
    for case in sorted(form.atoms(sp.Eq, sp.Ne), key=sp.default_sort_key):
        symbol = next((side for side in case.args if side in point), None)
        if symbol is None:
            continue
        value = case.lhs + case.rhs - symbol
        near = point | {symbol: value_of(value, list(point), list(point.values())) + mp.mpf("1e-14")}
        special, general = (with_normal_cdf(as_choices(each, x)) for each in (form.subs(symbol, value), form))
        for y in density.bulk[2:5]:
            first, second = (
                value_of(each, (x, *near), (_time(reading, y), *near.values())) for each in (special, general)
            )
            if abs(first - second) > 1e-8 * (1 + abs(first)):
                raise ModelError(
                    f"{family.name}: the {kind} for {symbol} = {value} is not the limit of the general one"
                )


def transform_holds(transform: sp.Expr, order: sp.Symbol, densities: Sequence[Density]) -> bool:
    # Orders near 0 lie inside almost any strip; one outside it has an infinite integral.
    pairs = [
        (density.bind(transform, order)(rate), density.integral(rate))
        for density in densities
        for rate in (mp.mpf("0.11"), mp.mpf("-0.07"))
    ]
    finite = [pair for pair in pairs if mp.isfinite(pair[1])]
    return bool(finite) and all(close(claimed, integral, QUADRATURE_ERROR) for claimed, integral in finite)
