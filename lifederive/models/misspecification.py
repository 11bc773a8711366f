"""Large-sample theory of fitting one family to data from another (White 1982)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from lifederive._generated.runtime import TOLERANCE, LimitingModel, Pair, SimplerPair, Solution
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError, NumericalError
from lifederive.core.linalg import inverse_root
from lifederive.core.results import Block, Maybe, Missing, Result, Table, attempt, result_class
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.data.observing.from_data import chosen_scheme
from lifederive.data.observing.scheme import Scheme
from lifederive.data.reading import as_life_data
from lifederive.models import catalogue
from lifederive.models.composed.entries import Composed
from lifederive.models.distribution import (
    Distribution,
    FamilyLike,
    NumericFamily,
    emitted_value,
    family,
    family_of,
    require_single,
)
from lifederive.models.simpler import edge_in_words, nesting, simpler_families

ROUGH = 1e-6
"""A tolerance that is ample for a fitted truth, and at which doubles nearly always suffice."""
_SETTLED = 1e-3  # An estimate that moves by more in a step towards a limit does not converge.


def pair_of(true: NumericFamily, fitted: NumericFamily) -> Pair:
    """The generated pair, with its closed forms and conditions; or else one that is solved numerically."""
    if true.kernel.support.positive != fitted.kernel.support.positive:
        raise catalogue.unpaired(true.name, fitted.name)
    if catalogue.has_pair(true.entry, fitted.entry):
        pair = catalogue.pair_module(true.entry, fitted.entry).PAIR
    else:
        pair = Pair.of_kernels(true.kernel, fitted.kernel)
    if isinstance(true.entry, Composed) or isinstance(fitted.entry, Composed):
        pair = replace(pair, nesting=nesting(true, fitted), edge=edge_in_words(true, fitted))

    def simpler() -> list[SimplerPair]:
        others = simpler_families(fitted)
        return [SimplerPair(pair_of(true, each.family), each.is_known, each.words) for each in others]

    return replace(pair, simpler=simpler)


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

    follows_limits = False
    """If set, and the best fit is a limit, the errors are those of the limiting model and do not raise."""

    def __init__(
        self,
        true: Distribution,
        fitted: NumericFamily,
        scheme: Scheme,
        tolerance: float = TOLERANCE,
        slopes: Sequence[float] = (),
        data: LifeData | None = None,
    ) -> None:
        """With covariates in the scheme, `true` is the life where they are 0, and `slopes` move it."""
        self.true, self._data = true, data
        self.fitted = fitted.name
        self.censoring = scheme.for_theory()
        self.censor_time = scheme.common_censor_time
        self.fitted_family, self._slopes, self._size = fitted, tuple(slopes), len(fitted.parameters)
        # Grouping costs more digits than this.
        self._tolerance = tolerance if self.censoring.coarser is None else max(tolerance, ROUGH)
        self._solution = self._solve()

    def _solve(self) -> Solution:
        own = self.true.numeric_family
        kinds = self.censoring.kinds_for(own.kernel.support.positive)
        return pair_of(own, self.fitted_family).solve(
            *self.true.params.values(), kinds=kinds, slopes=self._slopes, tolerance=self._tolerance
        )

    def __getstate__(self) -> dict[str, Any]:
        # The solution holds generated code, which another process loads for itself.
        return {name: value for name, value in vars(self).items() if name != "_solution"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._solution = self._solve()

    @property
    def pseudo_true(self) -> dict[str, float]:
        """The parameters that the fit tends to: the Kullback-Leibler minimiser."""
        return dict(
            zip(
                self.fitted_family.parameters,
                self._solution["pseudo_true"][: self._size].tolist(),
                strict=True,
            )
        )

    def regression(self, origin: Array, spread: Array) -> list[float]:
        """The pseudo-true intercept, slopes in x and shapes, where the covariates are (x - origin) / spread.

        In `A`, `B` and `C`, the slopes in the covariates follow the parameters.
        """
        kernel, found = self.fitted_family.kernel, self._solution["pseudo_true"]
        location, shapes = kernel.forms.split(kernel.to_working(*found[: self._size]))
        slopes = found[self._size :] / spread
        return [float(value) for value in (location - slopes @ origin, *slopes, *shapes)]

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

    def nesting(self) -> str | None:
        """How the whole true family is known to lie in the fitted one; see `simpler.nesting`."""
        return nesting(self.true.numeric_family, self.fitted_family)

    @property
    def indistinguishable(self) -> bool:
        """Whether the fitted family gives all that can be seen its true probability, so that kl is 0."""
        return bool(self._solution.fits_as_well)

    @cached_property
    def grouping_error(self) -> float:
        """0 unless times were grouped; else how far, relatively, half as many groups move the results."""
        if self.censoring.coarser is None:
            return 0.0
        other = Misspecification(
            self.true, self.fitted_family, self.censoring.coarser(), self._tolerance, self._slopes
        )
        names = [name for name in ("kl", "log_ratio_variance") if not isinstance(self.peek(name), Missing)]
        changes = [(getattr(other, name), getattr(self, name)) for name in names or ["kl"]]
        if not isinstance(self.peek("C"), Missing):
            changes += zip(other.C.diagonal(), self.C.diagonal(), strict=True)
        return float(max((abs(coarse / fine - 1) for coarse, fine in changes if fine), default=0.0))

    @property
    def boundary(self) -> str | None:
        """None, or in words the limit or the constraint at which the best fit lies."""
        return self._solution.boundary

    def signal_to_noise(self) -> float:
        """The mean of log f - log g over its standard deviation."""
        if self.nested:
            raise DoesNotExist(
                f"the pair is nested: {self.fitted} holds {self.true!r}, so the log ratio is 0 and "
                "its normal approximation does not apply; use a likelihood-ratio test"
            )
        if self.indistinguishable:
            raise DoesNotExist(
                f"{self.true.family} and {self.fitted} cannot be told apart by these inspections, however "
                "many units there are: both give every interval the same probability; inspect at more ages"
            )
        return self.kl / math.sqrt(self.log_ratio_variance)

    def pcs(self, n: float) -> float:
        """Asymptotic probability that the true family has the higher likelihood in a sample of `n`."""
        return float(ndtr(math.sqrt(arguments.positive("n", n)) * self.signal_to_noise()))

    def sample_size(self, pcs: float) -> int:
        """The fewest units at which the asymptotic probability of correct selection reaches `pcs`."""
        z = max(float(ndtri(arguments.probability("pcs", pcs))), 0.0)
        return max(1, math.ceil((z / self.signal_to_noise()) ** 2))

    def quantile_error(
        self, p: float, n: int, confidence: float = 0.95, *, log: bool = False
    ) -> EstimateError:
        """Bias, variance, MSE and interval coverage of the estimated `p` quantile, or of its `log`."""
        p = arguments.probability("p", p)
        if log and not self.fitted_family.kernel.support.positive:
            raise InputError(f"a quantile of {self.fitted} may be negative, so it has no log")
        if log:
            return self._error(
                lambda d: np.log(_representable("quantile", d.ppf(p))),
                lambda d: emitted_value(d, "quantile_gradient", p) / d.ppf(p),
                n,
                confidence,
            )
        return self._error(
            lambda d: d.ppf(p), lambda d: emitted_value(d, "quantile_gradient", p), n, confidence
        )

    def quantile_errors(self, p: Sequence[float], n: int, confidence: float) -> list[EstimateError | Missing]:
        """For several checked probabilities, which cost little more than one."""

        @cache
        def together(distribution: Distribution, function: str) -> Array | Missing:
            return attempt(lambda: emitted_value(distribution, function, p))

        def one(function: str, index: int, distribution: Distribution) -> Any:
            found = together(distribution, function)
            return (
                emitted_value(distribution, function, p[index])
                if isinstance(found, Missing)
                else found[index]
            )

        parts = (
            [partial(one, name, index) for name in ("ppf", "quantile_gradient")] for index in range(len(p))
        )
        return [attempt(partial(self._error, value, gradient, n, confidence)) for value, gradient in parts]

    def mean_error(self, n: int, confidence: float = 0.95) -> EstimateError:
        """Bias, variance, MSE and interval coverage of the estimated mean."""
        return self._error(Distribution.mean, lambda d: emitted_value(d, "mean_gradient"), n, confidence)

    @cached_property
    def _limiting_fit(self) -> "Misspecification | None":
        """The theory of the family at a limit that is followed."""
        named = self._solution.named_limit if self.follows_limits and not self.nested else None
        if named is None or (simpler := family_of(named.family)) is None:
            return None
        return type(self)(self.true, simpler, self.censoring, self._tolerance, self._slopes)

    @property
    def _limit(self) -> LimitingModel | None:
        return self._solution.limiting_model if self.follows_limits else None

    @cached_property
    def _wrong_fits(self) -> list[Distribution]:
        """The one that the fit tends to; or two on the way to its limit, the nearer first."""
        if self._limit is None:
            return [self.fitted_family(**self.pseudo_true)]
        points = (point[: self._size].tolist() for point in (self._limit.parameters, self._limit.earlier))
        return [
            self.fitted_family(**dict(zip(self.fitted_family.parameters, point, strict=True)))
            for point in points
        ]

    def _claimed_variance(self, slope: Array) -> float:
        if (root := inverse_root(-self.A)) is None:
            raise NumericalError("the wrong model's information is singular to working precision")
        return float(((slope @ root) ** 2).sum())

    def _error(
        self,
        value: Callable[[Distribution], float],
        gradient: Callable[[Distribution], Array],
        n: int,
        confidence: float,
    ) -> EstimateError:
        if self._limiting_fit is not None:
            return self._limiting_fit._error(value, gradient, n, confidence)
        n = arguments.whole("n", n)
        z = -ndtri((1 - arguments.probability("confidence", confidence)) / 2)
        limit, (wrong, *earlier) = self._limit, self._wrong_fits
        true_value, wrong_value = float(value(self.true)), float(value(wrong))
        if not all(math.isclose(value(each), wrong_value, rel_tol=_SETTLED) for each in earlier):
            raise DoesNotExist(
                f"the estimate by {self.fitted} has no limit: its fit tends to the {self.boundary}"
            )
        bias = wrong_value - true_value
        # Below the accuracy of its two terms, a difference is rounding and not bias.
        if abs(bias) < 1e-13 * abs(true_value):
            bias = 0.0
        slope = np.append(gradient(wrong), np.zeros(len(self._slopes)))

        @np.errstate(all="ignore")
        def variance() -> float:
            if limit is not None:
                self._solution["log_ratio_variance"]
            sandwich = self.C if limit is None else limit.sandwich
            return _representable("variance", float(slope @ sandwich @ slope) / n)

        @np.errstate(all="ignore")
        def coverage() -> float:
            spread = math.sqrt(variance())
            claimed = self._claimed_variance(slope) if limit is None else slope @ limit.claimed @ slope
            half_width = z * math.sqrt(_representable("claimed variance", float(claimed) / n))
            return float(ndtr((half_width - abs(bias)) / spread) - ndtr((-half_width - abs(bias)) / spread))

        mse = attempt(lambda: _representable("MSE", variance() + bias * bias))
        return EstimateError(
            n, true_value, wrong_value, bias, attempt(variance), mse, confidence, attempt(coverage)
        )

    def source(self) -> LifeData | None:
        return self._data

    def _quantities(self) -> dict[str, Any]:
        names = ("pseudo_true", "kl", "log_ratio_variance", "A", "B", "C", "nested", "boundary")
        return {name: self.peek(name) for name in names}

    def json_fields(self) -> dict[str, Any]:
        given = {"true": self.true, "fitted": self.fitted, "censor_time": self.censor_time}
        observed = {name: self.peek(name) for name in ("censoring", "indistinguishable", "grouping_error")}
        return given | self._quantities() | observed

    def blocks(self) -> list[Block]:
        scheme = "" if self.censoring.kinds.is_complete else f", {self.censoring.description}"
        rows = [(name, value) for name, value in self._quantities().items() if value is not None]
        blocks: list[Block] = [
            Table(f"{self.fitted} fitted to {self.true!r}{scheme}", ("per observation", "value"), rows)
        ]
        if self.peek("indistinguishable") is True and not self.nested:
            blocks.append("The two families cannot be told apart: they fit every interval equally well.")
        if isinstance(error := self.peek("grouping_error"), float) and error > TOLERANCE:
            blocks.append(f"Times were grouped. The relative error from that is about {error:.1g} or less.")
        return blocks


def misspecify(
    true: Distribution,
    fitted: FamilyLike,
    censor_time: float | None = None,
    *,
    censoring: Any = None,
) -> Misspecification:
    """What happens when the family `fitted` is fitted to data from `true`.

    The test may stop at `censor_time`, or units be observed as `censoring` says: a `Scheme`, or life data.
    """
    require_single(true)
    positive = true.numeric_family.kernel.support.positive
    data = (
        None
        if censoring is None or isinstance(censoring, Scheme)
        else as_life_data(censoring, positive=positive)
    )
    scheme = chosen_scheme(censor_time, censoring if data is None else data, positive)
    return Misspecification(true, family(fitted), scheme, data=data)
