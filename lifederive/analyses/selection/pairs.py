"""One fit taken as true, against another family."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

from scipy.special import ndtr

from lifederive.analyses.selection.settings import Settings
from lifederive.analyses.selection.simulation import SimulatedSelection
from lifederive.analyses.selection.theory import PairTheory
from lifederive.core.results import Maybe, Missing, Result, attempt, given, internal, result_class
from lifederive.inference.fit import Fit
from lifederive.inference.ranking import TIE, trailing_p_value
from lifederive.models.misspecification import EstimateError
from lifederive.simulation.cost import FEWEST_REPLICATIONS
from lifederive.simulation.tallies import tail_probability

T = TypeVar("T")

_PROTECTION_LEVELS = (0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
ERROR_FIELDS = ("true_value", "bias", "variance", "mse", "coverage")
ERROR_COLUMNS = ("true value", "bias", "variance", "MSE", "coverage")


class _Deferred(NamedTuple):
    compute: Callable[[], object]


def _later(compute: Callable[[], T]) -> T | Missing:
    """For a field of `PairEvidence`, which attempts it when it is first read. A summary reads few of them."""
    return cast(T, _Deferred(compute))


@result_class
class PairEvidence(Result):
    """Everything but `log_ratio` and `simulated` is asymptotic. A small p-value speaks against `true`."""

    true: str
    fitted: str
    log_ratio: float
    """loglik(true) - loglik(fitted)."""
    nested: bool
    """Whether either family holds the other."""
    pseudo_true: Maybe[dict[str, float]]
    kl: Maybe[float]
    log_ratio_variance: Maybe[float]
    pcs: Maybe[float]
    """The probability of a positive log ratio."""
    selection_pcs: Maybe[float]
    """The probability that the criterion selects `true`: `pcs`, if both have as many parameters."""
    sample_size_factor: Maybe[float]
    """log_ratio_variance / kl^2, which the square of a normal quantile turns into a sample size."""
    sample_size: Maybe[int]
    """For `selection_pcs` to reach the target."""
    sample_sizes: Maybe[dict[float, int]]
    p_value: Maybe[float]
    critical_value: Maybe[float]
    """A log ratio below this rejects `true`."""
    cox_statistic: Maybe[float]
    cox_p_value: Maybe[float]
    vuong_statistic: Maybe[float]
    vuong_p_value: Maybe[float]
    """Two-sided, for the hypothesis that both families are equally close to the truth."""
    likelihood_ratio_p_value: Maybe[float]
    errors: Maybe[dict[str, EstimateError | Missing]]
    """Of the quantiles and mean that `fitted` estimates."""
    simulated: Maybe[SimulatedSelection]
    theory_agrees: Maybe[bool]
    """Whether `selection_pcs` is within 0.02 and two standard errors of the simulated PCS."""
    theory: PairTheory = internal()

    def __getattribute__(self, name: str) -> Any:
        if type(value := object.__getattribute__(self, name)) is _Deferred:
            vars(self)[name] = attempt(value.compute)
        return super().__getattribute__(name)

    def __getstate__(self) -> dict[str, object]:
        return {name: self.peek(name) for name in vars(self)}

    def is_checked(self) -> bool:
        """Whether it was simulated often enough to show a fault of the theory."""
        simulated = attempt(lambda: self.simulated)
        return not isinstance(simulated, Missing) and simulated.replications >= FEWEST_REPLICATIONS

    def best_p_value(self) -> float | None:
        """The most trustworthy p-value at hand."""
        ranked = [lambda: self.simulated.p_value, lambda: self.likelihood_ratio_p_value]
        # Cox's test takes what a richer rival gains by overfitting as evidence.
        if self.theory.extra_parameters <= 0:
            ranked.append(lambda: self.cox_p_value)
        ranked.append(lambda: float(ndtr(self.vuong_statistic)))
        return next((p for p in map(attempt, ranked) if not isinstance(p, Missing)), None)


def p_value_against(pair: PairEvidence, rival: Fit, selected: Fit) -> float:
    """`pair` takes the rival as true. Tests that divide by a variance can miss any lead, so it is bounded."""
    # Each test takes the rival's own fit as true, and that of a larger family is overfitted.
    if pair.theory.extra_parameters < 0 and pair.log_ratio >= -TIE:
        return 1.0
    simulated = attempt(lambda: pair.simulated)
    if not isinstance(simulated, Missing) and not isinstance(simulated.peek("p_value"), Missing):
        fitted = simulated.replications - simulated.failed_replications
        # A simulated sample that trailed as far outweighs large-sample theory.
        if simulated.p_value > tail_probability(0, fitted)[0]:
            return simulated.p_value
    bound = trailing_p_value(rival, selected)
    return bound if (best := pair.best_p_value()) is None else min(best, bound)


def make_pair(
    true: Fit, fitted: Fit, theory: PairTheory, settings: Settings, simulated: SimulatedSelection | Missing
) -> PairEvidence:
    return PairEvidence(
        true=true.family,
        fitted=fitted.family,
        log_ratio=theory.log_ratio,
        nested=theory.nested_either_way,
        pseudo_true=_later(lambda: theory.wrong.pseudo_true),
        kl=_later(lambda: theory.wrong.kl),
        log_ratio_variance=_later(lambda: theory.wrong.log_ratio_variance),
        pcs=_later(lambda: theory.wrong.pcs(true.n)),
        selection_pcs=_later(lambda: given(theory.pcs_here)),
        sample_size_factor=_later(theory.sample_size_factor),
        sample_size=_later(lambda: theory.sample_size(settings.target_pcs)),
        sample_sizes=_later(lambda: {level: theory.sample_size(level) for level in _PROTECTION_LEVELS}),
        p_value=_later(theory.p_value),
        critical_value=_later(lambda: theory.critical_value(settings.significance)),
        cox_statistic=_later(theory.cox_statistic),
        cox_p_value=_later(lambda: float(ndtr(theory.cox_statistic()))),
        vuong_statistic=_later(theory.vuong_statistic),
        vuong_p_value=_later(lambda: 2 * float(ndtr(-abs(theory.vuong_statistic())))),
        likelihood_ratio_p_value=_later(theory.likelihood_ratio_p_value),
        errors=_later(lambda: theory.errors(settings.p, settings.confidence)),
        simulated=simulated,
        theory_agrees=_later(lambda: theory.agrees_with(given(simulated).pcs, given(simulated).pcs_stderr)),
        theory=theory,
    )


def error_cells(error: EstimateError | Missing) -> list[object]:
    """Under `ERROR_COLUMNS`."""
    return [error, *[None] * 4] if isinstance(error, Missing) else [error.peek(name) for name in ERROR_FIELDS]
