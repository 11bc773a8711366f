"""Checks a pair's module, by each of its routes."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from operator import getitem
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from lifederive._generated.runtime import POSITIVE, Kernel, Model, Pair, Solution
from lifederive.authoring.definitions import definition
from lifederive.core.errors import DoesNotExist, NumericalError
from lifederive.data.observing.scheme import Scheme
from lifederive.models.distribution import NumericFamily, family_of
from lifederive.models.misspecification import pair_of
from lifederive.verification.checks.family import reference_family
from lifederive.verification.checks.ledger import TOLERANCE, Ledger
from lifederive.verification.checks.members import ROUND_VALUES, Members, Parameters, describe, starts
from lifederive.verification.references.expected import Expected, Unproved
from lifederive.verification.references.law import Law, ReferenceFamily
from lifederive.verification.references.number import mp
from lifederive.verification.references.schemes import Kind, ReferenceScheme
from lifederive.verification.references.theory import (
    FLOOR,
    OF_THE_RATIO,
    ReferencePair,
    ReferenceSearch,
    Theory,
)

QUANTITIES = ("pseudo_true", "kl", "log_ratio_variance", "cox_variance", "A", "B", "C")

_NOISE = 1e-23
_ZERO_AT_MAXIMUM, _ZERO_AT_LIMIT = 1e-31, 1e-23
"""A smaller kl is zero, for Newton's method stops short by no more than this."""
_USELESS_BOUND = 1e-3


class Side(NamedTuple):
    kernel: Kernel
    definition: ReferenceFamily
    family: NumericFamily


def numerical_module(true: NumericFamily, fitted: NumericFamily) -> ModuleType:
    """Stands for the module of a pair that has none."""
    module, pair = ModuleType(f"{true.name}__{fitted.name}"), pair_of(true, fitted)
    functions = {name: partial(pair.quantity, name) for name in QUANTITIES}
    vars(module).update(functions, solve=pair.solve, PAIR=pair)
    return module


def _among_families(pair: Pair, true: Side, fitted: Side) -> Pair:
    """As lifederive uses it. Unlike a module alone, that knows the families at which a fit may arrive."""
    return replace(pair, simpler=pair_of(true.family, fitted.family).simpler)


def check_pair(
    ledger: Ledger,
    module: ModuleType,
    true: Side,
    fitted: Side,
    generator: np.random.Generator,
    thorough: bool,
) -> None:
    ledger.require_references(module, (*QUANTITIES, "solve"))
    members = Members(true.kernel, generator, fitted.kernel)

    def censored(parameters: Parameters, p: float) -> tuple[Parameters, float]:
        with np.errstate(all="ignore"):
            eta = true.kernel.to_working(*parameters)
            y = float(true.kernel.quantile(-p * np.expm1(true.kernel.log_never(*eta)), *eta))
        return parameters, float(f"{float(true.definition.at_y(y).x):.9g}")

    complete = [members.ordinary(), members.ordinary(0.5, 1.2), members.extreme()]
    stopped = [censored(members.central(0.15, 0.8), generator.uniform(0.1, 0.9))]
    if thorough:
        edges = members.near_edges([module.kl, module.log_ratio_variance])
        complete += [*members.sweep(), *map(members.round, ROUND_VALUES), *edges]
        stopped += [censored(members.extreme(), p) for p in (0.001, 0.05, 0.5, 0.999)]
    else:
        complete.append(members.round())
    for cases in ([(member, None) for member in dict.fromkeys(complete)], stopped):
        for index, (parameters, censor_time) in enumerate(cases):
            where = describe(true.kernel, parameters, censor_time=censor_time)
            with ledger.guard("solve", where):
                case = _Case(ledger, module, true, fitted, parameters, censor_time)
                # The named functions only pass their arguments on, so once of each kind is enough for them.
                case.check(search=thorough, by_name=index == 0)
    # The quick pass gives each pair one scheme, so that every family meets them all.
    for number in range(3) if thorough else [generator.integers(3)]:
        parameters = members.central(0.15, 0.8)
        ages = [censored(parameters, p + generator.uniform(-0.05, 0.05))[1] for p in (0.1, 0.35, 0.6, 0.85)]
        with ledger.guard("solve", describe(true.kernel, parameters)):
            _check_scheme(ledger, module.PAIR, true, fitted, parameters, *_schemes(*ages)[number])


def _schemes(first: float, second: float, third: float, last: float) -> list[tuple[list[Kind], bool, bool]]:
    """Kinds of unit, whether their shares are fixed, and whether the test stops at a failure."""
    watched, inspected = Kind(3, first, third), Kind(2, first, last, inspections=(second, third))
    return [
        ([watched, inspected, Kind(1, second, cutoff=last)], False, False),
        ([watched, Kind(2, second, last), Kind(1, first, third, last, (second,))], True, False),
        ([Kind(1, first, third)], False, True),
    ]


