"""`lifederive verify`."""

from typing import Annotated

import typer

from lifederive.cli.options import Json, Models, emit
from lifederive.verification import verify as verification


def verify(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME]...",
            help="Families or topics. One family is checked with all its pairs, several with the pairs "
            "among them. With none: the families in --models, or else everything.",
        ),
    ] = None,
    thorough: Annotated[
        bool, typer.Option("--thorough", help="Sweep the whole range, far tails and edges of existence.")
    ] = False,
    seed: Annotated[int, typer.Option(help="Seed of the points checked.")] = 0,
    workers: Annotated[
        int | None, typer.Option(help="Number of parallel workers; by default one a core.")
    ] = None,
    to: Annotated[
        list[str] | None,
        typer.Option(metavar="c|r|jax", help="Check what `export` writes in this language; may be repeated."),
    ] = None,
    table: Annotated[bool, typer.Option("--table", help="Show the worst error of each quantity.")] = False,
    models: Models = None,
    as_json: Json = False,
) -> None:
    """Check the emitted code against mpmath; exit 1 if an error is past its tolerance."""
    from joblib import cpu_count

    result = verification.verify(
        names or (),
        models=models or (),
        thorough=thorough,
        seed=seed,
        workers=cpu_count() if workers is None else workers,
        progress=True,
        to=to or (),
    )
    emit(result.table() if table else result, as_json)
    if not result.passed:
        raise typer.Exit(1)
