"""`lifederive export`."""

from pathlib import Path
from typing import Annotated

import typer

from lifederive.cli.options import command
from lifederive.core.results import Result


@command(models=True)
def export(
    family: Annotated[str, typer.Argument(metavar="FAMILY", help="A family; with FITTED, the true one.")],
    to: Annotated[str, typer.Option(metavar="c|r|jax", help="The language.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write into.")],
    fitted: Annotated[
        str | None, typer.Argument(metavar="[FITTED]", help="The family fitted to it, for a pair's theory.")
    ] = None,
) -> Result:
    """Write a family's functions, or a pair's results, as C, R or JAX."""
    from lifederive.authoring import export as exporting

    return exporting.export(family, fitted, to=to, out=out)
