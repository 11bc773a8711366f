"""`lifederive fit-alt` and `lifederive compare-alt`."""

from typing import Annotated

import typer

from lifederive.analyses.accelerated import comparison
from lifederive.analyses.accelerated.fit import fit_alt as fit_accelerated
from lifederive.cli.data_options import reads_data
from lifederive.cli.fit import Covariance, FamilyName, Method, Probabilities, Times
from lifederive.cli.fit_report import Report, predictions
from lifederive.cli.options import Confidence, Json, Models, Plot, emit, load, save_plot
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


def _parse_steps(steps: list[str] | None) -> list[tuple[float, list[float]]] | None:
    def parse(text: str) -> tuple[float, list[float]]:
        try:
            start, first, *others = map(float, text.split(":"))
        except ValueError:
            raise InputError(f"expected a step as START:STRESS, such as 200:250, not {text!r}") from None
        return start, [first, *others]

    return list(map(parse, steps)) if steps else None


@reads_data
def fit_alt(
    data: LifeData,
    family: FamilyName,
    relation: Relations,
    use_stress: UseStress = None,
    step: Steps = None,
    p: Probabilities = None,
    t: Times = None,
    hold_out: Annotated[bool, typer.Option("--hold-out", help="Predict each level from the others.")] = False,
    method: Method = "wald",
    covariance: Covariance = "observed",
    confidence: Confidence = 0.95,
    plot: Plot = None,
    models: Models = None,
    as_json: Json = False,
) -> None:
    """Fit an accelerated life test, and predict life at the use stress."""
    if (p or t) and not use_stress:
        raise InputError("--p and --t need --use-stress, the stress at which to predict")
    load(models)
    fitted = fit_accelerated(
        data, family, relation, steps=_parse_steps(step), covariance=covariance, confidence=confidence
    )
    estimates = predictions(fitted, p, t, use_stress=use_stress, method=method) if use_stress else {}
    checks = {"hold_out": attempt(fitted.hold_out)} if hold_out else {}
    save_plot(plot, fitted, use_stress=use_stress or None)
    emit(Report(fitted, method, estimates, checks, use_stress), as_json)


@reads_data
def compare_alt(
    data: LifeData,
    relation: Relations,
    families: Annotated[
        list[str] | None, typer.Argument(metavar="[FAMILY]...", help="By default, all that have a scale.")
    ] = None,
    use_stress: UseStress = None,
    step: Steps = None,
    p: Annotated[float, typer.Option("--p", help="The quantile to predict at the use stress.")] = 0.1,
    method: Method = "wald",
    confidence: Confidence = 0.95,
    models: Models = None,
    as_json: Json = False,
) -> None:
    """Compare families on an accelerated life test."""
    load(models)
    result = comparison.compare_alt(
        data,
        families or None,
        relation=relation,
        steps=_parse_steps(step),
        use_stress=use_stress or None,
        p=p,
        method=method,
        confidence=confidence,
    )
    emit(result, as_json)
