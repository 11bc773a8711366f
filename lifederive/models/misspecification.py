"""Large-sample theory of fitting one family to data from another (White 1982)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, NumericalError
from lifederive.core.linalg import inverse_root
from lifederive.core.results import Block, Maybe, Result, Table, attempt, result_class
from lifederive.core.types import Array
from lifederive.models import catalogue
from lifederive.models.distribution import Distribution, NumericFamily, family, require_single


@result_class
class EstimateError(Result):
    """How the wrong model's estimate of a quantile or the mean behaves in samples of `n`."""

    n: int
    true_value: float
    pseudo_true_value: float
    bias: float
    variance: Maybe[float]
    mse: Maybe[float]
    confidence: float
    coverage: Maybe[float]
    """How often the wrong model's own Wald interval holds the true value."""


def _representable(name: str, value: float) -> float:
    if not 0 < value < math.inf:
        raise NumericalError(f"the {name} is beyond the range of a double; use another unit of time")
    return value


class Misspecification(Result):
    """The family `fitted` on data from `true`. Quantities are per observation.

    Each is computed when it is asked for, and raises `DoesNotExist` if it does not exist.
    """

    def __init__(self, true: Distribution, fitted: NumericFamily, censor_time: float | None) -> None:
        self.true = true
        self.fitted = fitted.name
        self.censor_time = censor_time
        self._fitted = fitted
        self._solution = self._solve()

    def _solve(self) -> Any:
        pair = catalogue.pair_module(self.true.numeric_family.entry, self._fitted.entry)
        return pair.solve(*self.true.params.values(), censor_time=self.censor_time)

    def __getstate__(self) -> dict[str, Any]:
        # The solution holds generated code, which another process loads for itself.
        return {name: value for name, value in vars(self).items() if name != "_solution"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._solution = self._solve()

    @property
    def pseudo_true(self) -> dict[str, float]:
        """The parameters that the fit tends to: the Kullback-Leibler minimiser."""
        return dict(zip(self._fitted.parameters, self._solution["pseudo_true"].tolist(), strict=True))

    @property
    def kl(self) -> float:
        """Mean of log f - log g. With a `boundary`, it is the infimum."""
        return float(self._solution["kl"])

    @property
    def log_ratio_variance(self) -> float:
        """Variance of log f - log g."""
        return float(self._solution["log_ratio_variance"])

    @property
    def cox_variance(self) -> float:
        """The part of `log_ratio_variance` that is left once the true family's parameters are estimated."""
        return float(self._solution["cox_variance"])

    @property
    def A(self) -> Array:
        """Expected Hessian of log g."""
        return self._solution["A"].copy()

    @property
    def B(self) -> Array:
        """Expected outer product of the score of g."""
        return self._solution["B"].copy()

    @property
    def C(self) -> Array:
        """The sandwich: n times the covariance of the estimates."""
        return self._solution["C"].copy()

    @property
    def nested(self) -> bool:
        """Whether the fitted family holds the true distribution, if only as a limit."""
        return bool(self._solution.nested)

    @property
    def boundary(self) -> str | None:
        """None, or in words the limit at which the best fit lies."""
        return self._solution.boundary

    def signal_to_noise(self) -> float:
        """The mean of log f - log g over its standard deviation."""
        if self.nested:
            raise DoesNotExist(
                f"the pair is nested: {self.fitted} holds {self.true!r}, so the log ratio is 0 and "
                "its normal approximation does not apply; use a likelihood-ratio test"
            )
        return self.kl / math.sqrt(self.log_ratio_variance)

    def pcs(self, n: int) -> float:
        """Asymptotic probability that the true family has the higher likelihood in a sample of `n`."""
        return float(ndtr(math.sqrt(arguments.positive("n", n)) * self.signal_to_noise()))

    def sample_size(self, pcs: float) -> int:
        """The fewest units at which the asymptotic probability of correct selection reaches `pcs`."""
        z = max(float(ndtri(arguments.probability("pcs", pcs))), 0.0)
        return max(1, math.ceil((z / self.signal_to_noise()) ** 2))

    def quantile_error(self, p: float, n: int, confidence: float = 0.95) -> EstimateError:
        """Bias, variance, MSE and interval coverage of the estimated `p` quantile."""
        p = arguments.probability("p", p)
        return self._error(lambda d: d.ppf(p), lambda d: d._call("quantile_gradient", p), n, confidence)

    def mean_error(self, n: int, confidence: float = 0.95) -> EstimateError:
        """Bias, variance, MSE and interval coverage of the estimated mean."""
        return self._error(Distribution.mean, lambda d: d._call("mean_gradient"), n, confidence)

    def _error(
        self,
        value: Callable[[Distribution], float],
        gradient: Callable[[Distribution], Array],
        n: int,
        confidence: float,
    ) -> EstimateError:
        n = arguments.whole("n", n)
        z = -ndtri((1 - arguments.probability("confidence", confidence)) / 2)
        wrong = self._fitted(**self.pseudo_true)
        true_value, wrong_value = float(value(self.true)), float(value(wrong))
        bias = wrong_value - true_value
        # Below the accuracy of its two terms, a difference is rounding and not bias.
        if abs(bias) < 1e-13 * abs(true_value):
            bias = 0.0
        slope = gradient(wrong)

        @np.errstate(all="ignore")
        def variance() -> float:
            return _representable("variance", float(slope @ self.C @ slope) / n)

        @np.errstate(all="ignore")
        def coverage() -> float:
            spread, root = math.sqrt(variance()), inverse_root(-self.A)
            if root is None:
                raise NumericalError("the wrong model's information is singular to working precision")
            claimed = ((slope @ root) ** 2).sum() / n
            half_width = z * math.sqrt(_representable("claimed variance", float(claimed)))
            return float(ndtr((half_width - abs(bias)) / spread) - ndtr((-half_width - abs(bias)) / spread))

        mse = attempt(lambda: _representable("MSE", variance() + bias * bias))
        return EstimateError(
            n, true_value, wrong_value, bias, attempt(variance), mse, confidence, attempt(coverage)
        )

    def json_fields(self) -> dict[str, Any]:
        names = ("pseudo_true", "kl", "log_ratio_variance", "A", "B", "C", "nested", "boundary")
        given = {"true": self.true, "fitted": self.fitted, "censor_time": self.censor_time}
        return given | {name: self.peek(name) for name in names}

    def blocks(self) -> list[Block]:
        censored = "" if self.censor_time is None else f", censored at {self.censor_time:g}"
        rows = [
            (name, value)
            for name, value in self.json_fields().items()
            if name not in ("true", "fitted", "censor_time") and value is not None
        ]
        return [Table(f"{self.fitted} fitted to {self.true!r}{censored}", ("per observation", "value"), rows)]


def misspecify(
    true: Distribution, fitted: str | NumericFamily, censor_time: float | None = None
) -> Misspecification:
    """What happens when the family `fitted` is fitted to data from `true`, stopped at `censor_time`."""
    require_single(true)
    if censor_time is not None:
        censor_time = None if censor_time == math.inf else arguments.finite("censor_time", censor_time)
    return Misspecification(true, family(fitted), censor_time)
