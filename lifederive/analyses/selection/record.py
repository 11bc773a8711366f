"""What a comparison finds: of each family, of each rival to the selected one, and as a whole."""

from collections.abc import Callable, Collection, Iterable
from functools import cached_property, partial
from typing import Any, TypeVar

from lifederive.analyses.selection.cost import Cost
from lifederive.analyses.selection.pairs import PairEvidence
from lifederive.analyses.selection.settings import Settings, quantile_label
from lifederive.analyses.selection.simulation import SimulatedSelection
from lifederive.core.errors import InputError
from lifederive.core.results import Maybe, Missing, Result, attempt, both, given, internal, result_class
from lifederive.data.life_data import LifeData
from lifederive.inference import targets
from lifederive.inference.choice import ChoiceEstimate, allowing_for_choice
from lifederive.inference.estimate import Estimate
from lifederive.inference.fit import Fit
from lifederive.inference.fitted import Quantity
from lifederive.inference.ranking import score
from lifederive.models.distribution import family
from lifederive.simulation.goodness import GoodnessOfFit

T = TypeVar("T")

THEORY, SIMULATION = "theory", "simulation"
CONFIRMED, FEWER_UNITS = "theory, confirmed by simulation", "simulation of fewer units"

INDISTINGUISHABLE = "the families cannot be told apart by these inspections, however many units there are"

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
    more_time: Maybe[float]
    """In place of more units, how much longer each survivor would have to run."""


@result_class
class Rival(Separation):
    """The choice between the selected family and this one."""

    family: str
    p_value: float
    """By the best test at hand. A small one speaks against this family."""
    ruled_out: bool
    """Whether that is below `significance` and the bounds no longer allow for this family."""
    more_time_pcs: Maybe[float]
    """The PCS after `more_time` or, if no time is enough, with every unit run to failure."""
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
        return self._allowing(partial(targets.quantile, p=p), confidence)

    def mean(self, *, confidence: float | None = None) -> ChoiceEstimate:
        """The mean life, as `quantile`."""
        return self._allowing(targets.mean, confidence)

    def reliability(self, t: float, *, confidence: float | None = None) -> ChoiceEstimate:
        """The probability of surviving past `t`, as `quantile`."""
        return self._allowing(partial(targets.reliability, t=t), confidence)

    def _allowing(self, quantity: Quantity, confidence: float | None) -> ChoiceEstimate:
        return given(*allowing_for_choice(self.fits, attempt(lambda: self.selected), [quantity], confidence))

    @cached_property
    def bounds(self) -> dict[str, ChoiceEstimate | Missing]:
        """The quantiles `p`, lowest first, and the mean. They are computed when first shown."""
        quantities = [*(partial(targets.quantile, p=p) for p in self.p), partial(targets.mean)]
        found = allowing_for_choice(self.fits, attempt(lambda: self.selected), quantities, shown=True)
        return dict(zip([*map(quantile_label, self.p), "mean"], found, strict=True))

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


def hardest(rivals: Collection[Rival]) -> Separation:
    """The worst of each figure over the rivals; of the time, over the live ones or else the nearest."""

    def worst(
        extreme: Callable[[Iterable[Any]], Any], read: Callable[[Rival], T], among: Collection[Rival] = rivals
    ) -> T | Missing:
        return attempt(lambda: extreme(map(read, among))) if among else _NO_RIVAL

    live = [one for one in rivals if not one.ruled_out] or list(rivals)[:1]
    return Separation(
        worst(min, lambda one: one.guaranteed_pcs),
        *both(worst(min, lambda one: (one.simulated_guaranteed_pcs, one.simulated_guaranteed_pcs_stderr))),
        worst(min, lambda one: one.trusted_pcs),
        worst(max, lambda one: one.sample_size),
        *both(worst(max, lambda one: (one.simulated_sample_size, one.simulated_sample_size_stderr))),
        worst(max, lambda one: one.more_units),
        worst(max, lambda one: one.more_time, live),
    )
