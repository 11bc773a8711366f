"""Stands in for the runtime that the modules of a format 1 folder import, so that they run on today's."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from types import ModuleType
from typing import Any

import numpy as np

from lifederive._generated import runtime
from lifederive._generated.runtime import POSITIVE, REAL, Condition, Forms, Outcome, Range, Support, indices

_SUBMODULES = ("cascade", "forms", "kernel", "model", "number", "pair")
_KEPT = (
    "Condition",
    "Kernel",
    "Model",
    "Pair",
    "Real",
    "Solution",
    "guarded",
    "matrix",
    "require",
    "special",
)
_OUTCOMES: tuple[Outcome, ...] = ("density", "survival", "cdf")


def runtime_modules() -> dict[str, ModuleType]:
    """By the names under which such a folder imports them."""
    adapter = ModuleType(runtime.__name__)
    vars(adapter).update({name: getattr(runtime, name) for name in _KEPT}, Forms=_forms)
    return dict.fromkeys(("runtime", *(f"runtime.{name}" for name in _SUBMODULES)), adapter)


def _forms(positive: tuple[bool, ...], positive_shapes: tuple[bool, ...], support: str, **rest: Any) -> Forms:
    terms = {outcome: rest.pop(f"log_{outcome}_terms", None) for outcome in _OUTCOMES}
    forms = Forms(
        ranges=_ranges(positive),
        shape_ranges=_ranges(positive_shapes),
        support=Support(positive=support == "positive"),
        jets={outcome: {2: _packed(function)} for outcome, function in terms.items() if function},
        **rest,
    )
    return replace(forms, constraints=_refused_signs(forms))


def _refused_signs(forms: Forms) -> tuple[Condition, ...]:
    """Format 1 was checked only at positive values. At others a formula may have an end, or lose mass."""
    checked, *others = product(*((1,) if own.is_bounded else (1, -1) for own in forms.shape_ranges))
    faulty = [signs for signs in others if not _is_whole(forms, signs)]
    if not faulty or not _is_whole(forms, checked):
        return ()
    return tuple(_refusal(forms, signs) for signs in faulty)


def _refusal(forms: Forms, signs: tuple[int, ...]) -> Condition:
    names = " or ".join(name for name, sign in zip(forms.shapes, signs, strict=True) if sign < 0)
    text = f"{names} > 0, as an earlier release derived it for no other values"
    return Condition(text, partial(_other_sign, forms, signs), upper=False)


def _other_sign(forms: Forms, signs: tuple[int, ...], *parameters: Any) -> tuple[Any, float]:
    """Positive, unless each shape has its sign or is 0."""
    shapes = zip(forms.standardise(*parameters)[1:], signs, strict=True)
    return np.max(np.broadcast_arrays(*(-sign * shape for shape, sign in shapes)), axis=0), 0.0


@np.errstate(all="ignore")
def _is_whole(forms: Forms, signs: tuple[int, ...]) -> bool:
    t = np.arange(-8, 8, 2.0**-9)
    for size in (0.37, 1.3):
        shapes = [
            sign * (1.3 if own.is_bounded else size)
            for sign, own in zip(signs, forms.shape_ranges, strict=True)
        ]
        heights = forms.log_density(np.sinh(t), *shapes)
        mass = np.nansum(np.exp(heights) * np.cosh(t)) * (t[1] - t[0])
        # Further out, a nan may be only an overflow.
        if not abs(mass - 1) < 0.01 or np.isnan(heights[abs(t) < 1.7]).any():
            return False
    return True


def _ranges(positive: tuple[bool, ...]) -> tuple[Range, ...]:
    return tuple(POSITIVE if each else REAL for each in positive)


def _packed(terms: Callable[..., Any]) -> Callable[..., Any]:
    """Format 1 gives a value, a gradient and a full Hessian."""

    def levels(*arguments: Any) -> Any:
        value, gradient, hessian = terms(*arguments)
        return (value,), gradient, [hessian[i][j] for i, j in indices(len(gradient), 2)]

    return levels
