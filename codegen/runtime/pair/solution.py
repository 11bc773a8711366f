"""One family fitted to another: what exists, and for each quantity the cheapest route that is accurate."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from ..errors import DoesNotExist, InputError, NumericalError
from ..family.forms import Condition, Function
from ..family.kernel import Kernel
from ..family.model import Model
from ..family.quadrature import TOLERANCE, Estimate, diagonal_scale
from ..numbers.bounded import Bounded, error_of
from ..numbers.cascade import as_number
from ..numbers.number import Array, plain
from ..numbers.roots import falling_root
from .newton import limit_in_words
from .search import Diverges, Lost, Problem
from .stage import Stage

_FIRST_ORDER = ("pseudo_true", "kl", "A")
_OF_THE_RATIO = ("kl", "log_ratio_variance", "cox_variance")
_WORDS = {
    "pseudo_true": "the pseudo-true value",
    "log_ratio_variance": "the variance of the log ratio",
    "cox_variance": "Cox's variance",
}
# Below this, extended precision cannot tell two densities apart.
_NO_DIVERGENCE = 1e-28
_SMALLEST = 1e-305


@dataclass(frozen=True, eq=False)
class Pair:
    true: Kernel
    fitted: Kernel
    nesting: str | None
    formulas: Mapping[str, Function]
    """Of the true parameters and, if `unknown` is set, the root of formulas["equation"]."""
    first_order: tuple[Condition, ...]
    second_order: tuple[Condition, ...]
    """Of the true parameters and then the fitted ones."""
    decided: bool
    """Whether those conditions are enough. If not, each integral is checked as well."""
    unknown: int | None = None
    direction: tuple[float, ...] = ()
    """For a pair nested at an edge, the way to it."""

    def solve(self, *parameters: Any, censor_time: Any = None, route: str | None = None) -> "Solution":
        """`route` may force "formula" or "quadrature", so that each can be verified alone."""
        model = Model(self.true.forms)
        if route not in (None, "formula", "quadrature"):
            raise InputError(f'route must be "formula" or "quadrature", not {route!r}')
        values = model.checked(*parameters)
        if any(np.ndim(value) for value in (*values, censor_time)):
            raise InputError("solve takes a single distribution; the other functions broadcast")
        time = (
            None if censor_time is None or censor_time == np.inf else float(model.checked_time(censor_time))
        )
        return Solution(self, [float(value) for value in values], time, route)

    def quantity(self, name: str, *parameters: Any, censor_time: Any = None) -> Any:
        checked = Model(self.true.forms).checked(*parameters)
        *values, times = np.broadcast_arrays(*checked, np.inf if censor_time is None else censor_time)
        size = len(self.fitted.parameters)
        result = np.empty(
            times.shape + {"pseudo_true": (size,), **dict.fromkeys("ABC", (size, size))}.get(name, ())
        )
        for index in np.ndindex(times.shape):
            result[index] = self.solve(*(value[index] for value in values), censor_time=times[index])[name]
        return result[()]


class Solution:
    """The quantities of one pair at one true distribution, by name."""

    def __init__(
        self, pair: Pair, parameters: list[float], censor_time: float | None, route: str | None
    ) -> None:
        self._pair, self._parameters, self._censor_time, self._route = pair, parameters, censor_time, route
        self._use_formulas = route != "quadrature" and censor_time is None and pair.decided
        self._values: dict[str, Array] = {}
        self._stages: list[Stage] = []
        self._diverges = False
        self._failure = "is beyond the range of a double, or could not be computed accurately"

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            with np.errstate(all="ignore"):
                self._values[name] = self._compute(name)
        return self._values[name][()]

    @property
    def nested(self) -> bool:
        try:
            return bool(self["kl"] == 0)
        except DoesNotExist:
            return False

    @property
    @np.errstate(all="ignore")
    def boundary(self) -> str | None:
        """In words, the limit at which the best fit lies; None if it is attained or nothing exists."""
        forms = self._pair.fitted.forms
        if self._pair.direction:
            return limit_in_words(forms, self._pair.direction)
        if self._unmet(self._pair.first_order, self._parameters) or self._formula("pseudo_true", strict=True):
            return None
        return limit_in_words(forms, self._limit.summit.step) if self._limit else None

    @property
    @np.errstate(all="ignore")
    def approach(self) -> Array | None:
        """With a `boundary`, fitted parameters that are all but at that limit."""
        return self._limit.rough_parameters if self.boundary and self._limit else None

    @cached_property
    def _limit(self) -> Stage | None:
        """The stage that shows the best fit to be a limit, unless an accurate peak comes first."""
        index = 0
        while (stage := self._stage(index)) and not stage.summit.is_limit:
            if stage.wide or self._accepted("pseudo_true", stage) is not None:
                return None
            index += 1
        return stage

    @np.errstate(all="ignore")
    def error(self, name: str) -> float:
        """The bound on the error of the named formula, relative to what it is judged against."""
        estimate = self._formula(name)
        if estimate is None:
            raise KeyError(name)
        return float(np.max(np.nan_to_num(estimate.error / self._scale(name, estimate.value), nan=np.inf)))

    def _compute(self, name: str) -> Array:
        pair = self._pair
        if self._route == "formula" and (name not in pair.formulas or not self._use_formulas):
            raise KeyError(name)
        if pair.nesting and name in _OF_THE_RATIO:
            return np.zeros(())
        self._require_existence(name)
        estimate = self._formula(name, strict=self._route is None)
        if estimate is not None:
            return estimate.value
        for index in count():
            stage = self._stage(index)
            if self._diverges or (
                stage and stage.second_order_diverges and name not in _FIRST_ORDER and not pair.decided
            ):
                raise self._absent(name, "its integral diverges")
            if stage is None:
                break
            if stage.summit.is_limit and name not in _OF_THE_RATIO:
                raise self._absent(name, f"the best fit is not attained, but is the {self.boundary}")
            if (value := self._accepted(name, stage)) is not None:
                return value
            if stage.wide and not self._in_range(name, stage.estimate(name).value):
                break
        raise NumericalError(f"{self._describe(name)} {self._failure}")

    def _accepted(self, name: str, stage: Stage) -> Array | None:
        estimate = stage.estimate(name)
        allowed = TOLERANCE * self._scale(name, estimate.value)
        if name in _OF_THE_RATIO and stage.wide:
            if stage.estimate("kl").value < _NO_DIVERGENCE * stage.failing + stage.estimate("kl").rounding:
                return np.zeros(())
            allowed = allowed + _NO_DIVERGENCE * stage.failing
            # The true family's scores may explain the whole log ratio.
            if (
                name == "cox_variance"
                and abs(estimate.value) + estimate.error < 1e-17 * self["log_ratio_variance"]
            ):
                return np.zeros(())
        if estimate.within(allowed) and stage.holds_all_mass and self._in_range(name, estimate.value):
            return estimate.value
        stage.worth_refining = estimate.could_be_within(allowed)
        return None

    def _in_range(self, name: str, value: Array) -> bool:
        """False after an overflow, or if something that cannot be 0 has underflowed."""
        return name in _OF_THE_RATIO or bool(
            np.isfinite(value).all() and np.all(self._scale(name, value) > _SMALLEST)
        )

    def _scale(self, name: str, value: Array) -> Array:
        if value.ndim == 2:
            return diagonal_scale(value)
        if name == "pseudo_true" and not all(self._pair.fitted.positive):
            # A location may be 0, so it is judged against the spread too.
            return np.where(
                self._pair.fitted.positive,
                abs(value),
                np.maximum(abs(value), self._problem.measure.width / 10),
            )
        # A tiny divergence is promised only an absolute error, but one near rounding may be exactly 0.
        return (
            np.where(value > 1e-11, np.maximum(value, 1e-5), abs(value))
            if name in _OF_THE_RATIO
            else abs(value)
        )

    def _describe(self, name: str) -> str:
        true = self._pair.true.forms.describe(self._parameters)
        return f"{_WORDS.get(name, name)} for {self._pair.fitted.name} fitted to {true}"

    def _absent(self, name: str, reason: str) -> DoesNotExist:
        return DoesNotExist(f"{self._describe(name)} does not exist: {reason}")

    def _unmet(
        self, conditions: Sequence[Condition], values: Sequence[float], margin: float = 0.0
    ) -> Condition | None:
        applicable = (each for each in conditions if not (each.upper and self._censor_time is not None))
        return next((each for each in applicable if each.fails(values, margin)), None)

    def _require_existence(self, name: str) -> None:
        pair, names = self._pair, self._pair.fitted.parameters
        if pair.direction:
            raise self._absent(name, f"the best fit is not attained, but is the {self.boundary}")
        if condition := self._unmet(pair.first_order, self._parameters):
            raise self._absent(name, f"needs {condition.text}")
        if name in _FIRST_ORDER:
            return
        unsolved = [*self._parameters, *[np.nan] * len(names)]
        if condition := self._unmet(pair.second_order, unsolved):
            raise self._absent(name, f"needs {condition.text}")
        open_conditions = [each for each in pair.second_order if np.isnan(each.sides(*unsolved)).any()]
        if open_conditions:
            fitted = self["pseudo_true"] if self.approach is None else self.approach
            # A minimiser can lie exactly on the edge, where its rounding must not decide.
            if condition := self._unmet(open_conditions, [*self._parameters, *fitted], margin=1e-9):
                found = ", ".join(
                    f"fitted_{key} = {value:g}"
                    for key, value in zip(names, fitted, strict=True)
                    if f"fitted_{key}" in condition.text
                )
                raise self._absent(name, f"needs {condition.text}, and here {found}")

    @cached_property
    def _problem(self) -> Problem:
        return Problem(self._pair.true.forms, self._pair.fitted, self._parameters, self._censor_time)

    @cached_property
    def _stage_source(self) -> Iterator[Stage]:
        start, known = None, self._formula("pseudo_true", strict=True)
        if known is not None:
            start = list(self._pair.fitted.to_working(*known.value))
            start[0] -= self._problem.location(np.float64) * self._pair.fitted.has_scale
        return self._problem.stages(start, self._pair.decided)

    def _stage(self, index: int) -> Stage | None:
        try:
            while len(self._stages) <= index:
                self._stages.append(next(self._stage_source))
        except StopIteration:
            return None
        except Lost as lost:
            self._failure = f"could not be computed: the search for the best fit did not settle{lost}"
            return None
        except Diverges:
            self._diverges = not self._pair.decided
            return None
        return self._stages[index]

    def _formula(self, name: str, strict: bool = False) -> Estimate | None:
        """With `strict`, None also if the error bound is too large."""
        if not self._use_formulas or name not in self._pair.formulas:
            return None
        result = as_number(self._pair.formulas[name](*self._arguments), self._arguments[0])
        estimate = Estimate(np.asarray(plain(result)), np.asarray(error_of(result)), np.zeros(()))
        return (
            estimate if not strict or estimate.within(TOLERANCE * self._scale(name, estimate.value)) else None
        )

    @cached_property
    def _arguments(self) -> list[Bounded]:
        pair, known = self._pair, [Bounded.of(value) for value in self._parameters]
        if pair.unknown is None:
            return known

        def equation(log_root: Any) -> Any:
            return pair.formulas["equation"](*map(np.float64, self._parameters), np.exp(log_root))

        guess = np.log(pair.fitted.from_working(*self._problem.candidates()[0])[pair.unknown])
        # Outside the Mellin strip the equation is nan.
        start = next(
            (guess + shift for shift in (0, -0.7, 0.7, -2, 2) if np.isfinite(equation(guess + shift))), None
        )
        log_root = np.nan if start is None else falling_root(equation, start, 1e-10)
        root = np.exp(log_root)
        residual = pair.formulas["equation"](*known, Bounded.of(root))
        slope = (equation(log_root + 1e-4) - equation(log_root - 1e-4)) / 2e-4
        return [*known, Bounded(root, root * (abs(residual.value) + residual.error) / abs(slope))]
