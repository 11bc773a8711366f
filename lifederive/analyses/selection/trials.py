"""Simulated selection at the data's own size: which pairs get it, and with how many replications."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import permutations
from statistics import median_low

from lifederive.analyses.selection import budget
from lifederive.analyses.selection.resampling import Resampling, Selection
from lifederive.analyses.selection.theory import PairTheory
from lifederive.core.results import Missing

Pair = tuple[str, str]
"""The family that is taken as true, and the one against it."""

_SLOW = 20  # A family that costs so many times the usual must not take replications from the others.


class Trials:
    """All pairs if that is cheap. Else those that theory cannot answer, and the nearest as a check."""

    def __init__(self, resampling: Resampling, theories: Mapping[Pair, PairTheory], ranked: Sequence[str]):
        """`ranked` starts with the selected family."""
        self._resampling, self._theories, self._ranked = resampling, theories, ranked
        self.against_all: dict[str, Selection] = dict.fromkeys(
            ranked, resampling.absent if theories else Missing("there is no other fit to select")
        )
        self.against_each: dict[Pair, Selection] = dict.fromkeys(theories, resampling.absent)
        self._counts: dict[Pair, int] = {}
        if resampling.asked is None:
            self._within_budget()
        else:
            self._run(list(theories), resampling.asked, ranked)

    @property
    def replications(self) -> int:
        """Of the pair that has most."""
        return max(self._counts.values(), default=self._resampling.asked or 0)

    def _within_budget(self) -> None:
        costs = {name: self._resampling.work([name]) for name in self._ranked}
        usual = median_low(costs.values())
        quick = [name for name in self._ranked if costs[name] < _SLOW * usual]
        centre, *rivals = self._ranked
        everyone = list(permutations(quick, 2))
        if everyone and (count := self._grant(everyone, budget.SELECTION)) >= budget.ENOUGH:
            self._run(everyone, count, quick)
        contests = {
            name: [(centre, name), (name, centre)] for name in rivals if (centre, name) not in self._counts
        }
        slow = [[name] for name in contests if name not in quick]
        for group in ([name for name in contests if name in quick], *slow):
            pairs = [pair for name in group for pair in contests[name]]
            # Samples that are drawn anyway serve other pairs too.
            drawn = {true for true, rival in pairs if not self._theories[true, rival].is_enough()}
            others = [
                pair for pair in permutations(group, 2) if pair[0] in drawn and self._lacks_theory(pair)
            ]
            self._need([*(pair for pair in pairs if pair[0] in drawn), *others])
            for name in group:
                own = contests[name]
                is_slow = name not in quick or any(map(self._resampling.has_many_starts, own[0]))
                if is_slow and self._counts.keys().isdisjoint(own) and any(map(self._lacks_theory, own)):
                    self._run(own, self._resampling.budget.last_resort(self._work(own)), ())
        nearest = next(iter(contests.values()), [])
        unchecked = nearest and self._counts.keys().isdisjoint(nearest)
        if unchecked and (count := self._grant(nearest, budget.CHECK)) >= budget.ENOUGH:
            self._run(nearest, count, ())
        pairs = [pair for name in contests if name in quick for pair in contests[name]]
        if any(map(self._refutes_theory, pairs)):
            self._need([pair for pair in pairs if pair not in self._counts])

    def _refutes_theory(self, pair: Pair) -> bool:
        """Where it was thought to be enough."""
        theory, run = self._theories[pair], self.against_each[pair]
        return (
            not isinstance(run, Missing)
            and theory.is_enough()
            and not theory.agrees_with(run.pcs, run.pcs_stderr)
        )

    def _need(self, pairs: Sequence[Pair]) -> None:
        if pairs:
            self._run(pairs, self._grant(pairs, budget.SELECTION, budget.ENOUGH), ())

    def _lacks_theory(self, pair: Pair) -> bool:
        return isinstance(self._theories[pair].pcs_here, Missing)

    def _work(self, pairs: Collection[Pair]) -> float:
        return sum(self._resampling.work([true, *rivals]) for true, rivals in _by_truth(pairs).items())

    def _grant(self, pairs: Collection[Pair], share: float, needed: int = 0) -> int:
        most = self._resampling.most({name for pair in pairs for name in pair})
        return self._resampling.budget.grant(self._work(pairs), share, most, needed)

    def _run(self, pairs: Collection[Pair], count: int, field: Collection[str]) -> None:
        """A truth that meets every other family, or all of `field`, also gets its result against them all."""
        for true, rivals in _by_truth(pairs).items() if count else ():
            overall, each = self._resampling.selection(true, rivals, count)
            if len(rivals) + 1 == len(field or self._ranked):
                self.against_all[true] = overall
            for name, result in each.items():
                self.against_each[true, name], self._counts[true, name] = result, count

    def cuts(self) -> Iterator[str]:
        """Where the selected family's pairs got fewer replications than are enough."""
        centre, *rivals = self._ranked if self._resampling.asked is None else self._ranked[:1]
        counts = {
            name: min(self._counts.get(pair, 0) for pair in ((name, centre), (centre, name)))
            for name in rivals
        }
        for count in sorted({count for count in counts.values() if count < budget.ENOUGH}):
            names = [name for name in rivals if counts[name] == count]
            against = "" if names == rivals else f" against {', '.join(names)}"
            cut = f"has {count:,} replications" if count else "was skipped"
            yield f"the simulation of selection{against} {cut}"


def _by_truth(pairs: Collection[Pair]) -> dict[str, list[str]]:
    return {true: [rival for own, rival in pairs if own == true] for true, _ in pairs}
