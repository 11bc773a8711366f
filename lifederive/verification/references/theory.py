"""The theory of one family fitted to another, by numerical integration, differences and Newton's method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import NamedTuple

from lifederive.verification.references.differences import Differences, products, symmetric
from lifederive.verification.references.expected import Expected, Unproved, by_diagonal
from lifederive.verification.references.expressions import OutOfReach, Point
from lifederive.verification.references.law import Law, ReferenceFamily
from lifederive.verification.references.number import Mpf, mp
from lifederive.verification.references.optimise import Objective, maximise, newton_step
from lifederive.verification.references.quadrature import Groups, require_unit_mass

FLOOR = 1e-5
"""For kl and the variances: with a tolerance of 1e-10, an absolute error of 1e-15 is allowed."""

_COARSE_STEP = 0.25
_SHORT_STEP = 1e-6
"""A step this short, whose gain is below its square, needs no line search."""
_TRIAL_VALUES = (1e-9, 1e-3, 1, 1e3, 1e9)


class Theory(NamedTuple):
    quantities: dict[str, Expected]
    """Those that exist."""
    at_limit: bool = False


class ReferenceSearch(ABC):
    """The search for the best member of `fitted`, however its integrals are taken."""

    def __init__(self, fitted: ReferenceFamily) -> None:
        self._fitted = fitted

    @abstractmethod
    def _integrate(self, law: Law) -> tuple[Objective, dict[str, Expected], Differences]:
        """The objective on the nodes that sufficed, the results with the total mass, and the mean score."""

    @abstractmethod
    def _coarse_objective(self, law: Law) -> Objective | None:
        """None if it is not finite there."""

    def solve_near(self, law: Law) -> Theory:
        """The theory at the maximum, or limit, that Newton's method finds from `law`."""
        for _ in range(8):
            objective, results, terms = self._integrate(law)
            step = newton_step(law, terms)
            if step.at_maximum or step.at_limit:
                require_unit_mass(results.pop("mass"))
                return Theory(results, step.at_limit)
            if step.concave and step.length < _SHORT_STEP and step.gain < _SHORT_STEP**2:
                law = law.moved(step.offsets)
            else:
                law, _ = maximise(objective, law)
        raise Unproved("the minimiser keeps moving as the integrals are refined")

    def solve_from(self, starts: Iterable[Law]) -> Theory:
        """The theory found from the best of `starts`; empty if no member of the family has a finite fit."""
        start = self._best(starts) or self._best(self._trial_laws())
        if start is None:
            return Theory({})
        law, objective = start
        return self.solve_near(maximise(objective, law)[0])

    def _trial_laws(self) -> Iterable[Law]:
        values = [_TRIAL_VALUES if positive else (-10, 0, 10) for positive in self._fitted.positive]
        return (self._fitted(*parameters) for parameters in product(*values))

    def _best(self, laws: Iterable[Law]) -> tuple[Law, Objective] | None:
        finite = [(law, objective) for law in laws if (objective := self._coarse_objective(law))]
        return max(finite, key=lambda item: item[1](item[0])(item[0]), default=None)


