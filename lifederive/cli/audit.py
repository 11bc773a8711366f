"""`lifederive audit`."""

from typing import Annotated

import typer

from lifederive.audit.run import PAPERS, audit_papers
from lifederive.cli.options import command
from lifederive.core.results import Result


@command()
def audit(
    papers: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PAPER]...", help=f"Of {', '.join(PAPERS)}; by default all."),
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="PLACE", help='Only the claims there, with every entry: 19, or "Table 8".'),
    ] = None,
) -> Result:
    """Hold the papers' formulas and tables against the derived ones. A difference still exits 0."""
    return audit_papers(papers or (), where=where or (), progress=True)
