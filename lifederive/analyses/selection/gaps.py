"""How far the estimates under a rival lie from those under the selected family."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from lifederive.analyses.selection.record import Candidate
from lifederive.core.results import Missing

_SMALL_IN_STDERRS = 0.5
_SMALL_SHARE, _LARGE_SHARE = 0.01, 0.1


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
        difference, larger = abs(ours.value - theirs.value), max(abs(ours.value), abs(theirs.value))
        size = difference / (max(_SMALL_SHARE * abs(ours.value), _SMALL_IN_STDERRS * stderr) or 1.0)
        # Far beyond the data, half a standard error can be a factor of ten.
        if min(ours.value, theirs.value) > 0 and difference > _LARGE_SHARE * larger:
            size = max(size, 1 + difference / larger * _SMALL_SHARE)
        known.append(Gap(size, rival.family, label, ours.value, theirs.value))
    # An estimate that one of the two lacks, such as an infinite mean, is a difference that matters.
    lacking = [Gap(1.0, rival.family, "", 0.0, 0.0)] * (len(known) < len(rival.estimates))
    return max(known + lacking)
