"""The evaluation of a given plan."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lifederive.analyses.planning.candidates import Candidates
from lifederive.analyses.planning.information import experiment_of
from lifederive.analyses.planning.plan import AcceleratedPlan, checked_units, described
from lifederive.analyses.planning.simulation import Schedule
from lifederive.analyses.planning.values import PlanningValues
from lifederive.analyses.planning.wrong_family import worst_of
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.models.distribution import FamilyLike


def _given_schedule(levels: tuple[float, ...], n: Any, end: float, change_time: float | None) -> Schedule:
    units = tuple(map(checked_units, arguments.one_or_many(n)))
    if change_time is None:
        if len(units) != len(levels):
            raise InputError(
                f"n must give the units at each of the {len(levels)} stresses, not {n!r}; "
                "for a step-stress test, give change_time"
            )
        return Schedule(levels, units, end)
    if len(levels) != 2 or len(units) != 1:
        raise InputError("a step-stress plan has two stresses and one n, since every unit sees both")
    if arguments.positive("change_time", change_time) >= end:
        raise InputError(f"change_time must come before the censor_time of {end:g}, not at {change_time:g}")
    return Schedule(levels, units, end, float(change_time))


def evaluate_plan(
    values: PlanningValues | Sequence[PlanningValues],
    *,
    stress: Sequence[float],
    n: int | Sequence[int],
    censor_time: float | None,
    change_time: float | None = None,
    criterion: str = "quantile",
    p: float | None = None,
    horizon: float | None = None,
    group_size: int | None = None,
    fitted: FamilyLike | Sequence[FamilyLike] | None = None,
) -> AcceleratedPlan:
    """The precision of a given plan: `n[i]` units at `stress[i]`, for any number of levels.

    Two stresses with three numbers of units put the middle level halfway, as `plan_alt` does. With a
    `change_time`, all `n` units go from the first stress to the second. The criterion is as in `plan_alt`.

    With `fitted`, that family is fitted in place of the true one, and the result has its bias and MSE too.
    Of several planning values or fitted families, it is the worst case's, and lists all the `cases`.
    """
    with np.errstate(all="ignore"):
        candidates = Candidates(values, fitted, criterion, p=p, horizon=horizon, group_size=group_size)
    if change_time is not None:
        candidates.refuse_step_stress()
    first = candidates.first
    stresses = arguments.one_or_many(stress)
    shifts = list(map(first.shift_at, stresses))
    if len(set(shifts)) < 2:
        raise InputError(
            f"a plan needs at least two different stresses to estimate the slope, not {stress!r}"
        )
    if change_time is None and (len(stresses), len(arguments.one_or_many(n))) == (2, 3):
        shifts.insert(1, sum(shifts) / 2)
        stresses = (stresses[0], first.stress_at(shifts[1]), stresses[1])
    experiment = experiment_of(first, max(shifts, key=abs), censor_time)
    levels = tuple(shift / experiment.shift for shift in shifts)
    schedule = _given_schedule(levels, n, experiment.censor_time, change_time)
    with np.errstate(all="ignore"):
        if candidates.in_doubt:
            return worst_of(candidates.cases(stresses[levels.index(1)], censor_time), schedule, stresses)
        return described(first, candidates.goals[0], experiment, schedule, stresses)
