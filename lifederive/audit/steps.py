"""Holds the equations of a derivation against their references, at a point that the user chooses."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import product
from typing import Any

import sympy as sp

from derivations.algebra.symbols import covariance_of, mean_of, order, probability
from derivations.display.consequences import sample_size
from derivations.display.document import ABSENT, Equation, Quantity, statistic_of
from derivations.family import FamilyDefinition, x
from derivations.pairs.derive import QUANTITIES, PairDerivation
from lifederive.audit.checks import DIFFERS, HOLDS, UNCHECKED
from lifederive.audit.step_results import CheckedValue, StepCheck
from lifederive.audit.step_values import StepValues
from lifederive.authoring.definitions import definition
from lifederive.authoring.derivation import Derivation, document_of, find_equations, variables
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError, NumericalError
from lifederive.core.parallel import one_thread_at_a_time
from lifederive.core.results import Missing
from lifederive.models import catalogue
from lifederive.verification.checks.family import reference_family
from lifederive.verification.checks.ledger import TOLERANCE
from lifederive.verification.references.expected import Expected, Unproved
from lifederive.verification.references.expressions import DIGITS, OutOfReach
from lifederive.verification.references.law import Law
from lifederive.verification.references.number import mp
from lifederive.verification.references.pointwise import FUNCTIONS_OF_TIME
from lifederive.verification.references.steps import Absent, StepReferences

FORMULA_TOLERANCE = 1e-12

_DIVERGES = Missing("it does not exist at this point")
_Value = Callable[[], Expected]


def _attempted(compute: _Value) -> Expected | Missing:
    try:
        return compute()
    except Absent:
        return _DIVERGES
    except DoesNotExist as error:
        return Missing(str(error))
    except (Unproved, OutOfReach, NumericalError, ZeroDivisionError) as error:
        return Missing(str(error) or "it is out of the reference's reach", NumericalError)


def _judged(
    number: int, label: str, sides: Sequence[_Value], reference: _Value, tolerance: float
) -> CheckedValue:
    """The side that is furthest from the reference."""
    expected = _attempted(reference)
    judged = []
    for given in map(_attempted, sides):
        error, missing = None, [each for each in (given, expected) if isinstance(each, Missing)]
        if isinstance(given, Expected) and isinstance(expected, Expected):
            # Where the claim is that something vanishes, its own terms set the scale.
            error = (expected if expected.value != 0 else Expected(0, given.floor)).error(given.value)
            verdict = HOLDS if error <= tolerance else DIFFERS
        elif any(each.error is NumericalError for each in missing):
            verdict = UNCHECKED
        else:
            verdict = HOLDS if len(missing) == 2 else DIFFERS
        numbers = [each if isinstance(each, Missing) else float(each.value) for each in (given, expected)]
        judged.append(CheckedValue(number, label, numbers[0], numbers[1], error, verdict))
    return max(judged, key=lambda each: ([HOLDS, UNCHECKED, DIFFERS].index(each.verdict), each.error or 0))


def _values_of(family: FamilyDefinition, given: Mapping[str, float], prefix: str = "") -> list[float]:
    names = [prefix + each.name for each in family.parameters]
    if lacking := [name for name in names if name not in given]:
        raise InputError(
            f"give a value for each of {', '.join(names)}; there is none for {', '.join(lacking)}"
        )
    values = {
        each: (arguments.positive if each.is_positive else arguments.finite)(name, given[name])
        for each, name in zip(family.parameters, names, strict=True)
    }
    for each, (low, high) in family.ranges.items():
        if not low.subs(values) < values[each] < high.subs(values):
            raise InputError(f"{prefix}{each} must lie between {low} and {high}, not be {values[each]:g}")
    return list(values.values())


class _Checker:
    def __init__(self, derivation: Derivation, at: Mapping[str, Any]) -> None:
        self._derived, self._document = derivation.derived, document_of(derivation)
        true, fitted = self._document.true, self._document.fitted
        self._names = {x: "x"} | {own: each.name for own, each in variables(true).items()}
        known = [
            *map(str, true.parameters),
            *map(str, self._document.fitted_parameters),
            *self._names.values(),
        ]
        self._given = {arguments.parameter_name(name, known): value for name, value in at.items()}
        if unknown := [name for name in self._given if name not in known]:
            raise InputError(f"there is no {', '.join(unknown)} here; a point may give {', '.join(known)}")
        self._parameters = _values_of(true, self._given)
        self._true = reference_family(true)(*self._parameters)
        self._fitted = None if fitted is None else reference_family(fitted)
        self._free = None
        if fitted and self._fitted and set(self._given) & set(map(str, self._document.fitted_parameters)):
            self._free = self._fitted(*_values_of(fitted, self._given, "fitted_"))
        try:
            self._variables = self._chosen_variables()
        except Unproved as error:
            raise NumericalError(f"there is no reference at this point: {error}") from None
        named = {each.name: value for each, value in self._variables.items()}
        self._references = StepReferences(self._true, self._fitted, self._starts(), named)
        self._point = dict(zip(true.parameters, self._parameters, strict=True)) | self._variables
        self._at_minimiser = StepValues(self._document, self._references, self._point, None)

    def _chosen_variables(self) -> dict[sp.Symbol, float]:
        """By default a time in the bulk, and an order at which the Mellin transform should be finite."""
        law = self._true
        time = float(law.definition.at_y(law.bulk.mode + min(0.6 * law.spread, law.bulk.above / 2)).x)
        digits = max(
            3, 2 - math.floor(math.log10(law.spread / (1 if law.definition.on_log_scale else abs(time) or 1)))
        )
        checks = {
            x: (
                arguments.positive if law.definition.on_log_scale else arguments.finite,
                float(f"{time:.{digits}g}"),
            ),
            order: (arguments.finite, float(f"{0.3 / float(law.spread):.2g}")),
            probability: (arguments.probability, 0.1),
            sample_size: (arguments.positive, 20),
        }
        return {
            symbol: check(self._names[symbol], self._given.get(self._names[symbol], default))
            for symbol, (check, default) in checks.items()
        }

    def _starts(self) -> list[list[Any]]:
        """Members of the fitted family near the true one, from which the reference begins its search."""
        if not isinstance(self._derived, PairDerivation):
            return []
        frame, spread = self._derived.fitted.frame, sp.Float(self._true.spread, 15)
        choices = [
            (spread, 1 / spread, sp.Float(0.7)) if each.is_positive else (0.3,) for each in frame.shapes
        ]
        members = (frame.at(sp.Float(self._true.bulk.mode, 30), list(shapes)) for shapes in product(*choices))
        return [[mp.mpf(sp.Float(value, 30)) for value in member] for member in members]

    @cached_property
    def _free_law(self) -> Law | None:
        """For equations that hold at any fitted parameters: the user's, or else the pseudo-true ones."""
        if self._free or self._fitted is None:
            return self._free
        with suppress(Absent, Unproved, OutOfReach):
            return self._references.minimiser
        return self._fitted(*self._starts()[0])

    @cached_property
    def _anywhere(self) -> StepValues:
        return StepValues(self._document, self._references, self._point, self._free_law)

    def _values(self, equation: Equation) -> StepValues:
        # The search for the minimiser is slow, so an equation that has no fitted parameter goes without.
        whole = self._document.substituted(
            sp.Tuple(equation.left, *equation.right), self._document.fitted_parameters
        )
        free = not equation.at_minimiser and whole.has(*self._document.fitted_parameters)
        return self._anywhere if free else self._at_minimiser

    def at(self, equations: Sequence[Equation]) -> dict[str, float]:
        """The values that these equations use."""
        fitted = self._document.fitted_parameters
        sides = sp.Tuple(*(side for each in equations for side in (each.left, *each.right)))
        whole = self._document.substituted(sides, fitted)
        whole = whole.replace(
            lambda node: isinstance(node, mean_of | covariance_of),
            lambda node: node.xreplace({x: sp.Dummy()}),
        )
        used = {
            self._names[each]: value for each, value in self._variables.items() if each in whole.free_symbols
        }
        if "_anywhere" in vars(self) and self._free_law:
            used |= {
                str(each): float(value) for each, value in zip(fitted, self._free_law.parameters, strict=True)
            }
        return dict(zip(map(str, self._document.true.parameters), self._parameters, strict=True)) | used

    def absence(self, name: str) -> Iterator[CheckedValue]:
        """Of what is said never to exist."""
        yield _judged(0, name, [_absent], partial(self._references.expected, name), FORMULA_TOLERANCE)

    def equation(self, equation: Equation) -> Iterator[CheckedValue]:
        values = self._values(equation)

        def met(relations: Sequence[sp.Rel]) -> bool:
            try:
                return all(map(values.holds, relations))
            except Absent:
                return False

        try:
            exists = met(equation.needs)
            if exists and not met(equation.premises):
                return
        except (Unproved, OutOfReach) as error:
            unknown = Missing(str(error) or "it is out of the reference's reach", NumericalError)
            yield CheckedValue(equation.number, equation.label, unknown, unknown, None, UNCHECKED)
            return
        for index, left, sides in equation.entries():
            if equation.quantity:
                reference = partial(values.reference, equation.quantity, index)
            elif (statistic := statistic_of(left)) is not None or left not in self._document.values:
                reference = partial(values.of, left if statistic is None else statistic)
            elif len(sides) > 1:
                reference, sides = partial(values.of, sides[0]), sides[1:]
            else:
                continue
            label = str(left) if index and left.is_Symbol else equation.label
            given = [partial(values.of, side) for side in sides] if exists else [_absent]
            yield _judged(equation.number, label, given, reference, FORMULA_TOLERANCE)

    def code(self, name: str, number: int) -> Iterator[CheckedValue]:
        """What the generated module gives for a quantity, if there is such a module."""
        if (function := self._emitted_function(name)) is None:
            return
        whole = _attempted(partial(self._references.expected, name))

        def given(index: tuple[int, ...]) -> Expected:
            return Expected(function()).entry(index)

        judged = [
            _judged(
                number,
                f"{name}, by the emitted code",
                [partial(given, index)],
                partial(self._at_minimiser.reference, Quantity(name), index),
                TOLERANCE,
            )
            for index in ([()] if isinstance(whole, Missing) else whole.indices)
        ]
        yield max(judged, key=lambda each: (each.verdict != HOLDS, each.error or 0))

    def _emitted_function(self, name: str) -> Callable[[], Any] | None:
        families = list(filter(None, (self._document.true, self._document.fitted)))
        if not all(each.name in catalogue.families() and definition(each.name) is each for each in families):
            return None
        entries = [catalogue.find(each.name) for each in families]
        if name in QUANTITIES:
            paired = catalogue.has_pair(*entries)
            return (
                partial(getattr(catalogue.pair_module(*entries), name), *self._parameters) if paired else None
            )
        leading = [self._variables[x]] * (name in (*FUNCTIONS_OF_TIME, "score", "hessian"))
        leading += [self._variables[probability]] * name.startswith("quantile")
        function = getattr(entries[0].module(), "ppf" if name == "quantile" else name, None)
        return None if function is None else partial(function, *leading, *self._parameters)


