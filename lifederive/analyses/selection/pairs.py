"""One fit taken as true, against another family."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from scipy.special import ndtr

from lifederive.analyses.selection.settings import Settings, quantile_label
from lifederive.analyses.selection.simulated import SimulatedSelection
from lifederive.analyses.selection.theory import PairTheory
from lifederive.core.results import Missing, Result, attempt
from lifederive.inference.fit import Fit
from lifederive.models.misspecification import EstimateError, Misspecification
from lifederive.simulation.schemes import Scheme

_PROTECTION_LEVELS = (0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
ERROR_FIELDS = ("true_value", "bias", "variance", "mse", "coverage")
ERROR_COLUMNS = ("true value", "bias", "variance", "MSE", "coverage")


@dataclass(frozen=True, repr=False, eq=False)
class Pair(Result):
    """Everything but `log_ratio` and `simulated` is asymptotic. A small p-value speaks against `true`."""

    true: str
    fitted: str
    log_ratio: float
    """loglik(true) - loglik(fitted)."""
    nested: bool
    """Whether either family holds the other."""
    pseudo_true: dict[str, float]
    kl: float
    log_ratio_variance: float
    pcs: float
    """The probability of a positive log ratio."""
    selection_pcs: float
    """The probability that the criterion selects `true`: `pcs`, if both have as many parameters."""
    sample_size_factor: float
    """log_ratio_variance / kl^2, which the square of a normal quantile turns into a sample size."""
    sample_size: int
    """For `selection_pcs` to reach the target."""
    sample_sizes: dict[float, int]
    p_value: float
    critical_value: float
    """A log ratio below this rejects `true`."""
    cox_statistic: float
    cox_p_value: float
    vuong_statistic: float
    vuong_p_value: float
    """Two-sided, for the hypothesis that both families are equally close to the truth."""
    likelihood_ratio_p_value: float
    errors: dict[str, EstimateError]
    """Of the quantiles and mean that `fitted` estimates."""
    simulated: SimulatedSelection
    _theory: PairTheory

    def _simulated(self, name: str) -> Any:
        return attempt(lambda: getattr(self.simulated, name))

    def _best_p_value(self) -> float | None:
        """The most trustworthy p-value at hand."""
        ranked = [self._simulated("p_value"), self.peek("likelihood_ratio_p_value")]
        # Cox's test takes what a richer rival gains by overfitting as evidence.
        if self._theory.extra_parameters <= 0:
            ranked.append(self.peek("cox_p_value"))
        if not isinstance(vuong := self.peek("vuong_statistic"), Missing):
            ranked.append(float(ndtr(vuong)))
        return next((p for p in ranked if not isinstance(p, Missing)), None)


def make_pair(true: Fit, fitted: Fit, scheme: Scheme, settings: Settings, simulated: Any) -> Pair:
    theory = PairTheory(true, fitted, scheme, settings.criterion)
    cox, vuong = theory.cox_statistic, theory.vuong_statistic
    figures: dict[str, Callable[[], Any]] = {
        "pseudo_true": lambda: theory.wrong.pseudo_true,
        "kl": lambda: theory.wrong.kl,
        "log_ratio_variance": lambda: theory.wrong.log_ratio_variance,
        "pcs": lambda: theory.wrong.pcs(true.n),
        "selection_pcs": lambda: theory.selection_pcs(true.n),
        "sample_size_factor": theory.sample_size_factor,
        "sample_size": lambda: theory.sample_size(settings.target_pcs),
        "sample_sizes": lambda: {level: theory.sample_size(level) for level in _PROTECTION_LEVELS},
        "p_value": theory.p_value,
        "critical_value": lambda: theory.critical_value(settings.significance),
        "cox_statistic": cox,
        "cox_p_value": lambda: float(ndtr(cox())),
        "vuong_statistic": vuong,
        "vuong_p_value": lambda: 2 * float(ndtr(-abs(vuong()))),
        "likelihood_ratio_p_value": theory.likelihood_ratio_p_value,
        "errors": lambda: estimate_errors(theory.wrong, settings.p, true.n, settings.confidence),
    }
    found = {name: attempt(compute) for name, compute in figures.items()}
    return Pair(
        true.family,
        fitted.family,
        theory.log_ratio,
        theory.nested_either_way,
        simulated=simulated,
        _theory=theory,
        **found,
    )


def estimate_errors(
    wrong: Misspecification, p: tuple[float, ...], n: int, confidence: float
) -> dict[str, Any]:
    errors = {quantile_label(each): partial(wrong.quantile_error, each) for each in p} | {
        "mean": wrong.mean_error
    }
    return {label: attempt(partial(error, n, confidence)) for label, error in errors.items()}


def error_cells(error: Any) -> list[Any]:
    """Under `ERROR_COLUMNS`, for an `EstimateError` or a `Missing`."""
    return [error, *[None] * 4] if isinstance(error, Missing) else [error.peek(name) for name in ERROR_FIELDS]
