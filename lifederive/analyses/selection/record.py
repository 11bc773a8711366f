"""What a comparison finds: of each family, of each rival to the selected one, and as a whole."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, TypeVar

from lifederive.analyses.selection.pairs import PairEvidence, p_value_against
from lifederive.analyses.selection.resampling import Resampling
from lifederive.analyses.selection.settings import Settings, quantile_label
from lifederive.analyses.selection.simulation import SimulatedSelection
from lifederive.core.errors import InputError
from lifederive.core.results import Maybe, Missing, Result, attempt, both, internal, result_class
from lifederive.data.life_data import LifeData
from lifederive.inference.choice import ChoiceEstimate, allowing_for_choice
from lifederive.inference.estimate import Estimate
from lifederive.inference.fit import Fit
from lifederive.inference.ranking import score
from lifederive.models.distribution import family
from lifederive.simulation.goodness import GoodnessOfFit

T = TypeVar("T")

THEORY, SIMULATION = "theory", "simulation"

_NESTED = Missing("no sample size settles a nested pair; use the likelihood-ratio test")
_NO_RIVAL = Missing("there is no selected family with a rival")


@result_class
class Candidate(Result):
    family: str
    score: float
    """The criterion: -2 loglik, plus the penalty. The lowest is best."""
    goodness_of_fit: GoodnessOfFit
    estimates: dict[str, Estimate | Missing]
    """The quantiles and the mean, with Wald intervals."""
    simulated: Maybe[SimulatedSelection]
    """With this fit as the truth, against all the other families at once."""


@result_class
class Separation(Result):
    """How surely two families are told apart, whichever is true, and the units that the target needs."""

    guaranteed_pcs: Maybe[float]
    simulated_guaranteed_pcs: Maybe[float]
    simulated_guaranteed_pcs_stderr: Maybe[float]
    trusted_pcs: Maybe[float]
    """Whichever of those two can be trusted more."""
    sample_size: Maybe[int]
    simulated_sample_size: Maybe[int]
    simulated_sample_size_stderr: Maybe[float]
    more_units: Maybe[int]
    """To reach the simulated sample size or, failing that, the asymptotic one."""


@result_class
class Cost(Result):
    """What using the selected family does to the lowest quantile, if a rival is true."""

    estimate: str
    true_value: float
    bias: float
    coverage: Maybe[float]
    """How often the selected family's own Wald interval holds the true value."""


@result_class
class Rival(Separation):
    """The choice between the selected family and this one."""

    family: str
    p_value: float
    """By the best test at hand. A small one speaks against this family."""
    ruled_out: bool
    cost: Maybe[Cost]
    sources: dict[str, str]
    """For each answer, whether it is from theory or simulation."""


@result_class
class ComparisonRecord(Separation):
    """What a comparison found. Its verdict, tables and pictures are made from this."""

    n: float
    selected: Maybe[str]
    """The best by the criterion, among the fits that are not limits."""
    criterion: str
    Q: Maybe[float]
    """Of two families, the second's log-likelihood less the first's."""
    target_pcs: float
    censoring: str
    censor_time: float | None
    confidence: float
    significance: float
    replications: int
    notes: tuple[str, ...]
    fits: dict[str, Fit]
    not_fitted: dict[str, str]
    """Why, for each family that has no fit."""
    candidates: dict[str, Candidate]
    """From the best score to the worst."""
    rivals: dict[str, Rival]
    pairs: list[PairEvidence]
    data: LifeData = internal()
    p: tuple[float, ...] = internal()

    def quantile(self, p: float, *, confidence: float | None = None) -> ChoiceEstimate:
        """The time by which a fraction `p` has failed, with bounds that allow for the choice of family."""
        return self._allowing(partial(Fit.quantile, p=p), confidence)

    def mean(self, *, confidence: float | None = None) -> ChoiceEstimate:
        """The mean life, as `quantile`."""
        return self._allowing(Fit.mean, confidence)

    def reliability(self, t: float, *, confidence: float | None = None) -> ChoiceEstimate:
        """The probability of surviving past `t`, as `quantile`."""
        return self._allowing(partial(Fit.reliability, t=t), confidence)

    def _allowing(
        self, ask: Callable[..., Estimate], confidence: float | None, shown: bool = False
    ) -> ChoiceEstimate:
        return allowing_for_choice(self.fits, attempt(lambda: self.selected), ask, confidence, shown)

    @cached_property
    def bounds(self) -> dict[str, ChoiceEstimate | Missing]:
        """The quantiles `p`, lowest first, and the mean. They are computed when first shown."""
        asks = {quantile_label(p): partial(Fit.quantile, p=p) for p in self.p} | {"mean": partial(Fit.mean)}
        return {label: attempt(partial(self._allowing, ask, None, shown=True)) for label, ask in asks.items()}

    @property
    def selected_first(self) -> list[str]:
        """The fitted families: the selected one, if there is one, and then from the best to the worst."""
        return sorted(self.candidates, key=lambda name: name != self.peek("selected"))

    @property
    def positive(self) -> bool:
        """Whether the selected family is one of positive times."""
        return self.fits[self.selected_first[0]].numeric_family.kernel.support.positive

    def pair(self, true: str, fitted: str) -> PairEvidence:
        """The entry of `pairs` that takes the fit of `true` as the truth."""
        # A result from another process may hold families that were never loaded in this one.
        names = tuple(name if name in [*self.fits] else family(name).name for name in (true, fitted))
        for pair in self.pairs:
            if (pair.true, pair.fitted) == names:
                return pair
        raise InputError(f"name two different families among those fitted: {', '.join(self.fits)}")


