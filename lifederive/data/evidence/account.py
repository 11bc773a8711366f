"""Asks of every unused column whether it changes the answer."""

import numpy as np

from lifederive.data.columns.lifetimes import Lifetimes
from lifederive.data.columns.roles import Roles
from lifederive.data.evidence import bounds, counts, rivals, statuses, stresses, survivors
from lifederive.data.evidence.sample import Finding, Sample
from lifederive.data.origin import UnusedStress, quoted

# A wrong time makes the other questions meaningless, so it is asked first.
_QUESTIONS = (rivals.examine, survivors.examine, statuses.examine, counts.examine, bounds.examine)
_MOST_WARNINGS = 3
"""For each question, since a wide table would repeat one assumption for many columns."""


@np.errstate(all="ignore")
def account_for_unused(roles: Roles, lifetimes: Lifetimes) -> tuple[UnusedStress, ...]:
    """Refuses on evidence, and adds the doubts to the table's warnings. Returns what may be stresses."""
    table, sample = roles.table, Sample(roles, lifetimes)
    if np.isnan(sample.time).any() or np.isinf(sample.time).any():
        # `LifeData` refuses such a row, and names it.
        return ()
    doubts: list[Finding] = []
    for question in _QUESTIONS:
        findings = [finding for column in sample.unused if (finding := question(sample, column))]
        _refuse_evident(roles, findings)
        doubts += findings[:_MOST_WARNINGS]
    if roles.has("start") and not roles.statuses and not sample.running.all():
        # An empty end marks the units still in service, but one that has an end may have been removed.
        ended = Sample(roles, lifetimes, failures_only=True)
        _refuse_evident(
            roles, [found for column in ended.unused if (found := survivors.examine(ended, column))]
        )
    if finding := statuses.examine_times(sample):
        _refuse_evident(roles, [finding])
        doubts.append(finding)
    table.warnings.extend(
        ". ".join([doubt.problem, *(f"Add {choice}" for choice in doubt.choices)]) for doubt in doubts
    )
    if len(roles.free) > 1:
        table.notes.append(
            f"columns {quoted(table.names[index] or index + 1 for index in roles.free)} are not used"
        )
    elif roles.free:
        table.notes.append(f"{table.label(min(roles.free))} is not used")
    return tuple(filter(None, (stresses.examine(sample, column) for column in sample.unused)))


def _refuse_evident(roles: Roles, findings: list[Finding]) -> None:
    for finding in findings:
        if finding.evident:
            raise roles.table.refusal(finding.problem, finding.choices)
