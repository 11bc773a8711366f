"""The results of `verify`, and how they are shown."""

import math
from collections.abc import Iterable
from dataclasses import replace

from lifederive.core.results import Block, Result, Table, result_class

_FAILURES_SHOWN = 5


@result_class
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


@result_class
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
    _in_full: bool = False

    def table(self) -> "Verification":
        """The same result, shown with the worst error of every quantity and with every failure."""
        return replace(self, _in_full=True)

    def blocks(self) -> list[Block]:
        outcome = "All" if self.passed else f"FAILED: {self.failures:,} of"
        summary = (
            f"{outcome} {self.checks:,} checks {'passed ' * self.passed}against the references "
            f"({'thorough' if self.thorough else 'quick'} pass, seed {self.seed}; "
            f"families, pairs and topics: {len(self.subjects)})."
        )
        faults = list(map(_complaint, self.failed))
        if self._in_full:
            rows = [
                (item.quantity, item.checks, f"{item.error:.1e}", f"{item.tolerance:.0e}", *_place(item))
                for item in self.worst
            ]
            columns = ("quantity", "checks", "error", "tolerance", "in", "at")
            # The table is long, so the verdict comes last, where a terminal leaves it in view.
            return [Table("Worst errors", columns, rows), *faults, summary]
        if len(faults) > _FAILURES_SHOWN:
            summary += f" The first {_FAILURES_SHOWN} of {len(faults)} faults are above."
        return [*faults[:_FAILURES_SHOWN], f"{summary} For the worst errors, use --table or table()."]


def _place(finding: Finding) -> tuple[str, str]:
    return (finding.subject, finding.where) if finding.error else ("", "")


def _complaint(finding: Finding) -> str:
    size = "" if math.isinf(finding.error) else f" (error {finding.error:.1e})"
    place = f" at {finding.where}" if finding.where else ""
    return f"{finding.subject}: {finding.quantity}{place}: {finding.fault}{size}"


def merged(*findings: Finding) -> Finding:
    """The worst for its tolerance, with the counts of all."""
    return replace(
        max(findings, key=lambda finding: finding.error / finding.tolerance),
        checks=sum(finding.checks for finding in findings),
        failures=sum(finding.failures for finding in findings),
    )


def worst_by_quantity(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    groups: dict[str, list[Finding]] = {}
    for finding in findings:
        groups.setdefault(finding.quantity, []).append(finding)
    return tuple(merged(*group) for group in groups.values())