def _check_scheme(
    ledger: Ledger,
    pair: Pair,
    true: Side,
    fitted: Side,
    parameters: Parameters,
    kinds: list[Kind],
    fixed: bool,
    stops: bool,
) -> None:
    law = true.definition(*parameters)
    reference_for = partial(ReferenceScheme, law, kinds=kinds, fixed=fixed, stops=stops)
    reference = reference_for(fitted.definition)
    weight, entry, censor_time, cutoff, inspections = zip(*kinds, strict=True)
    scheme = Scheme(
        weight=weight,
        entry=entry,
        censor_time=None if stops else censor_time,
        cutoff=cutoff,
        inspections=[own or None for own in inspections],
        failure_fraction=reference.failure_fraction if stops else None,
        fixed=fixed,
    )
    where = f"{describe(true.kernel, parameters)}, {scheme.description}"
    solution = _among_families(pair, true, fitted).solve(*parameters, kinds=scheme.kinds)
    theory = _at_named_limit(reference_for, solution, fitted) or reference_theory(
        reference, solution, law, fitted, search=False
    )
    for name in QUANTITIES:
        ledger.compare(
            f"{name}, any scheme", where, partial(getitem, solution, name), theory.quantities.get(name)
        )
    if theory.quantities:
        _check_claims(ledger, where, solution, theory)
    if true.kernel is fitted.kernel:
        information = partial(Model(true.kernel.forms).expectation, "fisher_information", kinds=scheme.kinds)
        ledger.compare(
            "information, any scheme", where, partial(information, *parameters), theory.quantities.get("B")
        )


class _Case:
    def __init__(
        self,
        ledger: Ledger,
        module: ModuleType,
        true: Side,
        fitted: Side,
        parameters: Parameters,
        censor_time: float | None,
    ) -> None:
        self._ledger, self._module, self._true_side, self._fitted = ledger, module, true, fitted
        self._parameters, self._censor_time = parameters, censor_time
        self._pair = _among_families(module.PAIR, true, fitted)
        self._true = true.definition(*parameters)
        self._where = describe(true.kernel, parameters, censor_time=censor_time)
        self._solution = self._call("solve")

    def _call(self, name: str, **options: str) -> Any:
        return getattr(self._module, name)(*self._parameters, censor_time=self._censor_time, **options)

    def _compare(
        self, label: str, solution: Any, name: str, expected: Expected | None, tolerance: float = TOLERANCE
    ) -> None:
        self._ledger.compare(label, self._where, lambda: solution[name], expected, tolerance)

    def check(self, search: bool, by_name: bool) -> None:
        reference_for = partial(ReferencePair, self._true, censor_time=self._censor_time)
        named = self._pair.solve(*self._parameters, censor_time=self._censor_time)
        if theory := _at_named_limit(reference_for, named, self._fitted):
            if not self._check_named_limit(named, theory, by_name):
                return
        elif self._censor_time is None and self._true.log_never > mp.ninf:
            theory = Theory({})
        elif self._pair.is_itself:
            theory = reference_for(self._true.definition).of_itself()
        elif not self._fitted.definition.is_smooth and named.nested and not named.boundary:
            same = self._fitted.definition(*named["pseudo_true"].tolist())
            theory = reference_for(self._fitted.definition).of_the_same(same)
        else:
            pair = reference_for(self._fitted.definition)
            theory = reference_theory(pair, self._solution, self._true, self._fitted, search)
            if not theory.quantities and self._pair.nesting == "edge":
                theory = self._nested_between_ages()
        by_formula = self._call("solve", route="formula")
        has_formulas = self._pair.formulas and self._censor_time is None
        by_quadrature = self._call("solve", route="quadrature") if has_formulas else self._solution
        for name in QUANTITIES:
            expected = theory.quantities.get(name)
            label = name if self._censor_time is None else f"{name}, censored"
            self._compare(label, self._solution, name, expected)
            if by_name:
                self._ledger.compare(label, self._where, partial(self._call, name), expected)
            self._compare(f"{name} by quadrature", by_quadrature, name, expected)
            self._check_formula(name, by_formula, expected)
        if theory.quantities:
            _check_claims(self._ledger, self._where, self._solution, theory)

    def _nested_between_ages(self) -> Theory:
        """For want of a moment, no member may near the truth in kl although its density is their limit."""
        true, mode, spread = self._true, self._true.bulk.mode, self._true.spread
        first, last = (float(true.at_y(mode + side * spread).x) for side in (-1, 1))
        pair, sides = self._module.PAIR, (self._true_side, self._fitted)
        _check_scheme(self._ledger, pair, *sides, self._parameters, [Kind(1, first, last)], False, False)
        return Theory(dict.fromkeys(OF_THE_RATIO, Expected(mp.zero, FLOOR)), at_limit=True)

    def _check_named_limit(self, named: Solution, theory: Theory, by_name: bool) -> bool:
        """True if the module knows this limit, and so must reach it alone. Else it may say that it cannot."""
        for name in QUANTITIES:
            self._compare(f"{name}, at a named limit", named, name, theory.quantities.get(name))
        _check_claims(self._ledger, self._where, named, theory)
        limit = named.named_limit
        if limit and limit.family.name in dict(self._fitted.kernel.limits):
            unsolved = [*self._parameters, *[np.nan] * len(self._fitted.kernel.parameters)]
            if not (limit.is_extrapolated or any(each.fails(unsolved) for each in self._pair.second_order)):
                return True
            # The way is curved, or no member has a variance. It may give up, but not deny what exists.
            for name in QUANTITIES:
                with suppress(NumericalError):
                    with suppress(DoesNotExist):
                        self._solution[name]
                    self._compare(name, self._solution, name, theory.quantities.get(name))
        elif by_name and self._censor_time is None:
            with suppress(NumericalError, DoesNotExist):
                alone = self._call("kl")
                self._ledger.compare("kl", self._where, lambda: alone, theory.quantities.get("kl"))
        return False

    def _check_formula(self, name: str, solution: Any, expected: Expected | None) -> None:
        label = f"{name} by formula"
        with self._ledger.guard(label, self._where):
            try:
                bound = float(solution.error(name))
            except KeyError:
                return
            except DoesNotExist:
                bound = 0.0
            if bound <= TOLERANCE or expected is None:
                self._compare(label, solution, name, expected)
            elif bound < _USELESS_BOUND:
                # The fallback is chosen by this bound, so it must hold where the formula cancels too.
                label = f"{label}, within its bound"
                self._compare(label, solution, name, expected, bound)