def _absent() -> Expected:
    raise DoesNotExist("the derivation says that it does not exist at this point")


@one_thread_at_a_time()
def check_step(derivation: Derivation, name: str | int | None = None, /, **at: float) -> StepCheck:
    """Whether a step, or an equation by its label or number, holds at a point; with no `name`, every step.

    Each side is evaluated as it is shown, and compared with a reference that knows only the definitions.
    `at` gives each parameter of the true family. It may give the time `x`, the order `s`, the probability
    `p`, the sample size `n`, and `fitted_NAME` for the equations that hold at any fitted parameters.
    """
    if not isinstance(derivation, Derivation):
        raise InputError(f"the first argument must be a result of derive, not a {type(derivation).__name__}")
    document = document_of(derivation)
    equations = document.equations if name is None else find_equations(derivation, name)
    claimed = (*QUANTITIES, "pcs", "mean", "variance", "skewness", "kurtosis")
    absent = [
        step.name
        for step in document.steps
        if name in (None, step.name) and step.route == ABSENT and step.name in claimed and step.conditions
    ]
    steps = {step.name: step.equations[0] for step in document.steps if step.equations}
    emitted = {
        name: first.number for name, first in steps.items() if name in QUANTITIES and first in equations
    }
    emitted |= {
        each.quantity.name: each.number for each in equations if each.quantity and not each.quantity.fitted
    }
    with mp.workdps(DIGITS):
        checker = _Checker(derivation, at)
        entries = [entry for each in equations for entry in checker.equation(each)]
        entries += [entry for each in absent for entry in checker.absence(each)]
        entries += [entry for item in emitted.items() for entry in checker.code(*item)]
        verdicts = {entry.verdict for entry in entries} or {UNCHECKED}
        verdict = next(each for each in (DIFFERS, UNCHECKED, HOLDS) if each in verdicts)
        return StepCheck(verdict, checker.at(equations), tuple(entries))
