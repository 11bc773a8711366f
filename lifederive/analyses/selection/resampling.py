"""The simulations behind a comparison. Each draws from one fit, observed as the data were."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from lifederive._generated.runtime import Kinds
from lifederive.analyses.selection import budget, running_on
from lifederive.analyses.selection.cost import Cost, simulate_cost
from lifederive.analyses.selection.experiment import SelectionExperiment
from lifederive.analyses.selection.sample_size import SimulatedSampleSize, fewest_replications, search
from lifederive.analyses.selection.settings import Settings
from lifederive.analyses.selection.simulation import SelectionTally, SimulatedSelection, fill
from lifederive.core.results import Missing, attempt
from lifederive.data.observing.scheme import Scheme
from lifederive.inference.drawing.by_kinds import ByKinds
from lifederive.inference.fit import Fit
from lifederive.models.distribution import Distribution
from lifederive.simulation import goodness
from lifederive.simulation.cost import FEWEST_REPLICATIONS, needs_no_search, work_like
from lifederive.simulation.pearson import FEWEST_FAILURES
from lifederive.simulation.replication import SimulationOptions
from lifederive.simulation.schemes import LifeTest, Unrepeatable, scheme_of, terms_under

Selection = SimulatedSelection | Missing

_SELECTION_STREAM, _SAMPLE_SIZE_STREAM, _RUNNING_ON_STREAM, _COST_STREAM = 2, 3, 4, 5
_FEWEST_FAILURES = 10
_LARGEST_SAMPLE = 10**12
_BETTER_THAN_THEORY = 2_000  # Replications that give a sample size to 6%.
_ROUGH_TEST = 500  # With fewer, a p-value of 0.05 has a standard error above 0.01.
CUTS = "To save time"
_UNCUT = "give the number of replications"


class Resampling:
    """A method raises `DoesNotExist` or `NumericalError` if its simulation is off, or too much work."""

    def __init__(self, fits: Mapping[str, Fit], scheme: Scheme, settings: Settings) -> None:
        self._fits, self._settings, self.budget = fits, settings, budget.Budget()
        self._data = data = next(iter(fits.values())).data
        self.own_test = self._test = scheme_of(data)
        if isinstance(self._test, Unrepeatable) and not (data.count % 1).any():
            # A test of fit needs an estimate without a model from each sample; selection does not.
            self._test = self._by_kinds(
                scheme.kinds_for(self._positive), data.failures, self._test.description
            )
        self.asked, self.absent = settings.replications, Missing("the simulation was turned off")
        if isinstance(self._test, Unrepeatable):
            self.asked, self.absent = 0, Missing(self._test.reason)
        elif self.asked is None:
            self.absent = Missing(f"the simulation was skipped as too slow; {_UNCUT}")
        self._contests = max(len(fits) - 1, 1)
        self._goodness = {name: self._goodness_replications(fit) for name, fit in fits.items()}

    @property
    def _positive(self) -> bool:
        return all(fit.numeric_family.kernel.support.positive for fit in self._fits.values())

    def _by_kinds(self, kinds: Kinds, failures: float, description: str) -> LifeTest:
        n = self._test.n
        return ByKinds(n, kinds, description, failures / n, observed_n=n)

    def work(self, names: Sequence[str], test: LifeTest | None = None) -> float:
        """Of one replication that fits these families."""
        fits = [self._fits[name] for name in names]
        curves = (fit.peek("curve") for fit in fits)
        terms = terms_under(test or self._test, [one for one in curves if isinstance(one, Distribution)])
        return work_like(terms, fits)

    def has_many_starts(self, name: str) -> bool:
        """As a composed family has, which makes it slow to fit."""
        return bool(self._fits[name].numeric_family.kernel.outlined_starts)

    def most(self, names: Iterable[str]) -> int:
        """The replications of a simulation that costs little."""
        families = [self._fits[name].numeric_family for name in names]
        return budget.MOST if needs_no_search(self._test.terms(), families) else budget.MOST_BY_SEARCH

    def _goodness_replications(self, fit: Fit) -> int:
        if isinstance(self.own_test, Unrepeatable) or self.asked is not None:
            return 0 if isinstance(self.own_test, Unrepeatable) else self.asked or 0
        cost = goodness.goodness_work(fit, self._test)
        needed = FEWEST_REPLICATIONS * (fit.data.failures < FEWEST_FAILURES)
        return self.budget.grant(cost, budget.GOODNESS / len(self._fits), goodness.REPLICATIONS, int(needed))

    def goodness(self, name: str) -> goodness.GoodnessOfFit:
        test, options = self.own_test, self._settings.simulation
        absent = Missing(test.reason) if isinstance(test, Unrepeatable) else self.absent
        return goodness.simulate_goodness(self._fits[name], test, self._goodness[name], absent, options)

    def notes(self, cuts: Sequence[str]) -> Iterator[str]:
        """`cuts` are those of the simulated selection."""
        if isinstance(self._test, Unrepeatable):
            yield (
                "Nothing is simulated, since the weights are not whole units. The theory takes them as "
                "numbers of units, as the standard errors do; with sampling weights, rely on its bias alone."
            )
        if self.asked is None and not isinstance(self.own_test, Unrepeatable):
            if skipped := [name for name, count in self._goodness.items() if not count]:
                names = "" if len(skipped) == len(self._fits) else f" for {', '.join(skipped)}"
                cuts = [*cuts, f"the simulation of goodness of fit was skipped{names}"]
            if (fewest := min(filter(None, self._goodness.values()), default=math.inf)) < _ROUGH_TEST:
                cuts = [*cuts, f"the tests of fit have as few as {fewest:,} replications"]
        if cuts:
            yield f"{CUTS}, {'; '.join(cuts)}. For a full run, {_UNCUT}."

    def _experiment(self, true: str, rivals: Sequence[str], test: LifeTest) -> SelectionExperiment:
        families = [self._fits[name].numeric_family for name in (true, *rivals)]
        return SelectionExperiment(self._fits[true].curve, families, test, self._settings.criterion)

    def selection(
        self, true: str, rivals: Sequence[str], count: int
    ) -> tuple[Selection, dict[str, Selection]]:
        """The result against all these rivals at once, and against each."""
        experiment = attempt(lambda: self._experiment(true, rivals, self._test))
        if isinstance(experiment, Missing):
            return experiment, dict.fromkeys(rivals, experiment)
        significance, loglik = self._settings.significance, self._fits[true].loglik
        overall = SelectionTally(experiment, range(1, 1 + len(rivals)), significance)
        alone = {
            name: SelectionTally(experiment, [position], significance, loglik - self._fits[name].loglik)
            for position, name in enumerate(rivals, start=1)
        }
        options = self._stream(_SELECTION_STREAM, true)
        failure = attempt(lambda: fill([overall, *alone.values()], experiment, count, options))
        results = {name: failure or attempt(tally.result) for name, tally in alone.items()}
        return failure or attempt(overall.result), results

    def _granted(self, cost: float, share: float, needed: bool) -> int:
        """Enough replications or more, unless even the reserve cannot buy those that are needed."""
        count = (
            self.budget.grant(cost, share, budget.MOST_BY_SEARCH, budget.ENOUGH * needed)
            if self.asked != 0
            else 0
        )
        if count < (1 if needed else budget.ENOUGH):
            raise self.absent.error(self.absent.reason if self.asked == 0 else "it was too slow to simulate")
        return count

    def _contest(self, true: str, rival: str, test: LifeTest, count: int, stream: int) -> SimulatedSelection:
        experiment = self._experiment(true, [rival], test)
        tally = SelectionTally(experiment, [1], self._settings.significance)
        fill([tally], experiment, count, self._stream(stream, true))
        return tally.result()

    def with_fewer_units(self, true: str, rival: str) -> SimulatedSelection:
        """In the largest samples, of a half, a quarter and so on of the data's size, that are little work."""
        test, share = self._test, budget.SELECTION / self._contests
        while budget.ENOUGH * self.work([true, rival], test) > share and self._has_failures(test.n // 2):
            test = test.resized(test.n // 2)
        count = self._granted(self.work([true, rival], test), share, needed=True)
        return self._contest(true, rival, test, count, _SELECTION_STREAM)

    def _has_failures(self, n: int) -> bool:
        return n * self._data.failures >= _FEWEST_FAILURES * self._data.n

    def run_on(
        self, pairs: Sequence[tuple[str, str]], kinds: Kinds, failures: float, needed: bool
    ) -> tuple[float, float]:
        """The lowest PCS of these pairs under a longer test, and its standard error."""
        test = self._by_kinds(kinds, failures, running_on.DESCRIPTION)
        cost = sum(self.work(pair, test) for pair in pairs)
        count = self._granted(cost, budget.RUNNING_ON / self._contests, needed)
        runs = (self._contest(*pair, test, count, _RUNNING_ON_STREAM) for pair in pairs)
        return min((run.pcs, run.pcs_stderr) for run in runs)

    def cost(self, true: str, used: str) -> Cost:
        settings, family = self._settings, self._fits[used].numeric_family
        count = self._granted(self.work([true, used]), budget.COSTS / self._contests, needed=True)
        options = self._stream(_COST_STREAM, true)
        return simulate_cost(
            self._fits[true].curve, family, self._test, settings.p[0], settings.confidence, count, options
        )

    def sample_size(self, true: str, rival: str, guess: int | None, needed: bool) -> SimulatedSampleSize:
        """A `guess` spares the short runs that would bracket the size."""
        if self.asked == 0:
            raise self.absent.error(self.absent.reason)
        # A comparison does not select a family that it cannot fit.
        experiment = replace(self._experiment(true, [rival], self._test), negative_times_decide=True)
        target = self._settings.target_pcs
        short, share = fewest_replications(target), budget.SAMPLE_SIZES / (2 * self._contests)

        def replications(n: int, is_short: bool) -> int:
            cost = self.work([true, rival], self._test.resized(n))
            least = short if is_short else max(short, budget.ENOUGH if needed else _BETTER_THAN_THEORY)
            count = self.budget.grant(
                cost, share, least if is_short else max(least, self.most([true, rival])), least * needed
            )
            return count if count >= (short if needed else least) else 0

        first = guess or math.ceil(3 * _FEWEST_FAILURES * self._data.n / self._data.failures)
        options = self._stream(_SAMPLE_SIZE_STREAM, true)
        return search(experiment, target, replications, (first, _LARGEST_SAMPLE), options, guess is not None)

    def _stream(self, purpose: int, name: str) -> SimulationOptions:
        """By name, so that the order of the families does not change what is drawn."""
        return self._settings.simulation.substream(purpose, *name.encode())
