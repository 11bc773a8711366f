"""What a comparison says of each family, and of each rival to the selected one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from lifederive.analyses.selection.criteria import penalty
from lifederive.analyses.selection.pairs import Pair
from lifederive.analyses.selection.resampling import Resampling
from lifederive.analyses.selection.settings import Settings, quantile_label
from lifederive.analyses.selection.simulated import SimulatedSelection
from lifederive.core.results import Missing, Result, attempt, missing
from lifederive.inference.estimate import Estimate
from lifederive.inference.fit import Fit
from lifederive.simulation.goodness import GoodnessOfFit


@dataclass(frozen=True, repr=False, eq=False)
class Candidate(Result):
    family: str
    score: float
    """The criterion: -2 loglik, plus the penalty. The lowest is best."""
    goodness_of_fit: GoodnessOfFit
    estimates: dict[str, Estimate]
    """The quantiles and the mean, with Wald intervals."""
    simulated: SimulatedSelection
    """With this fit as the truth, against all the other families at once."""


@dataclass(frozen=True, repr=False, eq=False)
class Rival(Result):
    """The choice between the selected family and this one, whichever of the two is true."""

    family: str
    guaranteed_pcs: float
    simulated_guaranteed_pcs: float
    simulated_guaranteed_pcs_stderr: float
    sample_size: int
    simulated_sample_size: int
    simulated_sample_size_stderr: float
    more_units: int
    """To reach the simulated sample size or, failing that, the asymptotic one."""


def score(fit: Fit, criterion: str) -> float:
    return 2 * (penalty(criterion, fit.numeric_family, fit.n) - fit.loglik)


def make_candidate(fit: Fit, settings: Settings, goodness: GoodnessOfFit, simulated: Any) -> Candidate:
    estimates = {quantile_label(p): attempt(partial(fit.quantile, p)) for p in settings.p}
    estimates["mean"] = attempt(fit.mean)
    return Candidate(fit.family, score(fit, settings.criterion), goodness, estimates, simulated)


def make_rival(both_ways: Sequence[Pair], n: int, resampling: Resampling) -> Rival:
    """The second of `both_ways` takes the rival as true."""
    pcs, pcs_stderr = worst(min, [pair.peek("simulated") for pair in both_ways], "pcs", "pcs_stderr")
    size = worst(max, both_ways, "sample_size")[0]
    if both_ways[0].nested:
        size = missing("no sample size settles a nested pair; use the likelihood-ratio test")
        searched = stderr = size
    else:
        searches = (attempt(partial(resampling.sample_size, pair.true, pair.fitted)) for pair in both_ways)
        searched, stderr = worst(max, searches, "n", "n_stderr")
    needed = size if isinstance(searched, Missing) and not isinstance(size, Missing) else searched
    more: Any = needed if isinstance(needed, Missing) else max(0, needed - n)
    guaranteed = worst(min, both_ways, "selection_pcs")[0]
    return Rival(both_ways[1].true, guaranteed, pcs, pcs_stderr, size, searched, stderr, more)


def worst(extreme: Any, results: Any, *names: str) -> Any:
    """The named fields of the result whose first is most extreme. If one lacks it, the worst is not known."""
    found = []
    for result in results:
        first = result if isinstance(result, Missing) else result.peek(names[0])
        if isinstance(first, Missing):
            return (first,) * len(names)
        found.append(tuple(map(result.peek, names)))
    nothing = (missing("there is no selected family with a rival"),) * len(names)
    return extreme(found, key=lambda values: values[0], default=nothing)
