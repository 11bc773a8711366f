"""How many replications a simulation of a comparison gets. Work is counted as in `simulation.cost`."""

from lifederive.simulation.cost import FEWEST_REPLICATIONS, affordable

MOST, ENOUGH = 10_000, 1_000
"""With enough replications, a probability has a standard error of at most 0.016."""
MOST_BY_SEARCH = 2_500
"""Where fits are iterated, since the work of those that are hard to fit cannot be foreseen."""

SELECTION, CHECK, GOODNESS, SAMPLE_SIZES, RUNNING_ON, COSTS = 1e8, 2.5e8, 8e7, 1e8, 3e7, 2e7
_RESERVE, _OVERDRAFT = 3e9, 5e9


class Budget:
    """Each purpose has its share of the work. What theory cannot answer may draw on one common reserve."""

    def __init__(self) -> None:
        self._reserve = _RESERVE

    def grant(self, cost: float, share: float, most: int, needed: int = 0) -> int:
        """The replications that the share buys at this cost each, or up to those `needed`; 0 if too few."""
        count = affordable(most, cost, share)
        if count < needed:
            # No one simulation may starve all that come after it.
            count = affordable(needed, cost, share + max(self._reserve, 0) / 2)
            self._reserve -= max(count * cost - share, 0)
        return count

    def last_resort(self, cost: float) -> int:
        """The fewest replications that are of use, for a family that is slow to fit and has no theory."""
        count = affordable(FEWEST_REPLICATIONS, cost, self._reserve + _OVERDRAFT)
        self._reserve -= count * cost
        return count
