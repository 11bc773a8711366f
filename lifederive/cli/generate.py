"""The `generate` and `show` commands."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from lifederive.cli.options import Json, Models, emit, load, parse_assignments
from lifederive.core.errors import InputError


def generate(
    redo: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FAMILY]...", help="Derive these and the pairs among them, even if unchanged."
        ),
    ] = None,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE.py", help="A file of your own families.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder to generate into.")] = None,
    against: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FAMILY", help="Pair only with these built-in families; repeat it or use commas."
        ),
    ] = None,
    no_pairs: Annotated[
        bool,
        typer.Option("--no-pairs", help="Write no pair modules: quick, and pairs are solved numerically."),
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Derive afresh, write nothing, and exit 1 on a difference.")
    ] = False,
    workers: Annotated[
        int | None, typer.Option(help="Number of parallel workers; by default one a core.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Derive the formulas and emit them as NumPy modules."""
    from lifederive.authoring import generation

    if model is not None and against and redo:
        # `--against weibull gamma` is the natural way to type a list.
        against, redo = [*against, *redo], None
    result = generation.generate(
        model,
        out,
        against=against or None,
        redo=redo or (),
        check=check,
        workers=workers,
        progress=True,
        pairs=not no_pairs,
    )
    emit(result, as_json)
    if check and not result.up_to_date:
        raise typer.Exit(1)


def show(
    true: Annotated[
        str | None, typer.Argument(metavar="[TRUE]", help="A family. With none, list every pair.")
    ] = None,
    fitted: Annotated[str | None, typer.Argument(metavar="[FITTED]", help="The family fitted to it.")] = None,
    latex: Annotated[bool, typer.Option("--latex", help="Print a whole LaTeX document.")] = False,
    step: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this step, such as kl; may be repeated.")
    ] = None,
    check: Annotated[
        str | None,
        typer.Option(
            metavar="POINT",
            help="Check the equations against their references at a point such as scale=10,shape=5, "
            "and exit 1 unless they hold.",
        ),
    ] = None,
    models: Models = None,
    as_json: Json = False,
) -> None:
    """Show a derivation: its formulas, routes and conditions."""
    load(models)
    if latex and (as_json or true is None):
        raise InputError("--latex needs a family, and cannot go with --json")
    if true is None and (step or check is not None):
        raise InputError("--step and --check need a family")
    if check is not None and (latex or len(step or ()) > 1):
        raise InputError("--check takes one --step or none, and cannot go with --latex")
    if true is None:
        from lifederive.authoring.pair_table import pair_table

        emit(pair_table(), as_json)
        return
    from lifederive.authoring.derivation import derive, text_in

    derivation = derive(true, fitted)
    if check is not None:
        from lifederive.audit.steps import check_step

        outcome = check_step(derivation, step[0] if step else None, **parse_assignments(check))
        emit(outcome, as_json)
        raise typer.Exit(0 if outcome.holds else 1)
    shown = derivation.steps(*step) if step else derivation
    if latex:
        print(shown.to_latex())
    elif as_json:
        emit(shown, as_json)
    else:
        print(text_in(sys.stdout.encoding or "utf-8", shown))
