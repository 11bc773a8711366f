"""The quantities of a pair at one true distribution: which of them exist, and their values."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from ..errors import DoesNotExist, NumericalError
from ..family.existence import absence, without_effect
from ..family.kernel import Kernel
from ..family.model import Model
from ..family.quadrature import diagonal_scale
from ..numbers.linear import inverse
from ..numbers.number import Array
from .best_fit import BestFit, NamedLimit
from .cover import Diverges
from .routes import OF_THE_RATIO
from .search import Unsettled
from .stage import LimitingModel, Stage

_FIRST_ORDER = ("pseudo_true", "kl", "A")
_MATRICES = ("A", "B", "C")
_WORDS = {
    "pseudo_true": "the pseudo-true value",
    "log_ratio_variance": "the variance of the log ratio",
    "cox_variance": "Cox's variance",
}
_EDGE_MARGIN = 1e-9
_SINGULAR = 1e-4
"""With a smaller eigenvalue of its correlations, the information has too few digits to be inverted."""


class Solution:
    """The quantities of one pair at one true distribution, by name."""

    def __init__(self, best_fit: BestFit) -> None:
        self._best, self._routes, self._pair = best_fit, best_fit.routes, best_fit.routes.pair
        self._values: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            with np.errstate(all="ignore"):
                self._values[name] = self._compute(name)
        return self._values[name][()]

    @property
    def nested(self) -> bool:
        """Whether the fitted family holds the true distribution, as far as any time can be seen."""
        is_watched = self._routes.kinds.free_probabilities == np.inf
        return bool(self._pair.nesting) or (is_watched and self.fits_as_well)

    @property
    def fits_as_well(self) -> bool:
        """Whether the fitted family gives every outcome its true probability."""
        try:
            return bool(self["kl"] == 0)
        except DoesNotExist:
            return False

    @property
    def boundary(self) -> str | None:
        """In words, the limit or constraint at which the best fit lies; None for neither, or for no fit."""
        if limit := self._best.limit_words:
            return limit
        constraint = self._best.constraint_words
        return constraint if constraint and not self.nested else None

    @property
    def named_limit(self) -> NamedLimit | None:
        """The family at whose own best fit this one's lies, if a search shows that."""
        return self._best.named_limit

    @cached_property
    def _at_named_limit(self) -> "Solution | None":
        return Solution(self.named_limit.best_fit) if self.named_limit else None

    @property
    @np.errstate(all="ignore")
    def approach(self) -> Array | None:
        """If the `boundary` is a limit but no `named_limit`, fitted parameters that are all but at it."""
        return None if self.named_limit or not self._best.limit else self._best.limit.rough_parameters

    @cached_property
    @np.errstate(all="ignore")
    def limiting_model(self) -> LimitingModel | None:
        """If the best fit is a limit with no name. Its matrices need the log ratio to have a variance."""
        if self.nested or self.named_limit or not (limit := self._best.limit):
            return None
        if limit.optimum.face or len(limit.optimum.step) < 2:
            return None
        with suppress(DoesNotExist, NumericalError):
            self["log_ratio_variance"]
            # The same tails decide the accuracy of both.
            for stage in self._routes.stages("log_ratio_variance"):
                if stage.optimum.is_limit and self._routes.accepted("log_ratio_variance", stage) is not None:
                    return stage.limiting_model()
        return limit.limiting_model()

    @np.errstate(all="ignore")
    def error(self, name: str) -> float:
        """The bound on the error of the named formula, relative to what it is judged against."""
        estimate = self._routes.formula(name)
        if estimate is None:
            raise KeyError(name)
        relative = estimate.error / self._routes.scale(name, estimate.value)
        return float(np.max(np.nan_to_num(relative, nan=np.inf)))

    def _compute(self, name: str) -> Array:
        pair, routes = self._pair, self._routes
        if routes.forced == "formula" and not routes.has_formula(name):
            raise KeyError(name)
        if pair.true.support.log_never:
            routes.population.require_an_end()
        if name in OF_THE_RATIO and (pair.nesting or self._matches_every_probability):
            return np.zeros(())
        self._require_existence(name)
        if name == "cox_variance" and self._is_saturated(pair.true):
            return np.zeros(())
        if name == "cox_variance" and (reason := self._irregularity()):
            raise self._absent(name, f"the true family has no Fisher information: {reason}")
        estimate = routes.formula(name) if routes.forced else routes.accurate_formula(name)
        if estimate is not None:
            return estimate.value
        if self._at_named_limit:
            if name not in OF_THE_RATIO:
                raise self._not_attained(name)
            return np.asarray(self._at_named_limit[name])
        is_whole = pair.fitted.support.is_whole
        if not is_whole and name not in OF_THE_RATIO and (idle := routes.search.cover.idle):
            raise self._absent(name, without_effect(pair.fitted.forms, idle))
        if name == "pseudo_true" and pair.is_itself:
            return np.array([*routes.parameters, *routes.slopes])
        if not is_whole and (value := self._of_a_right_model(name)) is not None:
            return value
        return self._by_quadrature(name)

    def _by_quadrature(self, name: str) -> Array:
        routes, failure = self._routes, "is beyond the range of a double, or could not be computed accurately"
        try:
            for stage in routes.stages(name):
                if stage.optimum.is_limit and not self.boundary and name not in OF_THE_RATIO:
                    failure = "could not be computed: the information is singular to working precision"
                    break
                self._require_at(stage, name)
                if (value := routes.accepted(name, stage)) is not None:
                    return value
                if stage.wide and not routes.in_range(name, stage.estimate(name).value):
                    break
        except Diverges as reason:
            if not routes.decided:
                raise self._absent(name, str(reason) or "its integral diverges") from None
        except Unsettled as heading:
            failure = f"could not be computed: the search for the best fit did not settle{heading}"
        if self._pair.is_itself and name != "C":
            return self._information(routes.parameters, routes.slopes) * (-1 if name == "A" else 1)
        raise NumericalError(f"{self._describe(name)} {failure}")

    def _require_at(self, stage: Stage, name: str) -> None:
        """What exists depends on where the best fit lies."""
        diverges = stage.score_diverges if name in ("B", "C") else stage.variance_diverges
        if diverges and name not in _FIRST_ORDER and not self._routes.decided:
            raise Diverges
        if stage.optimum.is_limit and name not in OF_THE_RATIO:
            raise self._not_attained(name)
        if stage.optimum.face and name in _MATRICES:
            reason = "the mean score is not 0 there, so White's theory does not hold"
            raise self._absent(name, f"the best fit is a {self.boundary}; {reason}")
        if name in ("B", "C") and stage.has_moving_jump:
            reason = "so the estimates are not asymptotically normal"
            raise self._absent(name, f"the density jumps at a time that moves with the parameters, {reason}")

    def _irregularity(self) -> str | None:
        """Why the true family has no Fisher information, if it has none."""
        true, routes = self._pair.true, self._routes
        if true.support.is_whole or not routes.kinds.layout.panels.size:
            return None
        last, first = routes.population.last_watched, routes.population.first_watched
        return absence(true.forms, "fisher_information", routes.parameters, last, first)

    def _of_a_right_model(self, name: str) -> Array | None:
        """Where the fitted ends and breaks are the true ones, the matrices are Fisher's, if any exist."""
        fitted, routes = self._pair.fitted, self._routes
        if name not in _MATRICES or not self.nested or self.boundary:
            return None
        parameters, slopes = np.split(self["pseudo_true"], [len(fitted.parameters)])
        try:
            information = self._information(parameters, slopes)
        except DoesNotExist as reason:
            if fitted.support.breaks or routes.search.cover.meets_a_true_end or self._best.face:
                raise self._absent(name, str(reason)) from None
            return None
        if name == "C" and not np.linalg.eigvalsh(information / diagonal_scale(information))[0] > _SINGULAR:
            return None
        return (
            np.array(inverse(list(information))) if name == "C" else information * (-1 if name == "A" else 1)
        )

    def _information(self, parameters: Iterable[float], slopes: Iterable[float]) -> Array:
        model, kinds = Model(self._pair.fitted.forms), self._routes.kinds
        return model.expectation("fisher_information", *parameters, kinds=kinds, slopes=tuple(slopes))

    def _is_saturated(self, family: Kernel) -> bool:
        """Whether it has a parameter for each probability, so that its scores explain any function."""
        return self._routes.kinds.free_probabilities <= len(family.parameters) + len(self._routes.slopes)

    @cached_property
    def _matches_every_probability(self) -> bool:
        routes = self._routes
        stages = routes.search.double_stages(routes.start) if self._is_saturated(self._pair.fitted) else ()
        with suppress(Diverges):
            return any(stage.fits_exactly for stage in islice(stages, 1))
        return False

    def _describe(self, name: str) -> str:
        true = self._pair.true.forms.describe(self._routes.parameters)
        return f"{_WORDS.get(name, name)} for {self._pair.fitted.name} fitted to {true}"

    def _absent(self, name: str, reason: str) -> DoesNotExist:
        return DoesNotExist(f"{self._describe(name)} does not exist: {reason}")

    def _not_attained(self, name: str) -> DoesNotExist:
        remaining = self._best.remaining_words() if name == "pseudo_true" else ""
        return self._absent(name, f"the best fit is not attained, but is the {self.boundary}{remaining}")

    def _require_existence(self, name: str) -> None:
        pair, routes, names = self._pair, self._routes, self._pair.fitted.parameters
        if routes.too_many:
            count, size = int(routes.kinds.free_probabilities), len(names) + len(routes.slopes)
            reason = f"the inspections give {count} free probabilit{'y' if count == 1 else 'ies'}"
            if name in OF_THE_RATIO:
                raise NumericalError(f"{self._describe(name)} could not be computed: {reason} only")
            raise self._absent(name, f"{reason}, which cannot determine {size} parameter{'s' * (size > 1)}")
        if pair.direction or pair.edge:
            raise self._not_attained(name)
        if condition := routes.unmet(pair.first_order, routes.parameters):
            raise self._absent(name, f"needs {condition.text}")
        if name in _FIRST_ORDER:
            return
        unsolved = [*routes.parameters, *[np.nan] * len(names)]
        # The family at a limit may have a lighter tail than any member, and has conditions of its own.
        if (condition := routes.unmet(pair.second_order, unsolved)) and not self.named_limit:
            known = tuple(f"{limit} limit" for limit, _ in pair.fitted.limits)
            if known and (words := self._best.limit_words) and words.startswith(known):
                reason = f"the best fit is the {words}, so use the theory of that family"
                raise NumericalError(f"{self._describe(name)} could not be computed: {reason}")
            raise self._absent(name, f"needs {condition.text}")
        open_conditions = [
            each
            for each in pair.second_order
            if routes.open_tails[each.upper] and np.isnan(each.sides(*unsolved)).any()
        ]
        if open_conditions and not self.named_limit:
            fitted = (self["pseudo_true"] if self.approach is None else self.approach)[: len(names)]
            # A minimiser can lie exactly on the edge, where its rounding must not decide.
            if condition := routes.unmet(open_conditions, [*routes.parameters, *fitted], _EDGE_MARGIN):
                found = ", ".join(
                    f"fitted_{key} = {value:g}"
                    for key, value in zip(names, fitted, strict=True)
                    if f"fitted_{key}" in condition.text
                )
                raise self._absent(name, f"needs {condition.text}, and here {found}")
