"""How much longer the survivors must run to tell two families apart: by theory, and then by simulation."""

from collections.abc import Sequence
from functools import partial

from lifederive.analyses.selection.pairs import PairEvidence
from lifederive.analyses.selection.record import CONFIRMED, SIMULATION, THEORY
from lifederive.analyses.selection.resampling import Resampling
from lifederive.analyses.selection.running_on import DESCRIPTION, Extension, RunningOn, run_on
from lifederive.analyses.selection.theory import PairTheory
from lifederive.core.errors import DoesNotExist
from lifederive.core.results import Missing, attempt, given
from lifederive.data.observing.from_data import own_scheme
from lifederive.data.observing.scheme import Scheme
from lifederive.inference.fit import Fit

_THEORY_TOLERANCE, _LEAST_TOLERANCE = 0.005, 0.01  # Of the PCS at the end.
_RESOLUTION = 64  # Distinct ages: ample for a time that has two digits.


class LongerTest:
    def __init__(
        self, both_ways: Sequence[PairEvidence], fits: Sequence[Fit], target: float, resampling: Resampling
    ) -> None:
        self._pairs, self._target, self._resampling = both_ways, target, resampling
        self._growth = RunningOn(fits[0].data, [fit.curve for fit in fits])
        self._kinds = own_scheme(fits[0].data, resolution=_RESOLUTION, as_planned=False).kinds
        self._theories: dict[float, list[PairTheory]] = {}

    def find(self, now: float, first: float, needed: bool) -> tuple[Extension, str]:
        """With its source. The PCS is `now` at present, and `first` is a guess at the failures it takes.

        The simulation starts at the theory's time, and confirms it if it also ends there. Unless it is
        `needed`, or theory is not enough, it is run only if it costs little.
        """
        theory = attempt(lambda: self._by_theory(first))
        pairs = self._pairs
        if not isinstance(theory, Missing):
            pairs, first = self._open(theory), theory.failures
        needed = needed or isinstance(theory, Missing) or len(pairs) > 1
        gauge = partial(self._simulated, [(pair.true, pair.fitted) for pair in pairs], needed)
        simulated = attempt(lambda: self._growth.search(gauge, now, self._target, first))
        if isinstance(simulated, Missing):
            return given(theory), THEORY
        same = not isinstance(theory, Missing) and theory.reached and theory.time == simulated.time
        return simulated, CONFIRMED if same and simulated.reached else SIMULATION

    def _by_theory(self, first: float) -> Extension:
        if any(pair.theory.is_no_guide for pair in self._pairs):
            raise DoesNotExist("only a simulation can tell how long the survivors must run")

        def gauge(time: float, failures: float) -> tuple[float, float]:
            scheme = Scheme.of_kinds(run_on(self._kinds, time), DESCRIPTION)
            self._theories[time] = [pair.theory.under(scheme) for pair in self._pairs]
            return min(given(theory.pcs_here) for theory in self._theories[time]), _THEORY_TOLERANCE

        now = min(0.5 if pair.theory.indistinguishable else pair.selection_pcs for pair in self._pairs)
        return self._growth.search(gauge, min(now, self._target - _LEAST_TOLERANCE), self._target, first)

    def _open(self, found: Extension) -> list[PairEvidence]:
        """Each way round, unless theory is enough to show that it is the surer one."""
        return [
            pair
            for pair, theory in zip(self._pairs, self._theories[found.time], strict=True)
            if not (theory.is_enough(failures=found.failures) and given(theory.pcs_here) > found.pcs)
        ]

    def _simulated(
        self, pairs: Sequence[tuple[str, str]], needed: bool, time: float, failures: float
    ) -> tuple[float, float]:
        pcs, stderr = self._resampling.run_on(pairs, run_on(self._kinds, time), failures, needed)
        return pcs, max(2.5 * stderr, _LEAST_TOLERANCE)
