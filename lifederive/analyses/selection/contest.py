"""The selected family against one rival: each answer, from whichever of theory and simulation holds."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

from scipy.special import ndtri

from lifederive.analyses.selection.budget import ENOUGH
from lifederive.analyses.selection.cost import Cost
from lifederive.analyses.selection.longer_test import LongerTest
from lifederive.analyses.selection.pairs import PairEvidence, p_value_against
from lifederive.analyses.selection.record import (
    CONFIRMED,
    FEWER_UNITS,
    INDISTINGUISHABLE,
    SIMULATION,
    THEORY,
    Rival,
)
from lifederive.analyses.selection.resampling import Resampling
from lifederive.analyses.selection.running_on import Extension
from lifederive.analyses.selection.settings import Settings
from lifederive.analyses.selection.wording import percent
from lifederive.core.errors import DoesNotExist, NumericalError
from lifederive.core.results import Missing, attempt, both, given
from lifederive.inference.choice import still_counts
from lifederive.inference.fit import Fit

_NESTED = "no sample size settles a nested pair; use the likelihood-ratio test"
_HEAVY_CENSORING = 0.2  # The share of units that are still running.
_CLEARLY_SMALLER = 0.75  # The theory of a well-behaved pair does not understate a size by as much.
_FAR_LARGER = 4  # Theory that fails at one size may hold at so many times that.
_TELLING = (0.6, 0.999)  # A simulated PCS outside these says little of the size that a target needs.


class _Size(NamedTuple):
    n: int
    source: str
    stderr: float | Missing


class Contest:
    def __init__(
        self, both_ways: Sequence[PairEvidence], fits: Mapping[str, Fit], settings: Settings, runs: Resampling
    ) -> None:
        """The second of `both_ways` takes the rival as true."""
        self._pairs, self._settings, self._resampling = both_ways, settings, runs
        self._selected, self._rival = (fits[pair.true] for pair in both_ways)
        self._data, self._target = self._selected.data, settings.target_pcs
        self._p_value = p_value_against(both_ways[1], self._rival, self._selected)
        self.ruled_out = self._p_value < settings.significance and not still_counts(
            self._rival, self._selected
        )

    def result(self, leading: bool) -> Rival:
        """The summary speaks of the `leading` rival, so its answers may draw on the reserve."""
        pairs, size = self._pairs, attempt(lambda: self._largest_size(leading))
        simulated = attempt(lambda: min((pair.simulated.pcs, pair.simulated.pcs_stderr) for pair in pairs))
        searched = both(attempt(lambda: (given(size).n, given(given(size).stderr))))
        more = size if isinstance(size, Missing) else (max(0, size.n - round(self._data.n)), size.source)
        more_units, units_source = both(more)
        longer, time_source = both(attempt(lambda: self._longer(more_units, leading)))
        cost, cost_source = both(attempt(self._cost))
        trusted, pcs_source = both(self._pcs)
        sources = {
            "trusted_pcs": pcs_source,
            "more_units": units_source,
            "more_time": time_source,
            "cost": cost_source,
        }
        return Rival(
            guaranteed_pcs=attempt(lambda: min(pair.selection_pcs for pair in pairs)),
            simulated_guaranteed_pcs=both(simulated)[0],
            simulated_guaranteed_pcs_stderr=both(simulated)[1],
            trusted_pcs=trusted,
            sample_size=attempt(lambda: max(pair.sample_size for pair in self._not_nested())),
            simulated_sample_size=searched[0],
            simulated_sample_size_stderr=searched[1],
            more_units=more_units,
            more_time=attempt(lambda: self._time_of(given(longer))),
            family=self._rival.family,
            p_value=self._p_value,
            ruled_out=self.ruled_out,
            more_time_pcs=attempt(lambda: given(longer).pcs),
            cost=cost,
            sources={name: source for name, source in sources.items() if not isinstance(source, Missing)},
        )

    def _not_nested(self) -> Sequence[PairEvidence]:
        if self._pairs[0].nested:
            raise DoesNotExist(_NESTED)
        return self._pairs

    @cached_property
    def _each_pcs(self) -> dict[str, tuple[float, str] | Missing]:
        return {pair.true: attempt(partial(self._pcs_if_true, pair)) for pair in self._pairs}

    @cached_property
    def _pcs(self) -> tuple[float, str] | Missing:
        return attempt(lambda: min(map(given, self._each_pcs.values())))

    def _pcs_if_true(self, pair: PairEvidence) -> tuple[float, str]:
        simulated, theory = attempt(lambda: pair.simulated), pair.theory.pcs_here
        if not isinstance(simulated, Missing):
            if simulated.replications < ENOUGH and pair.peek("theory_agrees") is True:
                return pair.selection_pcs, CONFIRMED if pair.is_checked() else THEORY
            return simulated.pcs, SIMULATION
        if pair.theory.indistinguishable and not pair.theory.extra_parameters:
            return 0.5, THEORY
        if not isinstance(theory, Missing) or self._resampling.asked is not None:
            return given(theory), THEORY
        # More units can only raise it, so a target that fewer reach is met.
        fewer = self._resampling.with_fewer_units(pair.true, pair.fitted)
        if fewer.pcs < self._target and fewer.n < self._data.n:
            raise NumericalError(f"{theory.reason}; and {simulated.reason}")
        return fewer.pcs, FEWER_UNITS if fewer.n < self._data.n else SIMULATION

    def _meets_target(self, pair: PairEvidence) -> bool:
        found = self._each_pcs[pair.true]
        return not isinstance(found, Missing) and found[0] >= self._target

    def _largest_size(self, leading: bool) -> _Size:
        """It has a standard error only if no way round rests on theory that could put it higher."""
        if any(pair.theory.indistinguishable for pair in self._not_nested()):
            raise DoesNotExist(INDISTINGUISHABLE)
        guesses = {pair.true: self._guess(pair) for pair in self._pairs}
        first, second = sorted(self._pairs, key=lambda pair: -(guesses[pair.true] or math.inf))
        size, other = (
            self._size_if_true(first, guesses[first.true], leading),
            attempt(lambda: second.sample_size),
        )
        if not isinstance(other, Missing) and second.theory.is_well_behaved:
            # The larger size decides alone if it is far ahead. If it rests on theory, so may the other.
            if other < _CLEARLY_SMALLER * size.n:
                return size
            if size.source == THEORY and second.theory.is_enough(other):
                return size._replace(n=max(size.n, other))
        sizes = size, self._size_if_true(second, guesses[second.true], leading)
        largest = max(sizes, key=lambda one: one.n)
        unsimulated = [one.stderr for one in sizes if isinstance(one.stderr, Missing)]
        return largest._replace(stderr=unsimulated[0]) if unsimulated else largest

    def _guess(self, pair: PairEvidence) -> int | None:
        """Where a search may start with no bracket, if the score of the PCS is proportional to root n."""
        if pair.theory.extra_parameters or self._target <= _TELLING[0]:
            return None
        size, simulated = attempt(lambda: pair.sample_size), attempt(lambda: pair.simulated)
        if pair.theory.is_well_behaved or pair.peek("theory_agrees") is True:
            return pair.sample_size
        if not isinstance(simulated, Missing) and _TELLING[0] < simulated.pcs < _TELLING[1]:
            return math.ceil(self._data.n * (ndtri(self._target) / ndtri(simulated.pcs)) ** 2)
        return None if isinstance(size, Missing) or self._meets_target(pair) else size

    def _size_if_true(self, pair: PairEvidence, guess: int | None, leading: bool) -> _Size:
        theory = attempt(lambda: pair.sample_size)
        enough = not isinstance(theory, Missing) and pair.theory.is_enough(theory)
        if enough and pair.peek("theory_agrees") is False:
            enough = given(theory) > _FAR_LARGER * self._data.n
        matters = leading or not self.ruled_out or pair.theory.is_no_guide
        needed = matters and not (enough or self._meets_target(pair))
        found = attempt(lambda: self._resampling.sample_size(pair.true, pair.fitted, guess, needed))
        if not isinstance(found, Missing):
            return _Size(found.n, SIMULATION, found.n_stderr)
        if self._meets_target(pair) and (isinstance(theory, Missing) or theory > self._data.n):
            return _Size(round(self._data.n), given(self._each_pcs[pair.true])[1], found)
        if isinstance(theory, Missing):
            raise found.error(theory.reason if self._resampling.asked == 0 else found.reason)
        return _Size(theory, THEORY, found)

    def _longer(self, more: int | Missing, leading: bool) -> tuple[Extension, str]:
        data, (now, source), pairs = self._data, given(self._pcs), self._not_nested()
        if data.count[data.right_censored].sum() < _HEAVY_CENSORING * data.n:
            raise DoesNotExist(f"fewer than {_HEAVY_CENSORING:.0%} of the units are still running")
        if now >= self._target or more == 0:
            return Extension(0.0, data.failures, now, True), source
        if self.ruled_out and not leading:
            raise DoesNotExist(f"the data have ruled {self._rival.family} out, so no longer test was sought")
        # Later failures tell more than earlier ones, so fewer are needed than more units would bring.
        first = data.failures * (4 if isinstance(more, Missing) else (1 + more / data.n) ** 0.6)
        test = LongerTest(pairs, (self._selected, self._rival), self._target, self._resampling)
        return test.find(now, first, leading)

    def _time_of(self, longer: Extension) -> float:
        if not longer.reached:
            raise DoesNotExist(
                f"no longer run reaches the target against {self._rival.family}: even with every unit run to "
                f"failure, the choice is right {percent(longer.pcs)} of the time"
            )
        return longer.time

    def _cost(self) -> tuple[Cost, str]:
        pair, p = self._pairs[1], self._settings.p[0]
        pair.theory.require_estimate(p)
        error = attempt(lambda: given(next(iter(pair.errors.values()))))
        whole = not isinstance(error, Missing) and not isinstance(error.peek("coverage"), Missing)
        if not (whole and (self.ruled_out or (pair.theory.is_enough() and pair.peek("theory_agrees")))):
            found = attempt(lambda: self._resampling.cost(pair.true, pair.fitted))
            if not isinstance(found, Missing):
                return found, SIMULATION
        known = given(error)
        return Cost(p, known.true_value, known.bias, attempt(lambda: known.coverage)), THEORY
