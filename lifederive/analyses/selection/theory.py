"""The large-sample law of the log ratio of two fits, and what follows for selection and tests."""

import math
from collections.abc import Sequence
from functools import cached_property, partial

from scipy.special import ndtr, ndtri

from lifederive.analyses.selection.settings import quantile_label
from lifederive.core.errors import DoesNotExist, InputError
from lifederive.core.results import Missing, attempt, given
from lifederive.data.observing.scheme import Scheme
from lifederive.inference.fit import Fit
from lifederive.inference.ranking import TIE, penalty
from lifederive.inference.selection_law import SelectionLaw, chi_squared_tail
from lifederive.models.distribution import Distribution
from lifederive.models.misspecification import ROUGH, EstimateError, Misspecification
from lifederive.models.simpler import SINGULAR, nesting

# Below these, a test's variance is rounding error.
_LEAST_COX_SHARE, _LEAST_VUONG_SPREAD = 1e-12, 1e3 * TIE
_SETTLED = 1e-3
_FAILURES_FOR_PARTS = 400  # Of a mixture or of competing causes.
_WILD_VARIANCE = 20  # In kl.
# When theory is enough and when it agrees; benchmarks/comparing.py measures what these let through.
_FEWEST_FAILURES, _MOST_VARIANCE, _CERTAIN, _AGREEMENT = 100, 3.0, 0.995, 0.02


def estimate_errors(
    wrong: Misspecification, p: Sequence[float], n: int, confidence: float
) -> dict[str, EstimateError | Missing]:
    errors = dict(zip(map(quantile_label, p), wrong.quantile_errors(p, n, confidence), strict=True))
    return errors | {"mean": attempt(lambda: wrong.mean_error(n, confidence))}


class _WrongFit(Misspecification):
    """A comparison shows the estimates of a fit at a limit, so it gives their errors too."""

    follows_limits = True


