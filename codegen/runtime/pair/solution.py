"""One family fitted to another: what exists, and for each quantity the cheapest route that is accurate."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..errors import DoesNotExist, InputError, NumericalError
from ..family.existence import absence
from ..family.forms import Condition, Function
from ..family.kernel import Kernel
from ..family.kinds import Kinds
from ..family.model import Model
from ..family.population import Population
from ..family.quadrature import TOLERANCE, Approximation, diagonal_scale
from ..numbers.bounded import Bounded, error_of
from ..numbers.cascade import as_number
from ..numbers.linear import inverse
from ..numbers.number import Array, as_doubles, plain
from ..numbers.roots import falling_root
from .cover import Diverges, Face
from .integrals import undetermined
from .limits import limit_in_words, remaining_in_words
from .search import Search, Start, Unsettled
from .stage import LimitingModel, Stage

_FIRST_ORDER = ("pseudo_true", "kl", "A")
_OF_THE_RATIO = ("kl", "log_ratio_variance", "cox_variance")
_MATRICES = ("A", "B", "C")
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
_SINGULAR = 1e-4
"""With a smaller eigenvalue of its correlations, the information has too few digits to be inverted."""


class SimplerPair(NamedTuple):
    """The same truth, with a family of fewer parameters that the fitted one may come to."""

    pair: "Pair"
    is_known: bool = False
    """Whether it is known to be a limit. If not, the search has to show that."""
    words: str | None = None
    """How it is reached, if the path of the parameters does not say that as well."""


class NamedLimit(NamedTuple):
    family: Kernel
    solution: "Solution"
    words: str
    links: Array | None
    """Of the larger family's parameters, as near as the search came. They may be beyond a double."""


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
    simpler: Callable[[], Sequence[SimplerPair]] = tuple
    """A module alone knows no other family, so it follows only the limits that Newton's method can."""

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
            result[index] = _latest(self, *(float(each[index]) for each in (times, *values)))[name]
        return result[()]


