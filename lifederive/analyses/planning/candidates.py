"""Planning when the family is in doubt: which may be true, which may be fitted, and what each case costs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifederive._generated.runtime import TOLERANCE
from lifederive.analyses.planning.allocation import pooled_variance
from lifederive.analyses.planning.criteria import DISCRIMINATION, Criterion, criterion_of
from lifederive.analyses.planning.information import AcceleratedExperiment, experiment_of
from lifederive.analyses.planning.values import PlanningValues, checked_values, require_scale
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.types import Array
from lifederive.data.observing.scheme import Scheme
from lifederive.models.distribution import NumericFamily, family
from lifederive.models.misspecification import ROUGH, Misspecification


@dataclass(frozen=True)
class Case:
    """Life follows `values`, and the family `fitted` is fitted to the test."""

    values: PlanningValues
    criterion: Criterion
    experiment: AcceleratedExperiment
    fitted: NumericFamily
    discriminate: bool

    @property
    def is_right(self) -> bool:
        return self.fitted.name == self.values.true.family

    def theory(self, levels: Sequence[float], units: Array, tolerance: float = TOLERANCE) -> Misspecification:
        scheme = Scheme.of_levels(units, np.array(levels)[:, None], self.experiment.censor_time)
        return Misspecification(self.values.true, self.fitted, scheme, tolerance, [self.experiment.shift])

    def criterion_under(self, wrong: Misspecification) -> Criterion:
        """The same estimates, made by the distribution that the fit tends to at the use stress."""
        return self.criterion if self.is_right else self.criterion.under(self.fitted(**wrong.pseudo_true))

    def loss(self, levels: Sequence[float], units: Array) -> float:
        """The MSE; or the variance of the log ratio over its squared mean, which decides the PCS."""
        if self.is_right:
            informations = np.array([self.experiment.constant_information(level) for level in levels])
            return pooled_variance(informations, self.criterion.root, units)
        wrong = self.theory(levels, units, ROUGH)
        if self.discriminate:
            return wrong.signal_to_noise() ** -2 / units.sum()
        criterion = self.criterion_under(wrong)
        return criterion.bias**2 + sandwich_variance(criterion, wrong, units.sum())


def sandwich_variance(criterion: Criterion, wrong: Misspecification, n: float) -> float:
    root = np.linalg.solve(criterion.kernel.jacobian(*criterion.eta).T, criterion.root)
    return float(np.sum(root * (wrong.C[:-1, :-1] @ root)) / n)


class Candidates:
    """Each of the planning `values` as the truth, with each family that may be fitted."""

    def __init__(self, values: Any, fitted: Any, criterion: str, **settings: float | None) -> None:
        self.truths = tuple(map(checked_values, values if isinstance(values, list | tuple) else [values]))
        if not self.truths:
            raise InputError("values is empty; give a result of planning_values(...), or a list of them")
        self.first = self.truths[0]
        if any(each.stress_axis != self.first.stress_axis for each in self.truths):
            raise InputError("all the planning values must have the same relation and the same use_stress")
        self.discriminate = isinstance(criterion, str) and arguments.normalise(criterion) == DISCRIMINATION
        self.in_doubt = self.discriminate or fitted is not None or len(self.truths) > 1
        self.goals = [criterion_of(each.true, criterion, **settings) for each in self.truths]
        named = [each.true.numeric_family for each in self.truths] if fitted is None else fitted
        self._fitted = list(
            {own.name: own for own in map(family, arguments.one_or_many(named, True))}.values()
        )
        if not self._fitted:
            raise InputError("fitted is empty; name at least one family")
        for own in self._fitted:
            require_scale(own)
        if (
            self.discriminate
            and len({own.name for own in self._fitted} | {each.true.family for each in self.truths}) < 2
        ):
            raise InputError(
                f"to plan for discrimination, name the rival of {self.first.true.family} as fitted"
            )

    def refuse_step_stress(self) -> None:
        if self.in_doubt:
            raise InputError(
                "the theory of a wrong family covers constant stress only, so a step-stress plan takes one "
                "set of planning values, no fitted family, and no discrimination"
            )

    def cases(self, high_stress: float, censor_time: float | None) -> list[Case]:
        """With level 1 at `high_stress`."""
        experiments = [experiment_of(each, each.shift_at(high_stress), censor_time) for each in self.truths]
        every = (
            Case(values, goal, experiment, fitted, self.discriminate)
            for values, goal, experiment in zip(self.truths, self.goals, experiments, strict=True)
            for fitted in self._fitted
        )
        return [case for case in every if not (self.discriminate and case.is_right)]
