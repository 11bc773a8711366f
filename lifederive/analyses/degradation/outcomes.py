"""A degradation plan as a result: its error with the right family of rates, and with the wrong one."""

import math
from typing import TYPE_CHECKING

from lifederive.analyses.degradation.accuracy import Scenario
from lifederive.analyses.degradation.search import Costs
from lifederive.core.results import Block, Maybe, Missing, Result, Table, result_class
from lifederive.models.distribution import Distribution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS = (
    *("fitted", "periods", "interval", "readings", "n", "duration", "cost", "bias", "mse"),
    *("simulated_mse", "simulated_mse_stderr", "replications", "failed_replications"),
)
_NOISY = 0.01


@result_class
class DegradationOutcome(Result):
    """`n` units are read `readings` times, `periods` periods apart, and the family `fitted` is fitted."""

    fitted: str
    periods: int
    readings: int
    n: int
    interval: float
    duration: float
    cost: float
    bias: float
    variance: float
    mse: float
    simulated_mse: Maybe[float]
    simulated_mse_stderr: Maybe[float]
    replications: int
    failed_replications: int
    nonpositive_rates: Maybe[float]
    """The share of simulated units whose estimated rate was not positive."""


@result_class
class DegradationPlan(DegradationOutcome):
    """The plan when the family of the rates is rightly identified, and what the other family would cost."""

    true: Distribution
    p: float
    quantile: float
    budget: float | None
    optimal: bool
    mistaken: Maybe[DegradationOutcome]
    """Planned, unless the plan was given, and analysed in the belief that the other family holds."""
    best_if_wrong: Maybe[DegradationOutcome | None]
    """The least error that any plan gives when the other family is fitted."""
    price: Maybe[float]
    """The MSE of `mistaken` over that of this plan."""
    simulated_price: Maybe[float]
    simulated_price_stderr: Maybe[float]
    _scenario: Scenario
    _costs: Costs

    def plot(self) -> "Figure":
        """The error against the number of units, rightly and wrongly fitted, with the simulated values."""
        from lifederive.analyses.degradation.plot import plot_plan

        return plot_plan(self)

    def _outcomes(self) -> dict[str, DegradationOutcome]:
        outcomes = {
            "right family": self,
            "mistaken": self.peek("mistaken"),
            "best if wrong": self.peek("best_if_wrong"),
        }
        return {
            name: outcome for name, outcome in outcomes.items() if isinstance(outcome, DegradationOutcome)
        }

    def _price_in_words(self) -> str:
        mistake = f"Taking the {self._scenario.true.title} rates for {self._scenario.true.other.title} ones"
        price, simulated = self.peek("price"), self.peek("simulated_price")
        if isinstance(price, Missing):
            return f"{mistake} has no price to give: {price.reason}."
        also = "" if isinstance(simulated, Missing) else f", and by {simulated:.3g} in simulation"
        return f"{mistake} multiplies the MSE by {price:.3g} by the formula{also}."

    def blocks(self) -> list[Block]:
        outcomes = self._outcomes()
        rows = [(name, *(outcome.peek(name) for outcome in outcomes.values())) for name in _ROWS]
        blocks: list[Block] = [
            f"{'The best plan' if self.optimal else 'The plan'} reads {self.n} units {self.readings} times, "
            f"every {self.interval:g}, and costs {self.cost:g}. It estimates the "
            f"{self.p:g} quantile of life, "
            f"{self.quantile:.6g}, with a root MSE of {math.sqrt(self.mse):.4g} by the formula.",
            self._price_in_words(),
            Table(f"Rates are {self.true!r}", ("", *outcomes), rows),
            "The formula is only a rough guide for few units: where the two differ, trust the simulated MSE.",
        ]
        if isinstance(share := self.peek("nonpositive_rates"), float) and share > _NOISY:
            blocks.append(
                f"{share:.0%} of the simulated rates were not positive. The formula assumes that the noise "
                "is small beside the rates, so trust the simulated MSE, and consider a longer test."
            )
        if self.budget is not None and not self._costs.covers(
            self.budget, (self.periods, self.readings, self.n)
        ):
            blocks.append(f"This plan costs more than the budget of {self.budget:g}.")
        return blocks
