"""The simulations behind a comparison, kept within a fixed amount of work unless the user says otherwise."""

from collections.abc import Mapping

from lifederive.analyses.selection.experiment import SelectionExperiment
from lifederive.analyses.selection.sample_size import SimulatedSampleSize, fewest_replications, search
from lifederive.analyses.selection.settings import Settings
from lifederive.analyses.selection.simulation import SelectionTally, SimulatedSelection, fill
from lifederive.core.errors import NumericalError
from lifederive.core.results import Missing, attempt
from lifederive.inference.fit import Fit
from lifederive.simulation import goodness
from lifederive.simulation.cost import affordable, work
from lifederive.simulation.replication import SimulationOptions
from lifederive.simulation.schemes import LifeTest, Unrepeatable

REPLICATIONS = 10_000
_ENOUGH = 400
_FEWEST_FAILURES = 10
_SELECTION_BUDGET = 8e8
_GOODNESS_BUDGET = 4e8
_SAMPLE_SIZE_BUDGET = 6e8
_SELECTION_STREAM, _SAMPLE_SIZE_STREAM = 2, 3
_REMEDY = "give the number of replications"

_Selection = SimulatedSelection | Missing


class Resampling:
    """Simulates from each fit in turn, under the data's own censoring."""

    def __init__(
        self, fits: Mapping[str, Fit], scheme: LifeTest, settings: Settings, selected: str | Missing
    ) -> None:
        self._fits, self._scheme, self._settings = fits, scheme, settings
        self._cuts: list[str] = []
        self.replications = settings.replications or 0
        self._simulated = list(fits)
        self._goodness_replications = dict.fromkeys(fits, self.replications)
        self._absent = Missing("the simulation was turned off")
        self._off = settings.replications == 0 or isinstance(scheme, Unrepeatable)
        if isinstance(scheme, Unrepeatable):
            self.replications, self._goodness_replications = 0, dict.fromkeys(fits, 0)
            self._absent = Missing(scheme.reason)
        elif settings.replications is None:
            self._absent = Missing(f"the simulation was skipped as too slow; {_REMEDY}")
            self._budget_selection(selected)
            self._budget_goodness()

    def _budget_selection(self, selected: str | Missing) -> None:
        """A family that costs more than all the others is left out, so that they keep their replications."""
        costs = {name: work(self._scheme.terms(), [fit.numeric_family]) for name, fit in self._fits.items()}
        while True:
            self.replications = affordable(REPLICATIONS, len(costs) * sum(costs.values()), _SELECTION_BUDGET)
            slowest = max(costs, key=costs.__getitem__)
            dominant = 2 * costs[slowest] > sum(costs.values())
            if self.replications >= _ENOUGH or len(costs) <= 2 or slowest == selected or not dominant:
                break
            del costs[slowest]
        self._simulated = list(costs)
        if self.replications and (left_out := [name for name in self._fits if name not in costs]):
            self._note("selection", f"leaves out {', '.join(left_out)}")
        if self.replications < REPLICATIONS and len(costs) > 1:
            self._note(
                "selection", f"has {self.replications:,} replications" if self.replications else "was skipped"
            )

    def _budget_goodness(self) -> None:
        share = _GOODNESS_BUDGET / len(self._fits)
        for name, fit in self._fits.items():
            cost = goodness.goodness_work(fit.data, self._scheme, fit.numeric_family)
            self._goodness_replications[name] = affordable(goodness.REPLICATIONS, cost, share)
        counts = self._goodness_replications
        if skipped := [name for name, count in counts.items() if not count]:
            self._note("goodness of fit", f"was skipped for {', '.join(skipped)}")
        fewest = min(filter(None, counts.values()), default=goodness.REPLICATIONS)
        if fewest < goodness.REPLICATIONS:
            self._note("goodness of fit", f"has as few as {fewest:,} replications")

    def _note(self, what: str, cut: str) -> None:
        self._cuts.append(f"To save time, the simulation of {what} {cut}.")

    @property
    def notes(self) -> list[str]:
        if isinstance(self._scheme, Unrepeatable):
            return [f"No test of fit or probability of correct selection is given: {self._scheme.reason}."]
        return [" ".join([*self._cuts, f"For a full run, {_REMEDY}."])] if self._cuts else []

    def goodness(self, name: str) -> goodness.GoodnessOfFit:
        count, options = self._goodness_replications[name], self._settings.simulation
        return goodness.simulate_goodness(self._fits[name], self._scheme, count, self._absent, options)

    def _experiment(self, true: str, rivals: list[str]) -> SelectionExperiment:
        families = [self._fits[name].numeric_family for name in (true, *rivals)]
        return SelectionExperiment(self._fits[true].curve, families, self._scheme, self._settings.criterion)

    def selection(self, true: str) -> tuple[_Selection, dict[str, _Selection]]:
        """With this fit as the truth: the result against all the others, and against each."""
        against: dict[str, _Selection] = {name: self._absent for name in self._fits if name != true}
        if not against:
            return Missing("there is no other fit to select"), {}
        if not self.replications or true not in self._simulated:
            return self._absent, against
        rivals = [name for name in self._simulated if name != true]
        experiment = attempt(lambda: self._experiment(true, rivals))
        if isinstance(experiment, Missing):
            return experiment, dict.fromkeys(against, experiment)
        significance, loglik = self._settings.significance, self._fits[true].loglik
        overall = SelectionTally(experiment, range(1, len(self._simulated)), significance)
        alone = {
            name: SelectionTally(experiment, [position], significance, loglik - self._fits[name].loglik)
            for position, name in enumerate(rivals, start=1)
        }
        options = self._stream(_SELECTION_STREAM, true)
        failure = attempt(lambda: fill([overall, *alone.values()], experiment, self.replications, options))
        results = {name: failure or attempt(tally.result) for name, tally in alone.items()}
        return failure or attempt(overall.result), against | results

    def sample_size(self, true: str, rival: str) -> SimulatedSampleSize:
        if self._off:
            raise self._absent.error(self._absent.reason)
        experiment, target = self._experiment(true, [rival]), self._settings.target_pcs
        short = fewest_replications(target)
        # Half of each search's share goes on its short runs, and half on its last.
        share = _SAMPLE_SIZE_BUDGET / (4 * (len(self._fits) - 1))

        def cost(n: int) -> float:
            return work(self._scheme.resized(n).terms(), experiment.families)

        max_n = experiment.smallest_n
        while 2 * short * cost(2 * max_n) <= share:
            max_n *= 2
        data = self._fits[true].data
        if max_n * data.failures < _FEWEST_FAILURES * data.n:
            raise NumericalError(
                "the search for a sample size was skipped as too slow; `simulate-selection --pcs` runs it"
            )

        def full(n: int) -> int:
            return max(short, affordable(REPLICATIONS, cost(n), share))

        return search(
            experiment, target, short, full, (self._scheme.n, max_n), self._stream(_SAMPLE_SIZE_STREAM, true)
        )

    def _stream(self, purpose: int, name: str) -> SimulationOptions:
        """By name, so that the order of the families does not change what is drawn."""
        return self._settings.simulation.substream(purpose, *name.encode())
