"""Optimal plans: from stresses and constraints to a search, and back."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from lifederive.analyses.planning.candidates import Candidates
from lifederive.analyses.planning.constant_stress import ConstantProblem
from lifederive.analyses.planning.information import AcceleratedExperiment, experiment_of
from lifederive.analyses.planning.line_search import lowest
from lifederive.analyses.planning.plan import (
    AcceleratedPlan,
    checked_units,
    described,
    not_estimable,
)
from lifederive.analyses.planning.ranges import StressRange
from lifederive.analyses.planning.simulation import Schedule
from lifederive.analyses.planning.step_stress import StepProblem
from lifederive.analyses.planning.values import PlanningValues
from lifederive.analyses.planning.worst_case import WorstCaseProblem
from lifederive.analyses.planning.wrong_family import worst_of
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError
from lifederive.core.types import Array
from lifederive.models.distribution import FamilyLike

_USUAL_MIDDLE_SHARE = 0.2
_LEAST_GAIN = 1e-6
"""Relative. A smaller one is within the searches' tolerance, and no reason to leave `max_stress`."""


def _min_failures(given: Any, count: int, part: str) -> Array:
    numbers = arguments.one_or_many(1 if given is None else given)
    if len(numbers) not in (1, count):
        raise InputError(
            f"min_failures must be one number, or one for each of the {count} {part}s, not {given!r}"
        )
    return np.resize([arguments.not_negative("min_failures", number) for number in numbers], count)


def _middle_units(levels: int, n: int, middle_share: float | None, min_failures: Any) -> int | None:
    if levels == 2 and middle_share is not None:
        raise InputError("middle_share needs levels=3")
    if middle_share is None and (levels == 2 or min_failures is not None):
        return None
    share = (
        _USUAL_MIDDLE_SHARE if middle_share is None else arguments.probability("middle_share", middle_share)
    )
    return max(1, round(share * n))


def _require_failures(
    experiment: AcceleratedExperiment, n: int, wanted: float, stresses: StressRange
) -> None:
    """No plan has more failures than all the units at the highest stress."""
    most = n * experiment.failing(1.0)
    if most < wanted:
        raise InputError(
            f"min_failures cannot be met: it asks for {wanted:g} expected failures in "
            f"all, but even all {n} units "
            f"at the max_stress of {stresses.max_stress:g} expect only {most:.3g}. "
            "Allow more units, time or stress"
        )


def _require_units(problem: ConstantProblem, stresses: StressRange) -> None:
    low = stresses.highest_low
    if problem.fits(low):
        return
    needs = (
        f"{count:.6g} at {stress:.5g}"
        for count, stress in zip(np.ceil(problem.needed(low)), stresses.of(problem.levels(low)), strict=True)
    )
    middle = problem.middle_units
    raise InputError(
        f"min_failures cannot be met with n = {problem.n}"
        + ("" if middle is None else f", of which middle_share puts {middle} at the middle level")
        + f": {stresses.limit}, the whole units needed are {', '.join(needs)}"
    )


def _require_time(problem: StepProblem, stresses: StressRange) -> None:
    low, experiment = stresses.highest_low, problem.experiment
    if problem.fits(low):
        return
    change_time = min(problem.earliest(low), experiment.censor_time)
    first, second = problem.n * experiment.step_failing((low, 1.0), change_time)
    wanted = problem.n * problem.chances
    if change_time == experiment.censor_time:
        cause = f"the first step expects only {first:.3g} failures, of {wanted[0]:g}, by the end"
    else:
        cause = (
            f"the first step takes until time {change_time:.4g} to expect its "
            f"{first:.3g} failures, which leaves "
            f"{second:.3g} for the second, of {wanted[1]:g}"
        )
    raise InputError(f"min_failures cannot be met: {stresses.limit}, {cause}")


def _with_best_high(
    best_within: Callable[[StressRange], AcceleratedPlan], stresses: StressRange
) -> AcceleratedPlan:
    """The best of the plans whose high stress is anywhere up to `max_stress`."""
    # The constraints are easiest to meet at max_stress, so its errors are the ones to report.
    at_most = best_within(stresses)

    @cache
    def plan_up_to(high: float) -> AcceleratedPlan | None:
        try:
            return best_within(stresses.up_to(high))
        except (InputError, DoesNotExist):
            return None

    def loss_up_to(high: float) -> float:
        plan = plan_up_to(high)
        return math.inf if plan is None else plan.loss()

    level, _ = lowest(lambda level: loss_up_to(*stresses.of([level])), stresses.high_levels(9), 1e-3)
    best = plan_up_to(min(stresses.allowed_highs(level), key=loss_up_to))
    return best if best is not None and best.loss() < at_most.loss() * (1 - _LEAST_GAIN) else at_most


