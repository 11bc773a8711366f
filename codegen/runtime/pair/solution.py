"""One family fitted to another: what exists, and for each quantity the cheapest route that is accurate."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..errors import DoesNotExist, InputError, NumericalError
from ..family.forms import Condition, Function
from ..family.kernel import Kernel
from ..family.model import Model
from ..family.quadrature import TOLERANCE, Approximation, diagonal_scale
from ..numbers.bounded import Bounded, error_of
from ..numbers.cascade import as_number
from ..numbers.number import Array, plain
from ..numbers.roots import falling_root
from .newton import limit_in_words
from .search import Diverges, Search, Start, Unsettled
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
_TINY_DIVERGENCE, _NEAR_ROUNDING = 1e-5, 1e-11
_UNEXPLAINED = 1e-17
"""A smaller share of the log ratio's variance is rounding."""
_EDGE_MARGIN = 1e-9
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
        self._formula = cache(self._by_formula)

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
        if self._unmet(self._pair.first_order, self._parameters) or self._accurate_formula("pseudo_true"):
            return None
        return limit_in_words(forms, self._limit.optimum.step) if self._limit else None

    @property
    @np.errstate(all="ignore")
    def approach(self) -> Array | None:
        """With a `boundary`, fitted parameters that are all but at that limit."""
        return self._limit.rough_parameters if self.boundary and self._limit else None

    @cached_property
    def _limit(self) -> Stage | None:
        """The stage that shows the best fit to be a limit, unless an accurate maximum comes first."""
        with suppress(Diverges, Unsettled):
            for stage in self._stages("pseudo_true"):
                if stage.optimum.is_limit:
                    return stage
                if stage.wide or self._accepted("pseudo_true", stage) is not None:
                    break
        return None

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
        estimate = self._formula(name) if self._route else self._accurate_formula(name)
        if estimate is not None:
            return estimate.value
        failure = "is beyond the range of a double, or could not be computed accurately"
        try:
            for stage in self._stages(name):
                if stage.second_order_diverges and name not in _FIRST_ORDER and not pair.decided:
                    raise Diverges
                if stage.optimum.is_limit and name not in _OF_THE_RATIO:
                    raise self._absent(name, f"the best fit is not attained, but is the {self.boundary}")
                if (value := self._accepted(name, stage)) is not None:
                    return value
                if stage.wide and not self._in_range(name, stage.estimate(name).value):
                    break
        except Diverges:
            if not pair.decided:
                raise self._absent(name, "its integral diverges") from None
        except Unsettled as heading:
            failure = f"could not be computed: the search for the best fit did not settle{heading}"
        raise NumericalError(f"{self._describe(name)} {failure}")

    def _stages(self, name: str) -> Iterator[Stage]:
        """Solutions of rising accuracy and cost. A finer rule in doubles is tried only if it may help."""
        for stage in self._search.double_stages(self._start):
            yield stage
            estimate = stage.estimate(name)
            if not estimate.could_be_within(TOLERANCE * self._scale(name, estimate.value)):
                break
        yield from self._search.wide_stages(self._start)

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
                and abs(estimate.value) + estimate.error < _UNEXPLAINED * self["log_ratio_variance"]
            ):
                return np.zeros(())
        if estimate.within(allowed) and stage.holds_all_mass and self._in_range(name, estimate.value):
            return estimate.value
        return None

    def _in_range(self, name: str, value: Array) -> bool:
        """False after an overflow, or if something that cannot be 0 has underflowed."""
        return name in _OF_THE_RATIO or bool(
            np.isfinite(value).all() and np.all(self._scale(name, value) > _SMALLEST)
        )

    def _scale(self, name: str, value: Array) -> Array:
        if value.ndim == 2:
            return diagonal_scale(value)
        if name == "pseudo_true" and not all(bounded := [own.is_bounded for own in self._pair.fitted.ranges]):
            # A location may be 0, so it is judged against the spread too.
            return np.where(bounded, abs(value), np.maximum(abs(value), self._search.measure.width / 10))
        # A tiny divergence is promised only an absolute error, but one near rounding may be exactly 0.
        return (
            np.where(value > _NEAR_ROUNDING, np.maximum(value, _TINY_DIVERGENCE), abs(value))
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
            if condition := self._unmet(open_conditions, [*self._parameters, *fitted], _EDGE_MARGIN):
                found = ", ".join(
                    f"fitted_{key} = {value:g}"
                    for key, value in zip(names, fitted, strict=True)
                    if f"fitted_{key}" in condition.text
                )
                raise self._absent(name, f"needs {condition.text}, and here {found}")

    @cached_property
    def _search(self) -> Search:
        pair = self._pair
        return Search(pair.true.forms, pair.fitted, self._parameters, self._censor_time, pair.decided)

    @cached_property
    def _start(self) -> Start:
        if (known := self._accurate_formula("pseudo_true")) is None:
            return None
        first, *rest = self._pair.fitted.to_working(*known.value)
        return first - self._search.location(np.float64) * self._pair.fitted.has_scale, *rest

    def _accurate_formula(self, name: str) -> Approximation | None:
        estimate = self._formula(name)
        return (
            estimate if estimate and estimate.within(TOLERANCE * self._scale(name, estimate.value)) else None
        )

    def _by_formula(self, name: str) -> Approximation | None:
        if not self._use_formulas or name not in self._pair.formulas:
            return None
        result = as_number(self._pair.formulas[name](*self._arguments), self._arguments[0])
        return Approximation(np.asarray(plain(result)), np.asarray(error_of(result)), np.zeros(()))

    @cached_property
    def _arguments(self) -> list[Bounded]:
        pair, known = self._pair, [Bounded.of(value) for value in self._parameters]
        if pair.unknown is None:
            return known

        def equation(log_root: Any) -> Any:
            return pair.formulas["equation"](*map(np.float64, self._parameters), np.exp(log_root))

        guess = np.log(pair.fitted.from_working(*self._search.candidates()[0])[pair.unknown])
        # Outside the Mellin strip the equation is nan.
        start = next(
            (guess + shift for shift in (0, -0.7, 0.7, -2, 2) if np.isfinite(equation(guess + shift))), None
        )
        log_root = np.nan if start is None else falling_root(equation, start, 1e-10)
        root = np.exp(log_root)
        residual = pair.formulas["equation"](*known, Bounded.of(root))
        slope = (equation(log_root + 1e-4) - equation(log_root - 1e-4)) / 2e-4
        return [*known, Bounded(root, root * (abs(residual.value) + residual.error) / abs(slope))]
