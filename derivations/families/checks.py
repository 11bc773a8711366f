"""Holds a definition and its hints against quadrature, at a few values of the parameters."""

from typing import Any

import sympy as sp

from derivations import family as authored
from derivations.algebra.stable import with_normal_cdf
from derivations.algebra.symbols import w
from derivations.families.numeric import QUADRATURE_ERROR, Density, close, evaluator, mp, sample_points
from derivations.family import SUPPORT_NOTE, FamilyDefinition, ModelError


def in_w(family: FamilyDefinition, form: sp.Expr) -> sp.Expr:
    """A function of x as a function of w = log x, or of w = x on the real line."""
    return with_normal_cdf(form.xreplace({authored.x: sp.exp(w) if family.support == "positive" else w}))


def check_points(family: FamilyDefinition) -> list[list[Any]]:
    first, *others = sample_points(len(family.parameters))
    start = zip(family.parameters, first, strict=True)
    return [[mp.mpf(float(family.start.get(name, value))) for name, value in start], *others]


def _fault(family: FamilyDefinition, values: Any, text: str, note: str = "") -> ModelError:
    at = ", ".join(
        f"{name} = {float(value):g}" for name, value in zip(family.parameters, values, strict=True)
    )
    return ModelError(f"{family.name}: {text} when {at}{note and '. ' + note}")


def _time(family: FamilyDefinition, y: Any) -> Any:
    return mp.exp(y) if family.support == "positive" else y


def check_real_and_positive(family: FamilyDefinition, density: sp.Expr) -> None:
    function = evaluator((w, *family.parameters), density)
    for point in check_points(family):
        for y in mp.arange(-6.1, 6.2, 0.5):
            value = mp.convert(function(y, *point))
            # nan is an overflow far out in a tail, which is no fault.
            if mp.im(value) != 0 or mp.re(value) < -1e-30:
                fault = "negative" if mp.im(value) == 0 else "not a real number"
                text = f"the density is {fault} at x = {float(_time(family, y)):.3g}"
                note = f"It must be positive for every x and all values of the parameters; {SUPPORT_NOTE}"
                raise _fault(family, point, text, note)


def check_definition(family: FamilyDefinition, densities: list[Density]) -> None:
    for density in densities:
        mass = density.integral()
        if not mp.isfinite(mass):
            note = f"It must cover all {family.support} x; {SUPPORT_NOTE}"
            raise _fault(family, density.values, "the density has no finite integral", note)
        if not close(mass, 1, 1e-12):
            text = f"the density integrates to {mp.nstr(mass, 12)}, not 1, over all {family.support} x"
            raise _fault(family, density.values, text, f"Check its constant; {SUPPORT_NOTE}")
    density = densities[0]
    for point in density.bulk[1::2]:
        below = density.integral(upper=point)
        for kind, expected in (("survival", 1 - below), ("cdf", below)):
            form = getattr(family, kind)
            if form is not None and not close(
                density.bind(in_w(family, form))(point), expected, QUADRATURE_ERROR
            ):
                defining = kind == family.definition[0]
                fault = "does not run between 0 and 1" if defining else "disagrees with the density"
                raise _fault(family, density.values, f"the {kind} {fault}")
        if family.quantile is not None:
            hinted = density.bind(family.quantile, authored.p)(below)
            if not close(hinted, _time(family, point), 1e-9):
                raise _fault(family, density.values, "the quantile hint disagrees with the density")
    if family.mellin is not None and not transform_holds(family.mellin, authored.s, densities):
        raise ModelError(f"{family.name}: the mellin hint disagrees with the density")


def transform_holds(transform: sp.Expr, order: sp.Symbol, densities: list[Density]) -> bool:
    # Orders near 0 lie inside almost any strip; one outside it has an infinite integral.
    pairs = [
        (density.bind(transform, order)(rate), density.integral(rate))
        for density in densities
        for rate in (mp.mpf("0.11"), mp.mpf("-0.07"))
    ]
    finite = [pair for pair in pairs if mp.isfinite(pair[1])]
    return bool(finite) and all(close(claimed, integral, QUADRATURE_ERROR) for claimed, integral in finite)
