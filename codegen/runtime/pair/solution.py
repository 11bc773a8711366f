"""One family fitted to another: what exists, and for each quantity the cheapest route that is accurate."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice
from typing import Any

import numpy as np

from ..errors import DoesNotExist, InputError, NumericalError
from ..family.existence import moving
from ..family.forms import Condition, Function
from ..family.kernel import Kernel
from ..family.kinds import Kinds
from ..family.model import Model
from ..family.population import Population
from ..family.quadrature import TOLERANCE, Approximation, diagonal_scale
from ..numbers.bounded import Bounded, error_of
from ..numbers.cascade import as_number
from ..numbers.number import Array, plain
from ..numbers.roots import falling_root
from .integrals import undetermined
from .newton import limit_in_words
from .search import Diverges, Search, Start, Unsettled
from .stage import LimitingModel, Stage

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
_ROUGH = 1e-8
"""From this tolerance on, what doubles leave to be gained on the way to a limit does not matter."""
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
    edge: str | None = None
    """In words, an edge to which there is no one way."""

    @classmethod
    def of_kernels(cls, true: Kernel, fitted: Kernel) -> "Pair":
        """For any two families, with nothing derived for the pair: each integral is tested for divergence."""
        same = true.forms is fitted.forms
        return cls(true, fitted, "interior" if same else None, {}, (), (), decided=False)

    def solve(
        self,
        *parameters: Any,
        censor_time: Any = None,
        route: str | None = None,
        kinds: Kinds | None = None,
        slopes: Sequence[float] = (),
        tolerance: float = TOLERANCE,
    ) -> "Solution":
        """`route` may force "formula" or "quadrature", so that each can be verified alone.

        `kinds` stands in place of `censor_time`. If they have covariates, the true location moves by
        `slopes`, and the fitted slopes follow the fitted parameters in every vector and matrix.
        """
        model = Model(self.true.forms)
        if route not in (None, "formula", "quadrature"):
            raise InputError(f'route must be "formula" or "quadrature", not {route!r}')
        values = model.checked(*parameters)
        if any(np.ndim(value) for value in (*values, censor_time)):
            raise InputError("solve takes a single distribution; the other functions broadcast")
        kinds = kinds or Kinds.stopped_at(model.checked_time(censor_time))
        return Solution(self, [float(value) for value in values], kinds, slopes, route, tolerance)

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
        self,
        pair: Pair,
        parameters: list[float],
        kinds: Kinds,
        slopes: Sequence[float],
        route: str | None,
        tolerance: float,
    ) -> None:
        self._pair, self._parameters, self._route, self._tolerance = pair, parameters, route, tolerance
        self._kinds, self._slopes = kinds, slopes
        self._use_formulas = route != "quadrature" and kinds.is_complete and pair.decided
        self._too_many = undetermined(pair.fitted.forms, len(slopes), kinds.free_probabilities)
        self._values: dict[str, Array] = {}
        self._formula = cache(self._by_formula)

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            with np.errstate(all="ignore"):
                self._values[name] = self._compute(name)
        return self._values[name][()]

    @property
    def nested(self) -> bool:
        """Whether the fitted family holds the true distribution, as far as any time can be seen."""
        return bool(self._pair.nesting) or (self._kinds.free_probabilities == np.inf and self.fits_as_well)

    @property
    def fits_as_well(self) -> bool:
        """Whether the fitted family gives every outcome its true probability."""
        try:
            return bool(self["kl"] == 0)
        except DoesNotExist:
            return False

    @property
    @np.errstate(all="ignore")
    def boundary(self) -> str | None:
        """In words, the limit at which the best fit lies; None if it is attained or nothing exists."""
        forms = self._pair.fitted.forms
        if self._pair.edge:
            return self._pair.edge
        if self._pair.direction:
            return limit_in_words(forms, self._pair.direction)
        if self._too_many or self._unmet(self._pair.first_order, self._parameters):
            return None
        if self._accurate_formula("pseudo_true"):
            return None
        return limit_in_words(forms, self._limit.optimum.step) if self._limit else None

    @property
    @np.errstate(all="ignore")
    def approach(self) -> Array | None:
        """With a `boundary`, fitted parameters that are all but at that limit."""
        return self._limit.rough_parameters if self.boundary and self._limit else None

    @cached_property
    @np.errstate(all="ignore")
    def limiting_model(self) -> LimitingModel | None:
        """If the best fit is a limit. Its matrices hold only where the log ratio has a variance."""
        if self.nested or not (self.boundary and self._limit) or len(self._limit.optimum.step) < 2:
            return None
        with suppress(DoesNotExist, NumericalError):
            self["log_ratio_variance"]
            # The same tails decide the accuracy of both.
            for stage in self._stages("log_ratio_variance"):
                if stage.optimum.is_limit and self._accepted("log_ratio_variance", stage) is not None:
                    return stage.limiting_model()
        return self._limit.limiting_model()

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
        if name in _OF_THE_RATIO and (pair.nesting or self._matches_every_probability):
            return np.zeros(())
        self._require_existence(name)
        if name == "cox_variance" and self._is_saturated(pair.true):
            return np.zeros(())
        estimate = self._formula(name) if self._route else self._accurate_formula(name)
        if estimate is not None:
            return estimate.value
        failure = "is beyond the range of a double, or could not be computed accurately"
        try:
            for stage in self._stages(name):
                if stage.second_order_diverges and name not in _FIRST_ORDER and not self._decided:
                    raise Diverges
                if stage.optimum.is_limit and name not in _OF_THE_RATIO:
                    raise self._absent(name, f"the best fit is not attained, but is the {self.boundary}")
                if (value := self._accepted(name, stage)) is not None:
                    return value
                if stage.wide and not self._in_range(name, stage.estimate(name).value):
                    break
        except Diverges:
            if self._fitted_end_moves:
                failure = "could not be computed: no fit was found whose support holds all the times"
            elif not self._decided:
                raise self._absent(name, "its integral diverges") from None
        except Unsettled as heading:
            failure = f"could not be computed: the search for the best fit did not settle{heading}"
        raise NumericalError(f"{self._describe(name)} {failure}")

    @property
    def _fitted_end_moves(self) -> bool:
        """Then an infinite integral at one member says nothing of the others, or of their limits."""
        forms = self._pair.fitted.forms
        shapes = forms.split(self._search.candidates()[0][: len(forms.parameters)])[1]
        return bool(forms.support.ends and any(moving(forms, shapes)[:2]))

    def _is_saturated(self, family: Kernel) -> bool:
        """Whether it has a parameter for each probability, so that its scores explain any function."""
        return self._kinds.free_probabilities <= len(family.parameters) + len(self._slopes)

    @cached_property
    def _matches_every_probability(self) -> bool:
        stages = self._search.double_stages(self._start) if self._is_saturated(self._pair.fitted) else ()
        return any(stage.fits_exactly for stage in islice(stages, 1))

    def _stages(self, name: str) -> Iterator[Stage]:
        """Solutions of rising accuracy and cost. A finer rule in doubles is tried only if it may help."""
        for stage in self._search.double_stages(self._start):
            yield stage
            estimate = stage.estimate(name)
            if not estimate.could_be_within(self._tolerance * self._scale(name, estimate.value)):
                break
        yield from self._search.wide_stages(self._start)

    def _accepted(self, name: str, stage: Stage) -> Array | None:
        estimate = stage.estimate(name)
        allowed = self._tolerance * self._scale(name, estimate.value)
        if name in _OF_THE_RATIO and stage.wide:
            kl = stage.estimate("kl")
            if -_NEAR_ROUNDING < kl.value < _NO_DIVERGENCE * stage.informative + kl.rounding:
                return np.zeros(())
            allowed = allowed + _NO_DIVERGENCE * stage.informative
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
        bounded = [own.is_bounded for own in self._pair.fitted.ranges] + [False] * len(self._slopes)
        if name == "pseudo_true" and not all(bounded):
            # A location may be 0, so it is judged against the spread too.
            return np.where(bounded, abs(value), np.maximum(abs(value), self._population.peak[1] / 10))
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
        applicable = (each for each in conditions if self._open_tails[each.upper])
        return next((each for each in applicable if each.fails(values, margin)), None)

    def _require_existence(self, name: str) -> None:
        pair, names = self._pair, self._pair.fitted.parameters
        if self._too_many:
            count, size = int(self._kinds.free_probabilities), len(names) + len(self._slopes)
            reason = f"the inspections give {count} free probabilit{'y' if count == 1 else 'ies'}"
            if name in _OF_THE_RATIO:
                raise NumericalError(f"{self._describe(name)} could not be computed: {reason} only")
            raise self._absent(name, f"{reason}, which cannot determine {size} parameter{'s' * (size > 1)}")
        if name in ("A", "C") and pair.fitted.support.breaks and self._kinds.layout.panels.size:
            raise NumericalError(
                f"{self._describe(name)} could not be computed: its density has a kink or a jump"
            )
        if pair.direction or pair.edge:
            raise self._absent(name, f"the best fit is not attained, but is the {self.boundary}")
        if condition := self._unmet(pair.first_order, self._parameters):
            raise self._absent(name, f"needs {condition.text}")
        if name in _FIRST_ORDER:
            return
        unsolved = [*self._parameters, *[np.nan] * len(names)]
        if condition := self._unmet(pair.second_order, unsolved):
            raise self._absent(name, f"needs {condition.text}")
        open_conditions = [
            each
            for each in pair.second_order
            if self._open_tails[each.upper] and np.isnan(each.sides(*unsolved)).any()
        ]
        if open_conditions:
            fitted = (self["pseudo_true"] if self.approach is None else self.approach)[: len(names)]
            # A minimiser can lie exactly on the edge, where its rounding must not decide.
            if condition := self._unmet(open_conditions, [*self._parameters, *fitted], _EDGE_MARGIN):
                found = ", ".join(
                    f"fitted_{key} = {value:g}"
                    for key, value in zip(names, fitted, strict=True)
                    if f"fitted_{key}" in condition.text
                )
                raise self._absent(name, f"needs {condition.text}, and here {found}")

    @cached_property
    @np.errstate(all="ignore")
    def _population(self) -> Population:
        return Population.at(self._pair.true.forms, self._parameters, self._kinds, self._slopes)

    @cached_property
    def _open_tails(self) -> tuple[bool, bool]:
        return (self._population.kinds if self._kinds.stops_at_a_failure else self._kinds).open_tails

    @property
    def _decided(self) -> bool:
        """Between finite times, only the end of a support can make an integral diverge."""
        pair = self._pair
        return pair.decided or not (
            any(self._open_tails) or pair.true.support.ends or pair.fitted.support.ends
        )

    @cached_property
    def _search(self) -> Search:
        rough = self._tolerance >= _ROUGH
        return Search(self._population, self._parameters, self._pair.fitted, self._decided, rough)

    @cached_property
    def _start(self) -> Start:
        pair, known = self._pair, self._accurate_formula("pseudo_true")
        if known is None and pair.true.forms is not pair.fitted.forms:
            return None
        first, *rest = pair.fitted.to_working(*(self._parameters if known is None else known.value))
        location = self._search.location(np.float64) * pair.fitted.has_scale
        return first - location, *rest, *[0.0] * len(self._slopes)

    def _accurate_formula(self, name: str) -> Approximation | None:
        estimate = self._formula(name)
        return (
            estimate
            if estimate and estimate.within(self._tolerance * self._scale(name, estimate.value))
            else None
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
