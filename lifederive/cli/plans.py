"""The commands `plan-alt` and `plan-step-stress`."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from lifederive.analyses.planning.evaluation import evaluate_plan
from lifederive.analyses.planning.optimal import plan_alt, plan_step_stress
from lifederive.analyses.planning.plan import AcceleratedPlan
from lifederive.analyses.planning.simulation import PlanSimulation
from lifederive.analyses.planning.values import PlanningValues, planning_values
from lifederive.cli.options import (
    Group,
    Seed,
    Workers,
    command,
    offers,
    parse_assignments,
    parse_numbers,
)
from lifederive.core.errors import InputError
from lifederive.core.results import Block, Result, result_class
from lifederive.models.distribution import family

_VALUES, _TEST, _GOAL, _GIVEN = "Planning values", "The test", "Criterion", "Evaluating a given plan"
_DOUBT = "If the family is in doubt"


def _option(panel: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, rich_help_panel=panel, metavar=metavar)


@result_class
class _SimulatedPlan(Result):
    plan: AcceleratedPlan
    simulation: PlanSimulation | None

    def plot(self) -> Any:
        return self.plan.plot()

    def json_fields(self) -> dict[str, Any]:
        return self.plan.json_fields() | {"simulation": self.simulation}

    def blocks(self) -> list[Block]:
        return self.plan.blocks() + (self.simulation.blocks() if self.simulation else [])


def _values(
    model: Annotated[
        str,
        typer.Argument(
            help="Life at the use stress, such as weibull:scale=11500,shape=1.667. "
            "With --intercept or --failure-probability, only its shapes: weibull:shape=1.667."
        ),
    ],
    relation: Annotated[
        str, _option(_VALUES, "arrhenius (Celsius), arrhenius_kelvin, inverse_power or log_linear.")
    ],
    slope: Annotated[
        float, _option(_VALUES, "Of the log scale. For Arrhenius, the activation energy in eV.")
    ],
    use_stress: Annotated[float, _option(_VALUES, "The stress in service.")],
    intercept: Annotated[float | None, _option(_VALUES, "Of the log scale.")] = None,
    failure_probability: Annotated[
        float | None, _option(_VALUES, "Of failing by time --t at the use stress.")
    ] = None,
    t: Annotated[float | None, _option(_VALUES, "The time that --failure-probability refers to.")] = None,
) -> Callable[[str | None], PlanningValues]:
    options = {name: value for name, value in locals().items() if name != "model"}

    def values(other: str | None) -> PlanningValues:
        """Those of the argument, or of another model with the same options."""
        name, _, assignments = (other or model).partition(":")
        given, own = parse_assignments(assignments), dict(options)
        if other and "slope" in given and "slope" not in family(name).parameters:
            own["slope"] = given.pop("slope")
        if other and intercept is not None and "intercept" not in family(name).parameters:
            own["intercept"] = given.pop("intercept", intercept)
        if (intercept, failure_probability, t) == (None, None, None):
            return planning_values(family(name)(**given), **own)
        return planning_values(name, shapes=given, **own)

    return values


@offers(
    plan_alt,
    censor_time=Annotated[float, _option(_TEST, "When the test stops; inf runs it until all have failed.")],
    criterion=_option(_GOAL, "quantile, reliability, first_failure or, at constant stress, discrimination."),
    p=_option(_GOAL, "Which quantile. 0.1 by default."),
    horizon=_option(_GOAL, "For reliability: integrate its variance up to this time."),
    group_size=_option(_GOAL, "For first_failure: among this many units."),
)
def _test(**given: Any) -> dict[str, Any]:
    return given


def _search(
    max_stress: Annotated[float | None, _option(_TEST, "The highest stress allowed.")] = None,
    min_failures: Annotated[
        str | None, _option(_TEST, "Expected at each stress: one number, or one each. 1 by default.", "LIST")
    ] = None,
    low_stress: Annotated[float | None, _option(_TEST, "Fix the low stress.")] = None,
    stress_multiple: Annotated[
        float | None, _option(_TEST, "Choose stresses among multiples of this.")
    ] = None,
    choose_high_stress: Annotated[
        bool,
        typer.Option(
            "--choose-high-stress", help="Let the high stress be below --max-stress.", rich_help_panel=_TEST
        ),
    ] = False,
) -> dict[str, Any]:
    return locals() | {"min_failures": parse_numbers("--min-failures", min_failures)}


def _simulation(
    replications: Annotated[int, typer.Option(help="Check the plan on this many simulated tests.")] = 0,
    seed: Seed = 0,
    workers: Workers = 1,
) -> Callable[[AcceleratedPlan], Result]:
    return lambda plan: _SimulatedPlan(
        plan, plan.simulate(replications, seed=seed, workers=workers, progress=True) if replications else None
    )


_Values = Annotated[Callable[[str | None], PlanningValues], Group(_values)]
_Test = Annotated[dict[str, Any], Group(_test)]
_Search = Annotated[dict[str, Any], Group(_search)]
_Simulation = Annotated[Callable[[AcceleratedPlan], Result], Group(_simulation)]
_Stress = Annotated[str | None, _option(_GIVEN, "Its stresses, such as 95,120.", "LIST")]


def _evaluating(stress: str | None, search: dict[str, Any]) -> bool:
    given = [
        f"--{name.replace('_', '-')}"
        for name, value in search.items()
        if not (value is None or value is False)
    ]
    if stress is not None and given:
        raise InputError(f"--stress evaluates a given plan, so leave out {', '.join(given)}")
    if stress is None and search["max_stress"] is None:
        raise InputError("give --max-stress to find the best plan, or --stress to evaluate one")
    return stress is not None


@command(plot=True, models=True)
def plan(
    values: _Values,
    n: Annotated[str, _option(_TEST, "Units; with --stress, those at each level, such as 212,88.", "LIST")],
    test: _Test,
    search: _Search,
    simulated: _Simulation,
    levels: Annotated[int | None, _option(_TEST, "2, the default, or 3.")] = None,
    middle_share: Annotated[
        float | None, _option(_TEST, "Fix the share of units at the middle level.")
    ] = None,
    stress: _Stress = None,
    fitted: Annotated[
        list[str] | None,
        _option(_DOUBT, "A family that may be fitted in place of the true one. Repeatable.", "FAMILY"),
    ] = None,
    or_true: Annotated[
        list[str] | None,
        _option(
            _DOUBT,
            "Other planning values that may be true, written as MODEL is. They may have their own slope, "
            "such as lognormal:sigma=0.9,slope=0.8. Repeatable.",
            "MODEL",
        ),
    ] = None,
) -> Result:
    """The best constant-stress accelerated test, or the precision of a given one."""
    test["fitted"] = fitted or None
    truths = [values(model) for model in (None, *(or_true or ()))]
    search |= {"levels": levels, "middle_share": middle_share}
    units = parse_numbers("--n", n)
    if _evaluating(stress, search):
        return simulated(evaluate_plan(truths, stress=parse_numbers("--stress", stress), n=units, **test))
    if len(units) > 1:
        raise InputError(f"--n is the total number of units unless --stress is given, not {n!r}")
    search["levels"] = 2 if levels is None else levels
    return simulated(plan_alt(truths, n=units[0], **test, **search))


@command(plot=True, models=True)
def plan_step(
    values: _Values,
    n: Annotated[int, _option(_TEST, "Units.")],
    test: _Test,
    search: _Search,
    simulated: _Simulation,
    stress: _Stress = None,
    change_time: Annotated[float | None, _option(_GIVEN, "When its stress changes.")] = None,
) -> Result:
    """The best simple step-stress test, or the precision of a given one."""
    if (stress is None) != (change_time is None):
        raise InputError("to evaluate a given plan, give both --stress and --change-time")
    if _evaluating(stress, search):
        stresses = parse_numbers("--stress", stress)
        return simulated(evaluate_plan(values(None), stress=stresses, n=n, change_time=change_time, **test))
    return simulated(plan_step_stress(values(None), n=n, **test, **search))
