"""The theory of one family fitted to another, by numerical integration, differences and Newton's method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache
from itertools import product
from typing import NamedTuple

from lifederive.verification.references.constraints import ConstrainedLaw, Contact, end_slopes, nudged
from lifederive.verification.references.differences import Differences, products, symmetric
from lifederive.verification.references.expected import Expected, IllConditioned, Unproved, by_diagonal
from lifederive.verification.references.expressions import OutOfReach, Point, far_out
from lifederive.verification.references.law import Law, ReferenceFamily
from lifederive.verification.references.number import Matrix, Mpf, mp
from lifederive.verification.references.optimise import Objective, improved, maximise, newton_step
from lifederive.verification.references.quadrature import (
    Groups,
    Integral,
    ReferenceMeasure,
    require_unit_mass,
)

FLOOR = 1e-5
"""For kl and the variances: with a tolerance of 1e-10, an absolute error of 1e-15 is allowed."""

_COARSE_STEP = 0.25
_SHORT_STEP = 1e-6
"""A step this short, whose gain is below its square, needs no line search."""
_TRIAL_VALUES = (1e-9, 1e-3, 1, 1e3, 1e9)
_FEWER_TRIAL_VALUES = (1e-9, 1, 100)
"""For three parameters or more. Special functions of a product of large ones can take minutes."""
_FAR_OUT, _FAR_IN_LOGS, _HEAVY_TAIL = 1e15, 2**16, 1e5
_TOUCHING, _PAST_A_CONSTRAINT = 1e-9, 1e-9
_ROOMS, _LEAST_GAIN = (1e-3, 1e-6, 1e-9), 1e-13
_NEAR_A_LIMIT, _LEAST_COARSE_GAIN = 0.01, 1e-6
_SINGULAR, _UNRESOLVED = 1e-19, 1e-50
"""Least eigenvalues of an information's correlations: for the emitted code, and for these differences."""
OF_THE_RATIO = ("kl", "log_ratio_variance", "cox_variance")


class Theory(NamedTuple):
    quantities: dict[str, Expected]
    """Those that exist."""
    at_limit: bool = False
    constrained: bool = False
    law: Law | None = None


