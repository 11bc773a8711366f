"""How much there is in a sample to draw and to fit."""

from typing import NamedTuple


class Terms(NamedTuple):
    """Of one simulated sample."""

    values: float
    failures: float
    """Those whose times are seen."""
    tails: float = 0
    """Distinct ages of censoring and entry."""
    intervals: float = 0
    failed_share: float = 1

    @property
    def is_complete(self) -> bool:
        return not (self.tails or self.intervals)