class PairTheory:
    """The fit `true` taken as the truth, against the family of `fitted`. Methods may raise `DoesNotExist`."""

    def __init__(self, true: Fit, fitted: Fit, scheme: Scheme, criterion: str) -> None:
        self._true, self._fitted, self._scheme, self._criterion = true, fitted, scheme, criterion
        self._n = true.n
        self.log_ratio = true.loglik - fitted.loglik
        self.extra_parameters = len(fitted.numeric_family.parameters) - len(true.numeric_family.parameters)
        self.nesting = nesting(true.numeric_family, fitted.numeric_family)
        self.nested_either_way = bool(self.nesting or nesting(fitted.numeric_family, true.numeric_family))

    def under(self, scheme: Scheme) -> "PairTheory":
        return PairTheory(self._true, self._fitted, scheme, self._criterion)

    @property
    def wrong(self) -> Misspecification:
        return given(self._wrong)

    @cached_property
    def _wrong(self) -> Misspecification | Missing:
        return attempt(self._solve)

    def _solve(self) -> Misspecification:
        true, fitted = self._true, self._fitted
        if true.numeric_family.kernel.support.positive != fitted.numeric_family.kernel.support.positive:
            raise DoesNotExist(
                "the large-sample theory does not pair positive times with the whole real line"
            )
        self._refuse_irregular_nesting()
        for fit in (true, fitted):
            if fault := fit.basis.regularity.fault:
                raise DoesNotExist(f"large-sample theory fails for {fit.family}: {fault}")
        if fitted.numeric_family.kernel.forms.components and true.data.failures < _FAILURES_FOR_PARTS:
            raise DoesNotExist(
                f"with under {_FAILURES_FOR_PARTS} failures, the fit of {fitted.family} is one of many local "
                "maxima, which large-sample theory does not describe"
            )
        wrong = self._on(true.curve)
        if true.maximum.earlier is not None and not true.named_limit:
            # The curve only stands in for the limit, so a point further back must give the same.
            family, eta = true.numeric_family, true.life_model.centring.eta(true.maximum.earlier)
            values = map(float, family.kernel.from_working(*eta))
            earlier = self._on(family(**dict(zip(family.parameters, values, strict=True))))
            if not math.isclose(earlier.kl, wrong.kl, rel_tol=_SETTLED, abs_tol=1e-12):
                raise DoesNotExist(
                    f"the {true.family} fit is a limit, towards which the theory does not settle"
                )
        return wrong

    def _on(self, true: Distribution) -> Misspecification:
        try:
            return _WrongFit(true, self._fitted.numeric_family, self._scheme, ROUGH)
        except InputError as error:
            raise DoesNotExist(str(error)) from None

    @cached_property
    def pcs_here(self) -> float | Missing:
        """`selection_pcs` at the size of the data."""
        return attempt(lambda: self.selection_pcs(self._n))

    @cached_property
    def is_well_behaved(self) -> bool:
        """Between close families the variance is twice kl. Much more comes from rare units, in a far tail."""
        if self.extra_parameters or isinstance(self.pcs_here, Missing):
            return False
        # A parameter that is held at a limit does not overfit, which shifts the log ratio by about a half.
        if self.wrong.nested or self._true.boundary or self.wrong.boundary:
            return False
        return self.wrong.log_ratio_variance <= _MOST_VARIANCE * self.wrong.kl

    def is_enough(self, n: float | None = None, failures: float | None = None) -> bool:
        """Whether the PCS of so many units and failures, by default the data's, needs no simulation."""
        n = n or self._n
        failures = failures or n * self._true.data.failures / self._n
        if isinstance(self.pcs_here, Missing) or failures < _FEWEST_FAILURES:
            return False
        return (
            self.is_well_behaved
            or bool(self.wrong.nested and self.nesting)
            or self.selection_pcs(n) > _CERTAIN
        )

    @property
    def is_no_guide(self) -> bool:
        """Whether the moments are absent, or are almost wholly those of units that a sample will not hold."""
        if isinstance(self.pcs_here, Missing):
            return not self.indistinguishable
        return self.wrong.log_ratio_variance > _WILD_VARIANCE * self.wrong.kl

    def agrees_with(self, simulated: float, stderr: float) -> bool:
        return abs(given(self.pcs_here) - simulated) <= _AGREEMENT + 2 * stderr

    @property
    def indistinguishable(self) -> bool:
        """Whether the fitted family, though another, gives each inspected interval its true chance."""
        return attempt(lambda: self.wrong.indistinguishable and not self.wrong.nested) is True

    def require_estimate(self, p: float | None) -> None:
        """Raises if the true fit is a limit that has no `p` quantile or, for None, no mean."""
        if self._true.boundary:
            self._true.mean() if p is None else self._true.quantile(p)

    def errors(self, p: Sequence[float], confidence: float) -> dict[str, EstimateError | Missing]:
        """Of the `p` quantiles and the mean that the wrong family estimates."""
        found = estimate_errors(self.wrong, p, math.ceil(self._n), confidence)
        for label, each in zip(found, [*p, None], strict=True):
            if isinstance(absent := attempt(partial(self.require_estimate, each)), Missing):
                found[label] = absent
        return found

    @cached_property
    def _law(self) -> SelectionLaw:
        return SelectionLaw(self.wrong, self._criterion, self._true.numeric_family)

    def selection_pcs(self, n: float) -> float:
        return self._law.pcs(n)

    def sample_size(self, pcs: float) -> int:
        return self._law.sample_size(pcs)

    def sample_size_factor(self) -> float:
        return self.wrong.signal_to_noise() ** -2

    def p_value(self) -> float:
        kl, spread = self._law.moments()
        return float(ndtr((self.log_ratio - self._n * kl) / (math.sqrt(self._n) * spread)))

    def critical_value(self, significance: float) -> float:
        kl, spread = self._law.moments()
        return self._n * kl + float(ndtri(significance)) * math.sqrt(self._n) * spread

    def cox_statistic(self) -> float:
        self._refuse_nested("Cox's")
        if self._true.boundary:
            raise DoesNotExist(f"Cox's test needs a proper fit, and that of {self._true.family} is a limit")
        kl, spread = self._law.moments()
        if not self.wrong.cox_variance > _LEAST_COX_SHARE * spread**2:
            raise DoesNotExist("Cox's test has no variance here, as the fitted parameters fix the log ratio")
        return (self.log_ratio - self._n * kl) / math.sqrt(self._n * self.wrong.cox_variance)

    def vuong_statistic(self) -> float:
        self._refuse_nested("Vuong's")
        count = self._true.data.count
        ratios = self._true.unit_logliks - self._fitted.unit_logliks
        spread = math.sqrt(count @ (ratios - count @ ratios / self._n) ** 2)
        if not spread > _LEAST_VUONG_SPREAD:
            raise DoesNotExist(
                "Vuong's test does not apply, as the two fits give each unit the same likelihood"
            )
        own, other = (
            penalty(self._criterion, fit.numeric_family, self._n) for fit in (self._true, self._fitted)
        )
        return (self.log_ratio - own + other) / spread

    def likelihood_ratio_p_value(self) -> float:
        if not self.nesting:
            raise DoesNotExist(f"{self._true.family} is not nested in {self._fitted.family}")
        self._refuse_irregular_nesting()
        return chi_squared_tail(-2 * self.log_ratio, self.extra_parameters, self.nesting)

    def _refuse_irregular_nesting(self) -> None:
        if self.nesting == SINGULAR:
            raise DoesNotExist(
                f"{self._true.family} is nested in {self._fitted.family} at a point that is not regular, so "
                "the likelihood ratio is not chi-squared and must be simulated"
            )

    def _refuse_nested(self, test: str) -> None:
        if self.nested_either_way:
            raise DoesNotExist(f"{test} test is not for nested families; use the likelihood-ratio test")
