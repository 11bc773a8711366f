"""`lifederive fit-alt` and `lifederive compare-alt`."""

from typing import Annotated, Any

import typer

from lifederive.analyses.accelerated import comparison
from lifederive.analyses.accelerated.fit import fit_alt as fit_accelerated
from lifederive.cli.data_options import reads_data
from lifederive.cli.fit import COVARIANCE, METHOD, CorrectBias, FamilyName, Probabilities, Times
from lifederive.cli.fit_report import Report, bias_check, predictions
from lifederive.cli.options import command, offers
from lifederive.core.errors import InputError
from lifederive.core.results import attempt
from lifederive.data.life_data import LifeData
from lifederive.models.relations import RELATIONS

Relations = Annotated[
    list[str],
    typer.Option("--relation", metavar="NAME", help=f"{', '.join(RELATIONS)}. Repeat for several stresses."),
]
UseStress = Annotated[
    list[float] | None,
    typer.Option("--use-stress", help="Predict life at this stress. Repeat for several stresses."),
]
Steps = Annotated[
    list[str] | None,
    typer.Option(
        "--step", metavar="START:STRESS", help="A step of a step-stress test, such as 0:150. Repeat for each."
    ),
]
Families = Annotated[
    list[str] | None, typer.Argument(metavar="[FAMILY]...", help="By default, all that have a scale.")
]


def _parse_steps(steps: list[str] | None) -> list[tuple[float, list[float]]] | None:
    def parse(text: str) -> tuple[float, list[float]]:
        try:
            start, first, *others = map(float, text.split(":"))
        except ValueError:
            raise InputError(f"expected a step as START:STRESS, such as 200:250, not {text!r}") from None
        return start, [first, *others]

    return list(map(parse, steps)) if steps else None


@reads_data
@command(plot=True, models=True)
@offers(fit_accelerated, family=FamilyName, relation=Relations, covariance=COVARIANCE)
def fit_alt(
    data: LifeData,
    use_stress: UseStress = None,
    step: Steps = None,
    p: Probabilities = None,
    t: Times = None,
    hold_out: Annotated[bool, typer.Option("--hold-out", help="Predict each level from the others.")] = False,
    method: Annotated[str, METHOD] = "wald",
    correct_bias: CorrectBias = False,
    **given: Any,
) -> Report:
    """Fit an accelerated life test, and predict life at the use stress."""
    if (p or t) and not use_stress:
        raise InputError("--p and --t need --use-stress, the stress at which to predict")
    fitted = fit_accelerated(data, steps=_parse_steps(step), **given)
    estimates = predictions(fitted, p, t, use_stress=use_stress) if use_stress else lambda method: {}
    checks = {"hold_out": attempt(fitted.hold_out)} if hold_out else {}
    return Report(fitted, method, estimates, {**bias_check(fitted, correct_bias), **checks}, use_stress)


@reads_data
@command(models=True)
@offers(
    comparison.compare_alt,
    relation=Relations,
    p="The quantile at the use stress.",
    method=METHOD,
    pcs="The probability of correct selection that a sample size aims at.",
    replications="Simulated tests for every pair: 0 for none; by default, 1000 for the closest.",
)
def compare_alt(
    data: LifeData, families: Families = None, use_stress: UseStress = None, step: Steps = None, **given: Any
) -> comparison.AltComparison:
    """Compare families on an accelerated life test."""
    steps = _parse_steps(step)
    return comparison.compare_alt(data, families or None, steps=steps, use_stress=use_stress or None, **given)