@lru_cache(maxsize=1)
def _latest(pair: Pair, censor_time: float, *parameters: float) -> "Solution":
    """One quantity is mostly asked for after another."""
    return pair.solve(*parameters, censor_time=censor_time)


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
        """In words, the limit or constraint at which the best fit lies; None for neither, or for no fit."""
        forms = self._pair.fitted.forms
        if self._pair.edge:
            return self._pair.edge
        if self._pair.direction:
            if len(forms.shapes) > 1 and self.named_limit:
                return self.named_limit.words
            if len(forms.shapes) > 1 and (reached := self._search.first(self._start)).is_limit:
                return limit_in_words(forms, reached.step, reached.eta)
            return limit_in_words(forms, self._pair.direction)
        if self._too_many or self._unmet(self._pair.first_order, self._parameters):
            return None
        if self._accurate_formula("pseudo_true") or self._is_itself:
            return None
        if self.named_limit:
            return self.named_limit.words
        if self._limit:
            optimum = self._limit.optimum
            far = ", ".join(each.limit for each in optimum.face if each.limit)
            return f"limit {far}" if far else limit_in_words(forms, optimum.step, optimum.eta)
        return self._search.cover.in_words(self._face) if self._face and not self.nested else None

    @cached_property
    @np.errstate(all="ignore")
    def named_limit(self) -> NamedLimit | None:
        """The family at whose own best fit this one's lies, if a search shows that."""
        pair = self._pair
        if pair.simpler is tuple or pair.edge or self._is_itself or self._too_many:
            return None
        if self._unmet(pair.first_order, self._parameters) or self._accurate_formula("pseudo_true"):
            return None
        try:
            others = pair.simpler() if self._search.may_be_simpler(self._start) else ()
        except (Diverges, DoesNotExist):
            return None
        found = [
            (*arrived, each)
            for each in others
            if (each.pair.fitted.has_scale or not len(self._slopes))
            and (
                arrived := self._search.arrival_at(
                    self._start, each.pair.fitted, each.is_known, bool(pair.direction)
                )
            )
        ]
        if not found:
            return None
        nearest = min(arrival.miss for _, arrival, _ in found)
        found = [each for each in found if each[1].miss <= 2 * nearest]
        # Of those that tie, the smallest family says the most.
        best = max(value for value, *_ in found)
        _, arrival, simpler = min(
            (each for each in found if each[0] > best - _NEAR_ROUNDING),
            key=lambda each: len(each[2].pair.fitted.parameters),
        )
        how, family = simpler.words or arrival.moves, simpler.pair.fitted
        solution = Solution(simpler.pair, self._parameters, self._kinds, self._slopes, None, self._tolerance)
        if solution.named_limit or solution.approach is not None:
            return None
        links = self._search.links(arrival.eta) if len(arrival.eta) else None
        return NamedLimit(family, solution, f"{family.name} limit" + f": {how}" * bool(how), links)

    @property
    def _is_itself(self) -> bool:
        return self._pair.true.forms is self._pair.fitted.forms

    @property
    @np.errstate(all="ignore")
    def approach(self) -> Array | None:
        """If the `boundary` is a limit but no `named_limit`, fitted parameters that are all but at it."""
        if self.named_limit:
            return None
        return self._limit.rough_parameters if self.boundary and self._limit else None

    @cached_property
    @np.errstate(all="ignore")
    def limiting_model(self) -> LimitingModel | None:
        """If the best fit is a limit with no name. Its matrices need the log ratio to have a variance."""
        if self.nested or not self.boundary or self.named_limit or not self._limit:
            return None
        if self._limit.optimum.face or len(self._limit.optimum.step) < 2:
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
        with suppress(Diverges, Unsettled, DoesNotExist):
            for stage in self._stages("pseudo_true"):
                if stage.optimum.is_limit:
                    return stage
                if stage.wide or self._accepted("pseudo_true", stage) is not None:
                    break
        return None

    @cached_property
    def _face(self) -> Face:
        """The constraints that stop the best fit."""
        fitted = self._pair.fitted
        if fitted.support.ends or not all(own.is_bounded for own in fitted.shape_ranges):
            with suppress(Diverges, Unsettled, DoesNotExist):
                return next((stage.optimum.face for stage in self._stages("pseudo_true")), ())
        return ()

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
        if pair.true.support.log_never:
            self._population.require_an_end()
        if name in _OF_THE_RATIO and (pair.nesting or self._matches_every_probability):
            return np.zeros(())
        self._require_existence(name)
        if name == "cox_variance" and self._is_saturated(pair.true):
            return np.zeros(())
        if name == "cox_variance" and (reason := self._irregularity()):
            raise self._absent(name, f"the true family has no Fisher information: {reason}")
        estimate = self._formula(name) if self._route else self._accurate_formula(name)
        if estimate is not None:
            return estimate.value
        if self.named_limit:
            if name not in _OF_THE_RATIO:
                raise self._not_attained(name)
            return np.asarray(self.named_limit.solution[name])
        if not pair.fitted.support.is_whole and (value := self._of_a_right_model(name)) is not None:
            return value
        return self._by_quadrature(name)

    def _by_quadrature(self, name: str) -> Array:
        failure = "is beyond the range of a double, or could not be computed accurately"
        try:
            for stage in self._stages(name):
                self._require_at(stage, name)
                if (value := self._accepted(name, stage)) is not None:
                    return value
                if stage.wide and not self._in_range(name, stage.estimate(name).value):
                    break
        except Diverges as reason:
            if not self._decided:
                raise self._absent(name, str(reason) or "its integral diverges") from None
        except Unsettled as heading:
            failure = f"could not be computed: the search for the best fit did not settle{heading}"
        raise NumericalError(f"{self._describe(name)} {failure}")

    def _require_at(self, stage: Stage, name: str) -> None:
        """What exists depends on where the best fit lies."""
        diverges = stage.score_diverges if name in ("B", "C") else stage.variance_diverges
        if diverges and name not in _FIRST_ORDER and not self._decided:
            raise Diverges
        if stage.optimum.is_limit and name not in _OF_THE_RATIO:
            raise self._not_attained(name)
        if stage.optimum.face and name in _MATRICES:
            reason = "the mean score is not 0 there, so White's theory does not hold"
            raise self._absent(name, f"the best fit is a {self.boundary}; {reason}")
        if name in ("B", "C") and stage.has_moving_jump:
            reason = "so the estimates are not asymptotically normal"
            raise self._absent(name, f"the density jumps at a time that moves with the parameters, {reason}")

    def _irregularity(self) -> str | None:
        """Why the true family has no Fisher information, if it has none."""
        true = self._pair.true
        if true.support.is_whole or not self._kinds.layout.panels.size:
            return None
        return absence(true.forms, "fisher_information", self._parameters, self._population.last_watched)

    def _of_a_right_model(self, name: str) -> Array | None:
        """Where the fitted ends and breaks are the true ones, the matrices are Fisher's, if any exist."""
        if name == "pseudo_true" and self._is_itself:
            return np.array([*self._parameters, *self._slopes])
        if name not in _MATRICES or not self.nested or self.boundary:
            return None
        parameters, slopes = np.split(self["pseudo_true"], [len(self._pair.fitted.parameters)])
        try:
            information = Model(self._pair.fitted.forms).expectation(
                "fisher_information", *parameters, kinds=self._kinds, slopes=tuple(slopes)
            )
        except DoesNotExist as reason:
            if self._pair.fitted.support.breaks or self._search.cover.meets_a_true_end or self._face:
                raise self._absent(name, str(reason)) from None
            return None
        if name == "C" and not np.linalg.eigvalsh(information / diagonal_scale(information))[0] > _SINGULAR:
            return None
        return np.array(inverse(information)) if name == "C" else information * (-1 if name == "A" else 1)

    def _is_saturated(self, family: Kernel) -> bool:
        """Whether it has a parameter for each probability, so that its scores explain any function."""
        return self._kinds.free_probabilities <= len(family.parameters) + len(self._slopes)

    @cached_property
    def _matches_every_probability(self) -> bool:
        stages = self._search.double_stages(self._start) if self._is_saturated(self._pair.fitted) else ()
        with suppress(Diverges):
            return any(stage.fits_exactly for stage in islice(stages, 1))
        return False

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

    @property
    def _spare_parameters(self) -> int:
        named = self.named_limit
        return len(self._pair.fitted.parameters) - len(named.family.parameters) if named else 0

    def _not_attained(self, name: str) -> DoesNotExist:
        remaining = ""
        # With two parameters to spare, those that stay finite need not be determined.
        if name == "pseudo_true" and not self._pair.edge and self._spare_parameters < 2:
            with suppress(Diverges):
                if self._search.first(self._start).is_limit:
                    parameters = self._search.nearest(self._start)
                    remaining = remaining_in_words(self._pair.fitted.forms, parameters, self.boundary or "")
        return self._absent(name, f"the best fit is not attained, but is the {self.boundary}{remaining}")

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
        if pair.direction or pair.edge:
            raise self._not_attained(name)
        if condition := self._unmet(pair.first_order, self._parameters):
            raise self._absent(name, f"needs {condition.text}")
        if name in _FIRST_ORDER:
            return
        unsolved = [*self._parameters, *[np.nan] * len(names)]
        # The family at a limit may have a lighter tail than any member, and has conditions of its own.
        if (condition := self._unmet(pair.second_order, unsolved)) and not self.named_limit:
            raise self._absent(name, f"needs {condition.text}")
        open_conditions = [
            each
            for each in pair.second_order
            if self._open_tails[each.upper] and np.isnan(each.sides(*unsolved)).any()
        ]
        if open_conditions and not self.named_limit:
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
        location = self._search.location(as_doubles) * pair.fitted.has_scale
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
            return pair.formulas["equation"](*map(as_doubles, self._parameters), np.exp(log_root))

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
