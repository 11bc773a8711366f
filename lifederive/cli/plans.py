"""The commands `plan-alt` and `plan-step-stress`."""

from typing import Annotated, Any

from lifederive.analyses.planning.optimal import plan_alt, plan_step_stress
from lifederive.analyses.planning.plan import AcceleratedPlan, evaluate_plan
from lifederive.analyses.planning.simulation import PlanSimulation
from lifederive.analyses.planning.values import PlanningValues, planning_values
from lifederive.cli.options import (
    Json,
    Models,
    Plot,
    Seed,
    Workers,
    emit,
    load,
    parse_assignments,
    parse_distribution,
    save_plot,
)
from lifederive.cli.plan_options import (
    GIVEN,
    TEST,
    CensorTime,
    Criterion,
    FailureProbability,
    GroupSize,
    Horizon,
    Intercept,
    LowStress,
    MaxStress,
    MinFailures,
    Model,
    Probability,
    Relation,
    Replications,
    Slope,
    Stress,
    StressMultiple,
    Time,
    UseStress,
    option,
    parse_numbers,
)
from lifederive.core.errors import InputError
from lifederive.core.results import Block, Result, result_class


@result_class
class _Checked(Result):
    plan: AcceleratedPlan
    simulation: PlanSimulation | None

    def json_fields(self) -> dict[str, Any]:
        return self.plan.json_fields() | {"simulation": self.simulation}

    def blocks(self) -> list[Block]:
        return self.plan.blocks() + (self.simulation.blocks() if self.simulation else [])


def _values(model: str, **options: Any) -> PlanningValues:
    if all(options[name] is None for name in ("intercept", "failure_probability", "t")):
        return planning_values(parse_distribution(model), **options)
    name, _, shapes = model.partition(":")
    return planning_values(name, shapes=parse_assignments(shapes), **options)


def _evaluating(stress: str | None, search: dict[str, Any]) -> bool:
    given = [f"--{name.replace('_', '-')}" for name, value in search.items() if value is not None]
    if stress is not None and given:
        raise InputError(f"--stress evaluates a given plan, so leave out {', '.join(given)}")
    if stress is None and search["max_stress"] is None:
        raise InputError("give --max-stress to find the best plan, or --stress to evaluate one")
    return stress is not None


def _show(
    found: AcceleratedPlan, replications: int, seed: int, workers: int, plot: Any, as_json: bool
) -> None:
    simulation = (
        found.simulate(replications, seed=seed, workers=workers, progress=True) if replications else None
    )
    save_plot(plot, found)
    emit(_Checked(found, simulation), as_json)


def plan(
    model: Model,
    relation: Relation,
    slope: Slope,
    use_stress: UseStress,
    n: Annotated[str, option(TEST, "Units; with --stress, those at each level, such as 212,88.", "LIST")],
    censor_time: CensorTime,
    intercept: Intercept = None,
    failure_probability: FailureProbability = None,
    t: Time = None,
    max_stress: MaxStress = None,
    levels: Annotated[int | None, option(TEST, "2, the default, or 3.")] = None,
    min_failures: MinFailures = None,
    middle_share: Annotated[float | None, option(TEST, "Fix the share of units at the middle level.")] = None,
    low_stress: LowStress = None,
    stress_multiple: StressMultiple = None,
    criterion: Criterion = "quantile",
    p: Probability = None,
    horizon: Horizon = None,
    group_size: GroupSize = None,
    stress: Stress = None,
    replications: Replications = 0,
    seed: Seed = 0,
    workers: Workers = 1,
    plot: Plot = None,
    models: Models = None,
    as_json: Json = False,
) -> None:
    """The best constant-stress accelerated test, or the precision of a given one."""
    load(models)
    scale = {"intercept": intercept, "failure_probability": failure_probability, "t": t}
    values = _values(model, relation=relation, slope=slope, use_stress=use_stress, **scale)
    goal: dict[str, Any] = {"criterion": criterion, "p": p, "horizon": horizon, "group_size": group_size}
    search: dict[str, Any] = {
        "max_stress": max_stress,
        "levels": levels,
        "min_failures": parse_numbers("--min-failures", min_failures),
        "middle_share": middle_share,
        "low_stress": low_stress,
        "stress_multiple": stress_multiple,
    }
    units = parse_numbers("--n", n)
    if _evaluating(stress, search):
        found = evaluate_plan(
            values, stress=parse_numbers("--stress", stress), n=units, censor_time=censor_time, **goal
        )
    elif len(units) > 1:
        raise InputError(f"--n is the total number of units unless --stress is given, not {n!r}")
    else:
        search["levels"] = 2 if levels is None else levels
        found = plan_alt(values, n=units[0], censor_time=censor_time, **goal, **search)
    _show(found, replications, seed, workers, plot, as_json)


def plan_step(
    model: Model,
    relation: Relation,
    slope: Slope,
    use_stress: UseStress,
    n: Annotated[int, option(TEST, "Units.")],
    censor_time: CensorTime,
    intercept: Intercept = None,
    failure_probability: FailureProbability = None,
    t: Time = None,
    max_stress: MaxStress = None,
    min_failures: MinFailures = None,
    low_stress: LowStress = None,
    stress_multiple: StressMultiple = None,
    criterion: Criterion = "quantile",
    p: Probability = None,
    horizon: Horizon = None,
    group_size: GroupSize = None,
    stress: Stress = None,
    change_time: Annotated[float | None, option(GIVEN, "When its stress changes.")] = None,
    replications: Replications = 0,
    seed: Seed = 0,
    workers: Workers = 1,
    plot: Plot = None,
    models: Models = None,
    as_json: Json = False,
) -> None:
    """The best simple step-stress test, or the precision of a given one."""
    load(models)
    scale = {"intercept": intercept, "failure_probability": failure_probability, "t": t}
    values = _values(model, relation=relation, slope=slope, use_stress=use_stress, **scale)
    test: dict[str, Any] = {"n": n, "censor_time": censor_time}
    test |= {"criterion": criterion, "p": p, "horizon": horizon, "group_size": group_size}
    search: dict[str, Any] = {
        "max_stress": max_stress,
        "min_failures": parse_numbers("--min-failures", min_failures),
        "low_stress": low_stress,
        "stress_multiple": stress_multiple,
    }
    if (stress is None) != (change_time is None):
        raise InputError("to evaluate a given plan, give both --stress and --change-time")
    if _evaluating(stress, search):
        found = evaluate_plan(
            values, stress=parse_numbers("--stress", stress), change_time=change_time, **test
        )
    else:
        found = plan_step_stress(values, **test, **search)
    _show(found, replications, seed, workers, plot, as_json)
