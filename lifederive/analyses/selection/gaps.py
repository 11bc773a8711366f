"""How far the estimates under a rival lie from those under the selected family."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from lifederive.analyses.selection.record import Candidate
from lifederive.core.results import Missing

_SMALL_IN_STDERRS = 0.5
_SMALL_SHARE = 0.01


class Gap(NamedTuple):
    """Where a rival's estimates are furthest from the selected family's; a `size` below 1 is negligible."""

    size: float
    rival: str
    label: str
    ours: float
    theirs: float


def widest_gaps(candidates: Mapping[str, Candidate], selected: str, rivals: Iterable[str]) -> list[Gap]:
    """One for each rival, the widest first."""
    return sorted((_gap(candidates[selected], candidates[name]) for name in rivals), reverse=True)


def _gap(selected: Candidate, rival: Candidate) -> Gap:
    known = []
    for label, ours in selected.estimates.items():
        theirs = rival.estimates[label]
        if isinstance(ours, Missing) or isinstance(theirs, Missing):
            continue
        stderr = 0 if isinstance(ours.peek("stderr"), Missing) else ours.stderr
        small = max(_SMALL_SHARE * abs(ours.value), _SMALL_IN_STDERRS * stderr)
        size = abs(ours.value - theirs.value) / (small or 1.0)
        known.append(Gap(size, rival.family, label, ours.value, theirs.value))
    # An estimate that one of the two lacks, such as an infinite mean, is a difference that matters.
    lacking = [Gap(1.0, rival.family, "", 0.0, 0.0)] * (len(known) < len(rival.estimates))
    return max(known + lacking)