class ReferencePair(ReferenceSearch):
    """The family `fitted` on data from `true`, which may be censored at `censor_time`."""

    def __init__(self, true: Law, fitted: ReferenceFamily, censor_time: float | None = None) -> None:
        super().__init__(fitted)
        self._true = true
        self._stop = None if censor_time is None else fitted.at_x(censor_time)
        self._measure = true.measure(self._stop)
        self._true_terms: dict[Mpf, tuple[Mpf, list[Mpf]]] = {}

    def _coarse_objective(self, law: Law) -> Objective | None:
        try:
            integral = self._measure.integral(lambda point: {"fit": [law.log_density(point)]})
        except OutOfReach:
            return None
        return self._objective(*integral.nodes(_COARSE_STEP)) if integral.finite else None

    def _objective(self, points: Sequence[Point], weights: Sequence[Mpf]) -> Objective:
        """The expected log-likelihood on fixed nodes."""
        stop = self._stop
        survival = mp.zero if stop is None else mp.exp(self._true.tails(stop).log_survival)

        def near(centre: Law) -> Callable[[Law], Mpf]:
            tails = None if stop is None else centre.tails_nearby(stop)

            def value(law: Law) -> Mpf:
                failed = mp.fdot(weights, [law.log_density(point) for point in points])
                return failed if tails is None else failed + survival * tails(law).log_survival

            return value

        return near

    def _failure(self, law: Law, point: Point) -> Groups:
        def log_density(member: Law) -> Mpf:
            return member.log_density(point)

        if point.y not in self._true_terms:
            self._true_terms[point.y] = log_density(self._true), self._true.score(point)
        return _integrands(*self._true_terms[point.y], law.stencil.terms(log_density))

    def _survivor(self, law: Law, stop: Point) -> Groups:
        """What a censored unit adds to each integral."""
        true_tails, fitted_tails = self._true.tails_nearby(stop), law.tails_nearby(stop)
        log_survival = true_tails(self._true).log_survival
        score = self._true.stencil.gradient(lambda member: true_tails(member).log_survival)
        fitted = law.stencil.terms(lambda member: fitted_tails(member).log_survival)
        survival = mp.exp(log_survival)
        groups = _integrands(log_survival, score, fitted)
        return {name: [survival * value for value in values] for name, values in groups.items()}

    def _integrate(self, law: Law) -> tuple[Objective, dict[str, Expected], Differences]:
        integral = self._measure.integral(lambda point: self._failure(law, point))
        if not {"fit", "hessian"} <= set(integral.finite):
            raise Unproved(f"the expected log-likelihood diverges at {mp.nstr(list(law.parameters), 8)}")
        survivor = None if self._stop is None else self._survivor(law, self._stop)
        terms: list[Differences] = []

        def finish(sums: Groups) -> dict[str, Expected]:
            if survivor is not None:
                sums = {name: list(map(mp.fadd, sums[name], survivor[name])) for name in sums}
            mass, kl, *gradient = sums["fit"]
            terms.append(Differences(-kl, gradient, list(sums["hessian"])))
            return {"mass": Expected(mass)} | log_ratio_moments(sums) | estimates(law, terms[-1], sums)

        results = integral.converged(finish)
        return self._objective(*integral.nodes()), results, terms[-1]


def _integrands(true_value: Mpf, true_score: list[Mpf], fitted: Differences) -> Groups:
    ratio = true_value - fitted.value
    return {
        "fit": [mp.one, ratio, *fitted.gradient],
        "hessian": fitted.hessian,
        "scores": products(fitted.gradient),
        "ratio": [ratio * ratio],
        "cox": [*(ratio * entry for entry in true_score), *products(true_score)],
    }


def log_ratio_moments(sums: Groups) -> dict[str, Expected]:
    results = {"kl": sums["fit"][1]}
    if "ratio" in sums:
        variance = results["log_ratio_variance"] = sums["ratio"][0] - results["kl"] ** 2
        if "cox" in sums:
            size = int((2 * len(sums["cox"])) ** 0.5) - 1
            covariance, information = mp.matrix(sums["cox"][:size]), symmetric(sums["cox"][size:])
            results["cox_variance"] = variance - (covariance.T * information**-1 * covariance)[0]
    return {name: Expected(value, FLOOR) for name, value in results.items()}


def estimates(law: Law, terms: Differences, sums: Groups) -> dict[str, Expected]:
    step = newton_step(law, terms)
    if step.long or not step.concave:
        return {}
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
    if "scores" in sums:
        scores, bread = symmetric(sums["scores"]), units * hessian**-1
        results |= {
            "B": by_diagonal(per_unit * scores * per_unit),
            "C": by_diagonal(bread * scores * bread.T),
        }
    return results