class ReferenceSearch(ABC):
    """The search for the best member of `fitted`, however its integrals are taken."""

    def __init__(self, fitted: ReferenceFamily, watched: Sequence[Mpf]) -> None:
        """`watched` are the first and last time at which a failure may be seen."""
        self._fitted, self._watched = fitted, watched

    def _covers(self, law: Law) -> bool:
        """No quadrature would notice an end so far out that it cuts off next to nothing."""
        if law.definition.is_smooth or law.definition is not self._fitted:
            return True
        (low, high, *_), (first, last) = law.times(), self._watched
        return bool(low <= first and last <= high)

    @abstractmethod
    def _integrate(self, law: Law) -> tuple[Objective, dict[str, Expected], Differences]:
        """The objective on the nodes that sufficed, the results with the total mass, and the mean score."""

    @abstractmethod
    def _coarse_objective(self, law: Law) -> Objective | None:
        """None if it is not finite there."""

    def _idle(self, law: Law) -> list[int]:
        """The parameters that have no effect on the likelihood of any outcome."""
        return []

    def _with_idle_held(self, law: Law) -> Law:
        return ConstrainedLaw(law, dict.fromkeys(idle)) if (idle := self._idle(law)) else law

    def solve_near(self, law: Law) -> Theory:
        """The theory at the maximum, or limit, that Newton's method finds from `law`."""
        law = self._with_idle_held(law)
        for _ in range(8):
            objective, results, terms = self._integrate(law)
            step = newton_step(law, terms)
            if step.at_maximum or step.at_limit:
                require_unit_mass(results.pop("mass"))
                if self._idle(law):
                    return Theory(_of_the_ratio(results), step.at_limit, law=law)
                return Theory(results, step.at_limit, isinstance(law, ConstrainedLaw), law)
            if step.concave and step.length < _SHORT_STEP and step.gain < _SHORT_STEP**2:
                law = law.moved(step.offsets)
            else:
                law, _ = maximise(objective, law)
        raise Unproved("the minimiser keeps moving as the integrals are refined")

    def solve_constrained(self, law: Law) -> Theory:
        """The same along the constraints at which `law` lies, once it is seen that relaxing one loses."""
        held: dict[int, Contact | None] = {}
        for side, time in enumerate(self._watched):
            if mp.isfinite(time) and abs(law.times()[side] - time) <= _TOUCHING * abs(time):
                slopes = [abs(slope) * (i not in held) for i, slope in enumerate(end_slopes(law, side))]
                if any(slopes):
                    held[slopes.index(max(slopes))] = Contact(side, time)
        start, inwards = ConstrainedLaw(law, held), {}
        for index, way in product(set(range(len(law.parameters))) - set(held), (-1, 1)):
            beyond = ConstrainedLaw(nudged(start, {index: way * _PAST_A_CONSTRAINT}), held)
            if self._coarse_objective(beyond) is None:
                inwards[index] = -way
        held = held | dict.fromkeys(inwards)
        theory = self.solve_near(ConstrainedLaw(start, held))
        if not held or theory.law is None:
            raise Unproved("no constraint stops the minimiser")
        objective = self._integrate(theory.law)[0]
        for room in _ROOMS:
            moves = (nudged(theory.law, {index: way * room}) for index, way in inwards.items())
            relaxed = [
                ConstrainedLaw(theory.law, held, room),
                *(ConstrainedLaw(each, held) for each in moves),
            ]
            for other in filter(self._covers, relaxed):
                if objective(other)(other) > objective(theory.law)(theory.law) + _LEAST_GAIN:
                    raise Unproved("the fit is better away from its constraint")
        return theory

    def solve_at_limit(self, law: Law, larger: Law | None) -> Theory:
        """The theory near `law`, as the limit of a larger family.

        A member of that on its way there must be nearly as good, and Newton's method must not make it better.
        """
        theory = self.solve_near(law)
        if larger is not None and theory.law is not None:
            # On a coarse rule, a larger family gains from the error of the quadrature.
            objective = self._integrate(theory.law)[0]
            loss = objective(theory.law)(theory.law) - improved(objective, larger, 2)
            if not -_LEAST_COARSE_GAIN < loss < _NEAR_A_LIMIT:
                raise Unproved(
                    f"the larger family does not tend to its limit, which is {float(loss):.3g} ahead"
                )
        return Theory(_of_the_ratio(theory.quantities), at_limit=True)

    def solve_from(self, starts: Iterable[Law]) -> Theory:
        """The theory found from the best of `starts`; empty if no member of the family has a finite fit."""
        start = self._best(starts) or self._best(self._trial_laws())
        if start is None:
            return Theory({})
        law, objective = start
        return self.solve_near(maximise(objective, self._with_idle_held(law))[0])

    def _trial_laws(self) -> Iterable[Law]:
        trials = _TRIAL_VALUES if len(self._fitted.positive) < 3 else _FEWER_TRIAL_VALUES
        values = [trials if positive else (-10, 0, 10) for positive in self._fitted.positive]
        return (self._fitted(*parameters) for parameters in product(*values))

    def _best(self, laws: Iterable[Law]) -> tuple[Law, Objective] | None:
        finite = [(law, objective) for law in laws if (objective := self._coarse_objective(law))]
        return max(finite, key=lambda item: item[1](item[0])(item[0]), default=None)