def plan_alt(
    values: PlanningValues | Sequence[PlanningValues],
    *,
    n: int,
    censor_time: float | None,
    max_stress: float,
    levels: int = 2,
    criterion: str = "quantile",
    p: float | None = None,
    horizon: float | None = None,
    group_size: int | None = None,
    min_failures: float | Sequence[float] | None = None,
    middle_share: float | None = None,
    low_stress: float | None = None,
    stress_multiple: float | None = None,
    choose_high_stress: bool = False,
    fitted: FamilyLike | Sequence[FamilyLike] | None = None,
) -> AcceleratedPlan:
    """The best constant-stress test of `n` whole units that stops at `censor_time`.

    The high level is `max_stress` or, with `choose_high_stress`, the best stress up to it. A third lies
    halfway in the relation's x. The low stress is chosen unless `low_stress` fixes it. A chosen stress is a
    multiple of `stress_multiple` if that is given. The `criterion` is:

    - "quantile": the variance of the log of the `p` quantile (0.1 by default);
    - "reliability": the variance of the reliability, integrated from time 0 to `horizon`;
    - "first_failure": the variance of the mean time to the first failure among `group_size` units;
    - "discrimination": the chance that a wrong family has the higher likelihood.

    With several planning `values`, any may be true, and any of their families may be fitted, or else any that
    `fitted` names. The plan then minimises the worst MSE, or the worst chance of a wrong choice.

    Each level must expect `min_failures` (one number, or one each from low to high; 1 by default). The middle
    one holds `middle_share` of the units: by default the best share if `min_failures` is given, else 0.2.
    """
    if arguments.whole("levels", levels, 2) > 3:
        raise InputError(f"levels must be 2 or 3, not {levels}; evaluate_plan takes any number")
    n = checked_units(n, levels)
    with np.errstate(all="ignore"):
        candidates = Candidates(values, fitted, criterion, p=p, horizon=horizon, group_size=group_size)
    allowed_range, *_ = (
        StressRange(each, max_stress, low_stress, stress_multiple) for each in candidates.truths
    )
    failures = _min_failures(min_failures, int(levels), "level")
    constraints = n, failures, _middle_units(levels, n, middle_share, min_failures)

    def best_within(stresses: StressRange) -> AcceleratedPlan:
        cases = candidates.cases(stresses.max_stress, censor_time)
        experiment, goal = cases[0].experiment, cases[0].criterion
        problem = ConstantProblem(experiment, goal.root, *constraints)
        if candidates.in_doubt:
            problem = WorstCaseProblem(experiment, goal.root, *constraints, cases)
        for case in cases:
            _require_failures(case.experiment, n, failures.sum(), stresses)
        _require_units(problem, stresses)
        ideal = problem.ideal_low() if low_stress is None else stresses.highest_low
        allowed = stresses.allowed_lows(ideal)
        low, units = problem.best_among(allowed) if allowed else problem.best_whole(ideal)
        if not units and isinstance(problem, WorstCaseProblem) and problem.reasons:
            raise problem.reasons[-1].error(f"no plan can be judged, since {problem.reasons[-1].reason}")
        if not units:
            raise not_estimable(candidates.first, "for every plan")

        def plan_at(level: float, amounts: tuple[float, ...]) -> AcceleratedPlan:
            schedule = Schedule(problem.levels(level), amounts, experiment.censor_time)
            if candidates.in_doubt:
                return worst_of(cases, schedule, stresses.of(schedule.levels))
            return described(candidates.first, goal, experiment, schedule, stresses.of(schedule.levels))

        relaxed = plan_at(ideal, tuple((n * problem.shares_at(ideal)[0]).tolist())).changed(optimal=True)
        return plan_at(low, units).changed(optimal=True, relaxed=relaxed, _profile=problem.shares_at)

    with np.errstate(all="ignore"):
        return (
            _with_best_high(best_within, allowed_range) if choose_high_stress else best_within(allowed_range)
        )


def plan_step_stress(
    values: PlanningValues,
    *,
    n: int,
    censor_time: float | None,
    max_stress: float,
    criterion: str = "quantile",
    p: float | None = None,
    horizon: float | None = None,
    group_size: int | None = None,
    min_failures: float | Sequence[float] | None = None,
    low_stress: float | None = None,
    stress_multiple: float | None = None,
    choose_high_stress: bool = False,
) -> AcceleratedPlan:
    """The best test in which all `n` units start at a low stress and change once, to `max_stress`.

    Damage accumulates by cumulative exposure. The options are those of `plan_alt`, with `min_failures`
    for each of the two steps.
    """
    n = checked_units(n)
    with np.errstate(all="ignore"):
        candidates = Candidates(values, None, criterion, p=p, horizon=horizon, group_size=group_size)
    candidates.refuse_step_stress()
    values, goal = candidates.first, candidates.goals[0]
    allowed_range = StressRange(values, max_stress, low_stress, stress_multiple)
    failures = _min_failures(min_failures, 2, "step")

    def best_within(stresses: StressRange) -> AcceleratedPlan:
        experiment = experiment_of(values, stresses.shift, censor_time)
        problem = StepProblem(experiment, goal.root, n, failures)
        _require_failures(experiment, n, failures.sum(), stresses)
        _require_time(problem, stresses)

        def plan_at(level: float) -> AcceleratedPlan:
            change_time, _ = problem.change_at(level, tolerance=1e-9)
            schedule = Schedule((level, 1.0), (n,), experiment.censor_time, change_time)
            return described(values, goal, experiment, schedule, stresses.of(schedule.levels))

        ideal = problem.best_low() if low_stress is None else stresses.highest_low
        plan = plan_at(problem.best_among(stresses.allowed_lows(ideal) or [ideal]))
        relaxed = None if stress_multiple is None else plan_at(ideal).changed(optimal=True)
        return plan.changed(optimal=True, relaxed=relaxed, _profile=problem.change_at)

    with np.errstate(all="ignore"):
        return (
            _with_best_high(best_within, allowed_range) if choose_high_stress else best_within(allowed_range)
        )
