"""A plan with what follows if the family that is fitted is not the true one."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, fields
from typing import Any

import numpy as np

from lifederive.analyses.planning.candidates import Case, sandwich_variance
from lifederive.analyses.planning.criteria import DISCRIMINATION
from lifederive.analyses.planning.plan import FEW_FAILURES, AcceleratedPlan, described
from lifederive.analyses.planning.simulation import Schedule, WrongFamilySimulation, simulate_wrong_family
from lifederive.core.results import Block, Maybe, Missing, Table, attempt, result_class
from lifederive.models.relations import find_relation, regression_names
from lifederive.simulation.replication import SimulationOptions

_CLOSE_LEVEL = 0.9
_COLUMNS = ("bias", "variance", "mse", "kl", "pcs")


@result_class
class WrongFamilyPlan(AcceleratedPlan):
    """Life follows `values`, and `fitted` is fitted. Among several `cases`, this is the worst.

    `bias`, `variance` and `mse` are those of the criterion's estimate, for the whole test.
    """

    _: KW_ONLY
    fitted: str
    pseudo_true: Maybe[dict[str, float]]
    """What the fit tends to, with the keys of `fit_alt`'s `params`."""
    kl: Maybe[float]
    log_ratio_variance: Maybe[float]
    """Per unit like `kl`, and within levels."""
    pcs: Maybe[float]
    """The large-sample probability that the true family has the higher likelihood."""
    bias: Maybe[float]
    """For the reliability, the root of the integral of its square."""
    mse: Maybe[float]
    variance_if_right: float
    """If the true family is fitted."""
    cases: "tuple[WrongFamilyPlan, ...]"
    """Empty if there is only this one."""
    _case: Case

    PROFILE_LEVELS = 14

    def loss(self) -> float:
        if not self._case.discriminate:
            return self.mse
        if isinstance(pcs := attempt(lambda: self.pcs), Missing):
            raise pcs.error(pcs.reason)
        return self.log_ratio_variance / self.kl**2 / self.n

    def loss_name(self) -> str:
        return "worst " * bool(self.cases) + ("units needed" if self._case.discriminate else "MSE")

    def simulate(
        self, replications: int = 1000, *, seed: int = 0, workers: Any = 1, progress: bool = False
    ) -> WrongFamilySimulation:
        """Runs the test many times, and fits both families to each. Each of `cases` can do the same."""
        case = self._case
        criterion = case.criterion_under(case.theory(self._schedule.levels, np.array(self.units)))
        asymptotic = attempt(lambda: self.variance), attempt(lambda: self.pcs)
        options = SimulationOptions(seed, workers, progress)
        return simulate_wrong_family(
            self.values.true, criterion, self._shift, self._schedule, *asymptotic, replications, options
        )

    def _precision(self) -> list[Block]:
        rows = [
            (each.values.true.family, each.fitted, *map(each.peek, _COLUMNS)) for each in self.cases or [self]
        ]
        title = f"Large-sample errors of the {self._criterion.subject} at the use stress"
        blocks: list[Block] = [
            self._summary(),
            Table(title, ("true", "fitted", "bias", "variance", "MSE", "kl", "PCS"), rows),
        ]
        if not (self._case.is_right or isinstance(self.peek("pseudo_true"), Missing)):
            values = ", ".join(f"{name} = {value:.6g}" for name, value in self.pseudo_true.items())
            blocks.append(f"The {self.fitted} fit to {self.values.true.family} lives tends to {values}.")
        return blocks

    def _summary(self) -> str:
        true, worst = self.values.true.family, "In the worst case, " if self.cases else ""
        if isinstance(loss := attempt(self.loss), Missing):
            return f"{worst or 'Here '}{loss.reason}."
        if self._case.discriminate:
            text = (
                f"{worst or 'If '}{true} is true, {'and ' * bool(worst)}it has a higher likelihood than "
                f"{self.fitted} with a large-sample probability of {self.pcs:.4f}."
            )
            if self.optimal and (
                self._schedule.levels[0] > _CLOSE_LEVEL or min(self.expected_failures) < FEW_FAILURES
            ):
                text += (
                    " This plan says little of the slope, and so of life at the use stress. For one that "
                    "does both, fix the low stress and ask for more failures at each level."
                )
            return text
        text = (
            f"{worst or 'If '}{true} is true and {self.fitted} is fitted, {'and ' * bool(worst)}the "
            f"{self._criterion.subject} at the use stress has a large-sample MSE of {self.mse:.6g}."
        )
        if self._case.is_right:
            return text
        return (
            f"{text} Its bias of {self.bias:.4g} does not fall with more units. "
            f"Fitting {true} would give {self.variance_if_right:.6g}."
        )

    def blocks(self) -> list[Block]:
        others = {id(each.values): each.values for each in self.cases if each.values is not self.values}
        return [*super().blocks(), *(block for values in others.values() for block in values.blocks())]


def _one_case(case: Case, schedule: Schedule, stress: Sequence[float]) -> WrongFamilyPlan:
    values, units = case.values, np.array(schedule.units, float)
    right = described(values, case.criterion, case.experiment, schedule, stress)
    wrong = case.theory(schedule.levels, units)
    criterion = attempt(lambda: case.criterion_under(wrong))

    def pseudo_true() -> dict[str, float]:
        origin = find_relation(values.relation).transform([values.use_stress])
        found = wrong.regression(origin, np.array([case.experiment.shift / values.slope]))
        return dict(zip(regression_names(case.fitted.kernel, ["slope"]), found, strict=True))

    bias = criterion if isinstance(criterion, Missing) else attempt(lambda: criterion.bias)
    variance = (
        criterion
        if isinstance(criterion, Missing)
        else attempt(lambda: sandwich_variance(criterion, wrong, units.sum()))
    )
    mse = (
        bias
        if isinstance(bias, Missing)
        else variance
        if isinstance(variance, Missing)
        else variance + bias**2
    )
    same = Missing("the fitted family is the true one, so there is nothing to tell apart")
    given = {each.name: getattr(right, each.name) for each in fields(right)}
    given.update(variance=variance, criterion=DISCRIMINATION if case.discriminate else right.criterion)
    return WrongFamilyPlan(
        **given,
        fitted=case.fitted.name,
        pseudo_true=attempt(pseudo_true),
        kl=attempt(lambda: wrong.kl),
        log_ratio_variance=attempt(lambda: wrong.log_ratio_variance),
        pcs=same if case.is_right else attempt(lambda: wrong.pcs(right.n)),
        bias=bias,
        mse=mse,
        variance_if_right=right.variance,
        cases=(),
        _case=case,
    )


def worst_of(cases: Sequence[Case], schedule: Schedule, stress: Sequence[float]) -> WrongFamilyPlan:
    """A case whose loss does not exist is the worst."""
    plans = tuple(_one_case(case, schedule, stress) for case in cases)
    losses = [math.inf if isinstance(loss := attempt(plan.loss), Missing) else loss for plan in plans]
    return plans[0] if len(plans) == 1 else plans[int(np.argmax(losses))].changed(cases=plans)
