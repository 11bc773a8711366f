"""A composed family as the catalogue holds it: checked and picklable, with a module made on demand."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from types import ModuleType
from typing import Any

from lifederive._generated.runtime import (
    Competing,
    Cure,
    Fixed,
    Forms,
    Kernel,
    Mixture,
    Model,
    OnRealLine,
    Shifted,
)
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.models.composed.names import PARTS
from lifederive.models.folders import Entry

FIXED = "fixed"
_ADDED = {"shifted": "threshold", "cure": "fraction"}
_MOST_PARAMETERS = 16


@dataclass(frozen=True)
class Composed:
    rule: str
    """One of `PARTS`, or `FIXED`."""
    parts: tuple["AnyEntry", ...]
    values: tuple[tuple[str, float], ...] = ()

    @property
    def name(self) -> str:
        if self.rule != FIXED:
            return f"{self.rule}({', '.join(part.name for part in self.parts)})"
        values = (f"{name}={repr(value).removesuffix('.0')}" for name, value in self.values)
        return f"{self.parts[0].name}:{','.join(values)}"

    def module(self) -> ModuleType:
        """With the functions and records of a generated one."""
        return _module(self)


AnyEntry = Entry | Composed


def stored_parts(entry: AnyEntry) -> list[Entry]:
    """The generated families that it is made of, or itself."""
    return (
        [entry] if isinstance(entry, Entry) else [own for part in entry.parts for own in stored_parts(part)]
    )


def _kernel(entry: AnyEntry) -> Kernel:
    return entry.module().KERNEL


def composed(word: str, parts: Sequence[AnyEntry]) -> Composed:
    rule = arguments.normalise(word)
    if rule not in PARTS:
        hint = "".join(f"did you mean {close}? " for close in difflib.get_close_matches(rule, PARTS, n=1))
        raise InputError(f"{word!r} does not compose families; {hint}The rules are {', '.join(PARTS)}")
    if len(parts) != PARTS[rule]:
        more = f"; for more, nest it, as in {rule}(F, {rule}(G, H))" * (len(parts) > PARTS[rule] > 1)
        raise InputError(
            f"{rule} takes {('one family', 'two families')[PARTS[rule] - 1]}, not {len(parts)}{more}"
        )
    entry, first = Composed(rule, tuple(parts)), _kernel(parts[0])
    if rule == "shifted" and not first.support.positive:
        raise InputError(
            f"shifted needs a family of positive times, and {first.name} is on the whole real line"
            + ", where its own location shifts it" * first.has_scale
        )
    if _ADDED.get(rule) in first.parameters:
        raise InputError(f"{entry.name} would add a {_ADDED[rule]}, but {first.name} has one already")
    if (count := sum(len(_kernel(part).parameters) for part in parts)) >= _MOST_PARAMETERS:
        raise InputError(
            f"the parts of {entry.name} have {count} parameters, and the most is {_MOST_PARAMETERS - 1}"
        )
    return entry


def with_values(part: AnyEntry, given: Sequence[tuple[str, float]]) -> AnyEntry:
    """`part` with these parameters fixed."""
    if not given:
        return part
    kernel, values = _kernel(part), dict[str, float]()
    for written, value in given:
        name = arguments.parameter_name(written, kernel.parameters)
        if name not in kernel.parameters:
            raise InputError(
                f"{part.name} has no parameter {written!r}; it has {', '.join(kernel.parameters)}"
            )
        if name in values:
            raise InputError(f"{name} of {part.name} is given twice")
        if not (own := kernel.ranges[kernel.parameters.index(name)]).holds(value):
            raise InputError(f"{name} of {part.name} must be {own}, not {value:g}")
        values[name] = value
    return Composed(
        FIXED, (part,), tuple((name, values[name]) for name in kernel.parameters if name in values)
    )


def _forms(entry: Composed) -> Forms:
    parts = [_kernel(part) for part in entry.parts]
    if entry.rule == FIXED:
        return Fixed(entry.name, parts[0], dict(entry.values)).forms()
    if len({part.support.positive for part in parts}) > 1:
        parts = [Kernel(OnRealLine(part).forms()) if part.support.positive else part for part in parts]
    rules: Mapping[str, Any] = {"shifted": Shifted, "cure": Cure, "mixture": Mixture, "competing": Competing}
    return rules[entry.rule](entry.name, *parts).forms()


@lru_cache(maxsize=512)
def _module(entry: Composed) -> ModuleType:
    module, forms = ModuleType(entry.name), _forms(entry)
    model = Model(forms)
    expectations = ("mean", "mean_gradient", "variance", "skewness", "kurtosis", "fisher_information")
    vars(module).update(
        {name: partial(model.expectation, name) for name in expectations},
        **{
            name: getattr(model, name)
            for name in ("hazard", "hazard_slope", "quantile_gradient", "score", "hessian", "estimator_bias")
        },
        logpdf=partial(model.density, log=True),
        pdf=partial(model.density, log=False),
        logcdf=partial(model.tail, upper=False, log=True),
        cdf=partial(model.tail, upper=False, log=False),
        logsf=partial(model.tail, upper=True, log=True),
        sf=partial(model.tail, upper=True, log=False),
        ppf=partial(model.quantile, upper=False),
        isf=partial(model.quantile, upper=True),
        FORMS=forms,
        MODEL=model,
        KERNEL=Kernel(forms),
    )
    return module