class ReferencePair(ReferenceSearch):
    """The family `fitted` on data from `true`, which may be censored at `censor_time`."""

    def __init__(self, true: Law, fitted: ReferenceFamily, censor_time: Mpf | float | None = None) -> None:
        first, last, *_ = true.times()
        super().__init__(fitted, (first, last if censor_time is None else min(last, mp.mpf(censor_time))))
        self._true = true
        self._stop = None if censor_time is None else fitted.at_x(censor_time)
        self._measures = cache(lambda cuts: true.measure(self._stop, cuts))
        self._is_regular = true.definition.is_smooth or true.is_regular(self._stop)
        self._true_terms: dict[Mpf, tuple[Mpf, list[Mpf]]] = {}

    def _measure(self, law: Law) -> ReferenceMeasure:
        return self._measures(breaks_of(law))

    def of_the_same(self, law: Law) -> Theory:
        """If `law` is the truth. Its ends and breaks are then the true ones, which no stencil may cross."""
        true = self._true
        places = (true.bulk.mode + true.spread * k / 9 for k in range(-4, 5))
        for point in (true.at_y(y) for y in places if true.places[0] < y < true.places[1]):
            if abs(law.log_density(point) - self._true.log_density(point)) > _TOUCHING:
                raise Unproved("the best fit is said to be the true distribution, but is another")
        return ReferencePair(law, self._fitted, None if self._stop is None else self._stop.x).of_itself()

    def of_itself(self) -> Theory:
        """For a true family that is also the fitted one: A is -B, by the information identity."""
        zero, true = Expected(mp.zero, FLOOR), self._true
        floors = [0 if positive else FLOOR for positive in self._fitted.positive]
        results = dict.fromkeys(OF_THE_RATIO, zero) | {"pseudo_true": Expected(true.parameters, floors)}
        if not self._is_regular:
            return Theory(results)
        survivor = None if self._stop is None else self._survivor(true, self._stop)["scores"]

        def finish(sums: Groups) -> dict[str, Expected]:
            scores = sums["scores"] if survivor is None else list(map(mp.fadd, sums["scores"], survivor))
            per_unit = mp.diag([1 / unit for unit in true.units])
            information = per_unit * symmetric(scores) * per_unit
            return {"A": by_diagonal(-information), "B": by_diagonal(information), "C": _inverse(information)}

        integral = self._measures(()).integral(lambda point: {"scores": products(true.score(point))})
        return Theory(results | integral.converged(finish))

    def _coarse_objective(self, law: Law) -> Objective | None:
        try:
            if not self._covers(law) or self._diverges_far_out(law):
                return None
            integral = self._measure(law).integral(lambda point: {"fit": [law.log_density(point)]})
            return self._objective(integral, _COARSE_STEP) if integral.finite else None
        except OutOfReach:
            return None

    def _diverges_far_out(self, law: Law) -> bool:
        """The fitted log density may outgrow the true tail only beyond the last node of any rule.

        A tail that falls as a power of y loses to any exponential, and exp(-x^0.999) to exp(x / 1e9).
        """
        true = self._true

        def loses(y: Mpf, least_height: Mpf) -> bool:
            with suppress(OutOfReach):
                point = true.at_y(y)
                height = true.log_density(point)
                return height > least_height and height + mp.ln(abs(law.log_density(point))) > 0
            return False

        sides = (-1, 1) if self._stop is None else (-1,)
        if any(loses(true.bulk.mode + side * _FAR_OUT * true.spread, -_HEAVY_TAIL) for side in sides):
            return True
        with far_out():
            return any(
                loses(true.bulk.mode + side * _FAR_IN_LOGS, mp.ninf)
                for side in sides
                if law.definition.on_log_scale
            )

    def _objective(self, integral: Integral, step: float | None = None) -> Objective:
        """The expected log-likelihood on fixed nodes, but for those that follow a break."""
        stop, nodes = self._stop, cache(lambda measure: integral.nodes(step, measure))
        survival = mp.zero if stop is None else mp.exp(self._true.tails(stop).log_survival)

        def near(centre: Law) -> Callable[[Law], Mpf]:
            tails = None if stop is None else centre.tails_nearby(stop)

            def value(law: Law) -> Mpf:
                if not self._covers(law):
                    raise OutOfReach
                measure = self._measure(law) if len(self._fitted.places) > 2 else None
                if measure and len(measure.panels) != integral.panels:
                    measure = None
                points, weights = nodes(measure)
                failed = mp.fdot(weights, [law.log_density(point) for point in points])
                return failed if tails is None else failed + survival * tails(law).log_survival

            return value

        return near

    def _failure(self, law: Law, point: Point) -> Groups:
        def log_density(member: Law) -> Mpf:
            return member.log_density(point)

        if point.y not in self._true_terms:
            score = self._true.score(point) if self._is_regular else []
            self._true_terms[point.y] = log_density(self._true), score
        if not breaks_of(law):
            return _integrands(*self._true_terms[point.y], law.stencil.terms(log_density))
        fitted = Differences(log_density(law), law.stencil.gradient(log_density), [mp.zero])
        return _integrands(*self._true_terms[point.y], fitted)

    def _survivor(self, law: Law, stop: Point) -> Groups:
        """What a censored unit adds to each integral."""
        true_tails, fitted_tails = self._true.tails_nearby(stop), law.tails_nearby(stop)
        log_survival = true_tails(self._true).log_survival
        score = self._true.stencil.gradient(lambda member: true_tails(member).log_survival)
        fitted = law.stencil.terms(lambda member: fitted_tails(member).log_survival)
        survival = mp.exp(log_survival)
        groups = _integrands(log_survival, score if self._is_regular else [], fitted)
        return {name: [survival * value for value in values] for name, values in groups.items()}

    def _integrate(self, law: Law) -> tuple[Objective, dict[str, Expected], Differences]:
        integral = self._measure(law).integral(lambda point: self._failure(law, point))
        if not {"fit", "hessian"} <= set(integral.finite) or self._diverges_far_out(law):
            raise Unproved(f"the expected log-likelihood diverges at {mp.nstr(list(law.parameters), 8)}")
        survivor = None if self._stop is None else self._survivor(law, self._stop)
        terms: list[Differences] = []

        def finish(sums: Groups) -> dict[str, Expected]:
            if survivor is not None:
                sums = {name: list(map(mp.fadd, sums[name], survivor[name])) for name in sums}
            mass, kl, *gradient = sums["fit"]
            terms.append(Differences(-kl, gradient, list(sums["hessian"])))
            if breaks_of(law):
                # What a moving break adds to the derivatives of the mean is in no mean of derivatives.
                terms[-1] = law.stencil.terms(self._objective(integral)(law))
            return {"mass": Expected(mass)} | log_ratio_moments(sums) | estimates(law, terms[-1], sums)

        results = integral.converged(finish)
        return self._objective(integral), results, terms[-1]


