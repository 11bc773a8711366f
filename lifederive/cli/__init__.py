"""The `lifederive` command. Each module here holds the commands of one analysis."""

import errno
import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated, Any

import typer

from lifederive.core.errors import AssumptionWarning, DoesNotExist, InputError, NumericalError
from lifederive.core.version import __version__

# As a shell reports SIGINT and SIGPIPE.
_INTERRUPTED, _CLOSED_PIPE = 130, 141

# Help panel -> {command: "module:function"}, in the order that --help lists them.
# An analysis has the name of its Python function, with hyphens.
_COMMANDS: dict[str, dict[str, str]] = {
    "Life data": {
        "fit": "fit:fit",
        "compare": "selection:compare",
        "simulate-selection": "selection:simulate",
        "misspecify": "selection:misspecify",
        "damage-boundary": "damage:damage_boundary",
    },
    "Accelerated and degradation tests": {
        "fit-alt": "accelerated:fit_alt",
        "compare-alt": "accelerated:compare_alt",
        "plan-alt": "plans:plan",
        "plan-step-stress": "plans:plan_step",
        "fit-degradation": "degradation:degradation",
        "plan-degradation": "degradation:plan_degradation",
    },
    "Fatigue and small samples": {
        "hazard-shape": "hazard:hazard",
        "estimate": "estimators:estimate",
        "estimator-study": "estimators:estimator_study",
        "failure-rate": "small_samples:failure_rate",
        "failure-rate-study": "small_samples:failure_rate_study",
        "weibull-shape": "small_samples:shape",
        "performance-test": "small_samples:performance",
        "performance-study": "small_samples:performance_study",
    },
    "The engine": {
        "generate": "generate:generate",
        "show": "generate:show",
        "export": "export:export",
        "verify": "verify:verify",
        "audit": "audit:audit",
    },
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"lifederive {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Derive, verify and compare lifetime models."""


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    for panel, commands in _COMMANDS.items():
        for name, target in commands.items():
            module, function = target.split(":")
            app.command(name, rich_help_panel=panel)(getattr(import_module(f"{__name__}.{module}"), function))
    return app


def main(arguments: list[str] | None = None) -> None:
    """Exits 0 on success, 1 for a failed check or computation, and 2 for bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the output's encoding lacks must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    # After Ctrl-C, joblib remarks on the tasks that were left.
    warnings.filterwarnings("ignore", r"\d+ tasks ", UserWarning, "joblib")
    try:
        _run(arguments)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except (BrokenPipeError, SystemExit) as stop:
        # Typer and Rich turn a closed pipe into an exit of their own.
        if not any(isinstance(cause, BrokenPipeError) for cause in (stop, stop.__context__)):
            raise
        _discard_output()
        sys.exit(_CLOSED_PIPE)
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        print(f"error: cannot write the output: {error.strerror}", file=sys.stderr)
        _discard_output()
        sys.exit(1)


@contextmanager
def _printing_warnings() -> Iterator[None]:
    """Prints each assumption once, as a line for people and not as Python would."""
    seen: set[str] = set()
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, AssumptionWarning):
            usual(message, category, *place, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=AssumptionWarning):
        warnings.showwarning = show
        yield


def _run(arguments: list[str] | None) -> None:
    try:
        with _printing_warnings():
            build_app()(arguments, prog_name="lifederive")
    except (InputError, DoesNotExist, NumericalError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, NumericalError) else 2)
    finally:
        print(end="", flush=True)


def _discard_output() -> None:
    """Python flushes both streams again as it exits, and would report that failure."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):
        os.dup2(nowhere, stream)
