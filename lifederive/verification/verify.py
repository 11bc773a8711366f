"""Holds the emitted code against independent high-precision references."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.results import Block, Result, Table
from lifederive.models.catalogue import load_models

_FAILURES_SHOWN = 30


@dataclass(frozen=True, repr=False, eq=False)
class Finding(Result):
    """The worst of the checks of one quantity."""

    subject: str
    """A family, a topic, or a pair as "true -> fitted"."""
    quantity: str
    checks: int
    failures: int
    error: float
    """Scaled; infinite for a NaN, an exception or a false claim."""
    tolerance: float
    where: str
    fault: str | None

    def _severity(self) -> float:
        return self.error / self.tolerance


@dataclass(frozen=True, repr=False, eq=False)
class Verification(Result):
    """What `verify` found."""

    passed: bool
    checks: int
    failures: int
    thorough: bool
    seed: int
    subjects: tuple[str, ...]
    worst: tuple[Finding, ...]
    """One for each quantity, over all subjects."""
    failed: tuple[Finding, ...]
    """One for each subject and quantity that failed."""

    def blocks(self) -> list[Block]:
        outcome = "All" if self.passed else f"FAILED: {self.failures:,} of"
        summary = (
            f"{outcome} {self.checks:,} checks {'passed ' * self.passed}against the references "
            f"({'thorough' if self.thorough else 'quick'} pass, seed {self.seed}; "
            f"families, pairs and topics: {len(self.subjects)})."
        )
        rows = [
            (item.quantity, item.checks, f"{item.error:.1e}", f"{item.tolerance:.0e}", *_place(item))
            for item in self.worst
        ]
        table = Table("Worst errors", ("quantity", "checks", "error", "tolerance", "in", "at"), rows)
        faults = [_complaint(item) for item in self.failed[:_FAILURES_SHOWN]]
        if len(self.failed) > _FAILURES_SHOWN:
            faults.append(f"{len(self.failed) - _FAILURES_SHOWN} more are in `failed` and in the JSON.")
        # The table is long, so the verdict comes last, where a terminal leaves it in view.
        return [table, *faults, summary]


def _place(finding: Finding) -> tuple[str, str]:
    return (finding.subject, finding.where) if finding.error else ("", "")


def _complaint(finding: Finding) -> str:
    size = "" if math.isinf(finding.error) else f" (error {finding.error:.1e})"
    place = f" at {finding.where}" if finding.where else ""
    return f"{finding.subject}: {finding.quantity}{place}: {finding.fault}{size}"


def _worst_by_quantity(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    groups: dict[str, list[Finding]] = {}
    for finding in findings:
        groups.setdefault(finding.quantity, []).append(finding)
    return tuple(
        replace(
            max(group, key=Finding._severity),
            checks=sum(finding.checks for finding in group),
            failures=sum(finding.failures for finding in group),
        )
        for group in groups.values()
    )


def verify(
    names: str | Sequence[str] = (),
    *,
    models: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = (),
    thorough: bool = False,
    seed: int = 0,
    workers: int = 1,
    progress: bool = False,
) -> Verification:
    """Checks emitted code against mpmath, and reports the worst error of each quantity.

    One family is checked with all its pairs, several with the pairs among them; a topic's name checks its
    formulas. With no `names`, the families in the folders `models` are checked, or else everything.
    """
    from lifederive.verification.checks.run import check_all, select

    names = [names] if isinstance(names, str) else names
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise InputError(f"names must be the names of families or topics, not {names!r}")
    seed, workers = arguments.whole("seed", seed, minimum=0), arguments.whole("workers", workers)
    folders = [models] if isinstance(models, str | os.PathLike) else models
    loaded = [name for folder in folders for name in load_models(folder)]
    subjects = select(names or loaded, every_pair=not names)
    findings = check_all(subjects, bool(thorough), seed, workers, progress)
    failed = tuple(finding for finding in findings if finding.failures)
    return Verification(
        passed=not failed,
        checks=sum(finding.checks for finding in findings),
        failures=sum(finding.failures for finding in failed),
        thorough=bool(thorough),
        seed=seed,
        subjects=tuple(subject.name for subject in subjects),
        worst=_worst_by_quantity(findings),
        failed=failed,
    )