def _of_the_ratio(results: dict[str, Expected]) -> dict[str, Expected]:
    return {name: value for name, value in results.items() if name in OF_THE_RATIO}


def _inverse(information: Matrix) -> Expected:
    scaling = mp.diag([1 / mp.sqrt(information[i, i]) for i in range(information.rows)])
    correlations = scaling * information * scaling
    least = min(mp.eigsy(correlations, eigvals_only=True))
    if least < _UNRESOLVED:
        # No number is then accepted.
        return IllConditioned(mp.zero)
    inverse = by_diagonal(scaling * correlations**-1 * scaling)
    return IllConditioned(*inverse) if least < _SINGULAR else inverse


def breaks_of(law: Law) -> tuple[Mpf, ...]:
    return tuple(place for place in law.places[2:] if mp.isfinite(place))


def _integrands(true_value: Mpf, true_score: list[Mpf], fitted: Differences) -> Groups:
    ratio = true_value - fitted.value
    return {
        "fit": [mp.one, ratio, *fitted.gradient],
        "hessian": fitted.hessian,
        "scores": products(fitted.gradient),
        "ratio": [ratio * ratio],
    } | ({"cox": [*(ratio * entry for entry in true_score), *products(true_score)]} if true_score else {})


def log_ratio_moments(sums: Groups) -> dict[str, Expected]:
    results = {"kl": sums["fit"][1]}
    if "ratio" in sums:
        variance = results["log_ratio_variance"] = sums["ratio"][0] - results["kl"] ** 2
        if "cox" in sums:
            size = int((2 * len(sums["cox"])) ** 0.5) - 1
            covariance, information = mp.matrix(sums["cox"][:size]), symmetric(sums["cox"][size:])
            results["cox_variance"] = variance - (covariance.T * information**-1 * covariance)[0]
    return {name: Expected(value, FLOOR) for name, value in results.items()}


def _has_moving_jump(law: Law) -> bool:
    for index, place in enumerate(law.places[2:], 2):
        if mp.isfinite(place) and any(end_slopes(law, index)):
            before, after = (law.log_density(law.beside(place, side, 200)) for side in (-1, 1))
            if abs(before - after) > _TOUCHING:
                return True
    return False


def estimates(law: Law, terms: Differences, sums: Groups) -> dict[str, Expected]:
    step = newton_step(law, terms)
    if step.long or not step.concave:
        return {}
    if isinstance(law, ConstrainedLaw):
        floors = [0 if positive else FLOOR for positive in law.definition.positive]
        return {"pseudo_true": Expected(law.moved(step.offsets).parameters, floors)}
    units = mp.diag(law.units)
    hessian = symmetric(terms.hessian)
    # A location may be 0, so its error is relative to the spread of one observation.
    floors = [
        0 if positive else (-hessian[i, i]) ** -0.5 for i, positive in enumerate(law.definition.positive)
    ]
    per_unit = mp.diag([1 / unit for unit in law.units])
    results = {
        "pseudo_true": Expected(law.moved(step.offsets).parameters, floors),
        "A": by_diagonal(per_unit * hessian * per_unit),
    }
    if "scores" in sums and not _has_moving_jump(law):
        scores, bread = symmetric(sums["scores"]), units * hessian**-1
        results |= {
            "B": by_diagonal(per_unit * scores * per_unit),
            "C": by_diagonal(bread * scores * bread.T),
        }
    return results