def make_candidate(
    fit: Fit, settings: Settings, goodness: GoodnessOfFit, simulated: SimulatedSelection | Missing
) -> Candidate:
    estimates = {quantile_label(p): attempt(partial(fit.quantile, p)) for p in settings.p}
    estimates["mean"] = attempt(fit.mean)
    return Candidate(fit.family, score(fit, settings.criterion), goodness, estimates, simulated)


def make_rival(
    both_ways: Sequence[PairEvidence], fits: Mapping[str, Fit], settings: Settings, resampling: Resampling
) -> Rival:
    """The second of `both_ways` takes the rival as true. If either lacks a figure, the worse is not known."""
    selected, rival = (fits[pair.true] for pair in both_ways)
    guaranteed = attempt(lambda: min(pair.selection_pcs for pair in both_ways))
    simulated = attempt(lambda: min((pair.simulated.pcs, pair.simulated.pcs_stderr) for pair in both_ways))
    nested = both_ways[0].nested
    size = _NESTED if nested else attempt(lambda: max(pair.sample_size for pair in both_ways))
    searches = (resampling.sample_size(pair.true, pair.fitted) for pair in both_ways)
    searched, stderr = both(_NESTED if nested else attempt(lambda: max((s.n, s.n_stderr) for s in searches)))
    needed = size if isinstance(searched, Missing) and not isinstance(size, Missing) else searched
    more = needed if isinstance(needed, Missing) else max(0, needed - int(selected.n))
    p_value = p_value_against(both_ways[1], rival, selected)
    sources = {
        "trusted_pcs": THEORY if isinstance(simulated, Missing) else SIMULATION,
        "more_units": THEORY if isinstance(searched, Missing) else SIMULATION,
        "cost": THEORY,
    }
    return Rival(
        guaranteed,
        *both(simulated),
        guaranteed if isinstance(simulated, Missing) else simulated[0],
        size,
        searched,
        stderr,
        more,
        rival.family,
        p_value,
        p_value < settings.significance,
        attempt(lambda: _cost(both_ways[1])),
        sources,
    )


def _cost(pair: PairEvidence) -> Cost:
    label, error = next(iter(pair.errors.items()))
    if isinstance(error, Missing):
        raise error.error(error.reason)
    return Cost(label, error.true_value, error.bias, attempt(lambda: error.coverage))


def hardest(rivals: Collection[Rival]) -> Separation:
    """The worst of each figure over the rivals."""

    def worst(extreme: Callable[[Iterable[Any]], Any], read: Callable[[Rival], T]) -> T | Missing:
        return attempt(lambda: extreme(map(read, rivals))) if rivals else _NO_RIVAL

    return Separation(
        worst(min, lambda one: one.guaranteed_pcs),
        *both(worst(min, lambda one: (one.simulated_guaranteed_pcs, one.simulated_guaranteed_pcs_stderr))),
        worst(min, lambda one: one.trusted_pcs),
        worst(max, lambda one: one.sample_size),
        *both(worst(max, lambda one: (one.simulated_sample_size, one.simulated_sample_size_stderr))),
        worst(max, lambda one: one.more_units),
    )