def _is_zero(theory: Theory) -> bool:
    # Near 0, kl is half the variance, which the error of the quadrature hardly reaches.
    variance = theory.quantities.get("log_ratio_variance")
    size = _kl(theory) if variance is None else variance.value / 2
    return bool(size < (_ZERO_AT_LIMIT if theory.at_limit else _ZERO_AT_MAXIMUM))


def _check_claims(ledger: Ledger, where: str, solution: Any, theory: Theory) -> None:
    kl = theory.quantities["kl"].value
    fault = f"says {solution.nested}, but kl is {float(kl):.3g}"
    ledger.require("nested", where, bool(solution.nested) == _is_zero(theory), fault)
    kind = "a limit" if theory.at_limit else "constrained" if theory.constrained else "attained"
    holds = (solution.boundary is None) == (kind == "attained")
    ledger.require("boundary", where, holds, f"says {solution.boundary!r}, but the best fit is {kind}")


def _at_named_limit(
    reference_for: Callable[[ReferenceFamily], ReferenceSearch], solution: Solution, fitted: Side
) -> Theory | None:
    """The theory of the family at which the best fit is said to lie, if it is."""
    named = solution.named_limit
    if named is None or (simpler := family_of(named.family)) is None:
        return None
    family, larger = reference_family(definition(simpler)), None
    if named.links is not None:
        ranges = zip(fitted.kernel.ranges, named.links.tolist(), strict=True)
        larger = fitted.definition(*(mp.exp(x) if own == POSITIVE else own.unlink(x) for own, x in ranges))
    return reference_for(family).solve_at_limit(family(*named.best_fit.member().tolist()), larger)


def reference_theory(pair: ReferenceSearch, solution: Any, true: Law, fitted: Side, search: bool) -> Theory:
    """Newton's method from the emitted minimiser; from afar if that fails, or may be only a local one."""
    starting = _starts(true, fitted)
    near = None
    with suppress(DoesNotExist, NumericalError, Unproved):
        approach = solution.approach
        claimed = solution["pseudo_true"] if approach is None else approach
        if np.all(np.isfinite(claimed) & ((claimed > 0) | ~np.array(fitted.definition.positive))):
            solve = pair.solve_constrained if solution.boundary and approach is None else pair.solve_near
            near = solve(fitted.definition(*claimed.tolist()))
    # No kl is below 0, so there is then no better fit to look for.
    if near is not None and (not (search and len(starting) > 1) or _is_zero(near)):
        return near
    far = pair.solve_from(starting)
    return far if near is None or _kl(far) < _kl(near) - _NOISE else near


def _starts(true: Law, fitted: Side) -> list[Law]:
    kernel, definition, _ = fitted
    candidates = starts(kernel, float(true.bulk.mode), float(true.spread))
    with np.errstate(all="ignore"):
        members = np.array([kernel.from_working(*eta) for eta in candidates], dtype=float)
    return [definition(*member.tolist()) for member in members if np.isfinite(member).all()]


def _kl(theory: Theory) -> Any:
    return theory.quantities["kl"].value if theory.quantities else np.inf
