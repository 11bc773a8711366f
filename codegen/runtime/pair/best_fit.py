"""Where the best fit lies: inside the fitted family, at a constraint, or at a limit that may be a family."""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import DoesNotExist
from ..family.kernel import Kernel
from ..numbers.number import Array
from .cover import Diverges, Face
from .facts import PairFacts, SimplerPair
from .limits import limit_in_words, remaining_in_words
from .routes import NEAR_ROUNDING, Routes
from .search import Unsettled
from .stage import Stage


class NamedLimit(NamedTuple):
    family: Kernel
    best_fit: "BestFit"
    words: str
    links: Array | None
    """Of the larger family's parameters, as near as the search came. They may be beyond a double."""
    is_extrapolated: bool
    """Whether it lies along a curved ridge, which Newton's method alone does not follow to its end."""


class BestFit:
    def __init__(self, routes: Routes) -> None:
        self.routes, self._pair = routes, routes.pair

    @cached_property
    def _is_searched(self) -> bool:
        """False if there is no best fit, or it is known to be attained."""
        routes = self.routes
        is_absent = routes.too_many or routes.unmet(self._pair.first_order, routes.parameters)
        return not (is_absent or self._pair.is_itself or routes.accurate_formula("pseudo_true"))

    @cached_property
    @np.errstate(all="ignore")
    def limit_words(self) -> str | None:
        """None unless it is a limit."""
        pair, routes, forms = self._pair, self.routes, self._pair.fitted.forms
        if pair.edge:
            return pair.edge
        if pair.direction:
            if len(forms.shapes) > 1 and self.named_limit:
                return self.named_limit.words
            if len(forms.shapes) > 1 and (reached := routes.search.first(routes.start)).is_limit:
                return limit_in_words(forms, reached.step, reached.eta)
            return limit_in_words(forms, pair.direction)
        if self.named_limit:
            return self.named_limit.words
        if not self.limit:
            return None
        optimum = self.limit.optimum
        far = ", ".join(each.limit for each in optimum.face if each.limit)
        return f"limit {far}" if far else limit_in_words(forms, optimum.step, optimum.eta)

    @property
    @np.errstate(all="ignore")
    def constraint_words(self) -> str | None:
        return self.routes.search.cover.in_words(self.face) if self._is_searched and self.face else None

    def remaining_words(self) -> str:
        """The values of the parameters that stay finite at a limit."""
        pair, routes, named = self._pair, self.routes, self.named_limit
        # With two parameters to spare, those that stay finite need not be determined.
        if not pair.edge and not (named and len(pair.fitted.parameters) - len(named.family.parameters) > 1):
            with suppress(Diverges):
                if routes.search.first(routes.start).is_limit:
                    parameters = routes.search.nearest(routes.start)
                    return remaining_in_words(pair.fitted.forms, parameters, self.limit_words or "")
        return ""

    @cached_property
    @np.errstate(all="ignore")
    def named_limit(self) -> NamedLimit | None:
        """The family at whose own best fit this one's lies, if a search shows that."""
        pair, routes = self._pair, self.routes
        if pair.simpler is tuple or pair.edge or not self._is_searched:
            return None
        try:
            search, start = routes.search, routes.start
            others = self._simpler() if search.may_be_simpler(start) else []
        except (Diverges, DoesNotExist):
            return None
        found = [
            (*arrived, each)
            for each in others
            if (each.pair.fitted.has_scale or not len(routes.slopes))
            and (arrived := search.arrival_at(start, each.pair.fitted, each.is_known, bool(pair.direction)))
        ]
        if not found:
            return None
        nearest = min(arrival.miss for _, arrival, _ in found)
        found = [each for each in found if each[1].miss <= 2 * nearest]
        # Of those that tie, the smallest family says the most.
        best = max(value for value, *_ in found)
        _, arrival, simpler = min(
            (each for each in found if each[0] > best - NEAR_ROUNDING),
            key=lambda each: len(each[2].pair.fitted.parameters),
        )
        how, family = simpler.words or arrival.moves, simpler.pair.fitted
        own = BestFit(routes.of(simpler.pair))
        if own.named_limit or own.limit:
            return None
        links = search.links(arrival.eta) if len(arrival.eta) else None
        return NamedLimit(
            family, own, f"{family.name} limit" + f": {how}" * bool(how), links, arrival.miss > 0
        )

    def _simpler(self) -> list[SimplerPair]:
        """Where truncation hides a parameter of the true family, what is left of that may be a limit too."""
        true = self._pair.true
        is_reduced = bool(self.routes.search.cover.true_idle)
        return [*self._pair.simpler(), *[SimplerPair(PairFacts.of_kernels(true, true))] * is_reduced]

    @cached_property
    @np.errstate(all="ignore")
    def limit(self) -> Stage | None:
        """The stage that shows the best fit to be a limit, unless an accurate maximum comes first."""
        with suppress(Diverges, Unsettled, DoesNotExist):
            is_known = self._pair.edge or self._pair.direction
            for stage in self.routes.stages("pseudo_true") if is_known or self._is_searched else ():
                if stage.optimum.is_limit:
                    return stage
                if stage.wide or self.routes.accepted("pseudo_true", stage) is not None:
                    break
        return None

    @cached_property
    def face(self) -> Face:
        """The constraints that stop it."""
        fitted = self._pair.fitted
        if fitted.support.ends or not all(own.is_bounded for own in fitted.shape_ranges):
            with suppress(Diverges, Unsettled, DoesNotExist):
                return next((stage.optimum.face for stage in self.routes.stages("pseudo_true")), ())
        return ()

    @np.errstate(all="ignore")
    def member(self) -> Array:
        """The parameters of one that is attained, from the search in doubles. Idle ones are arbitrary."""
        search = self.routes.search
        return np.array(search.cover.own_parameters(search.first(self.routes.start).eta), float)
