"""Maximum likelihood for one family on one data set."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist
from lifederive.core.results import Block, Missing, attempt, result_class
from lifederive.core.types import Array, Figure
from lifederive.data.reading import as_life_data
from lifederive.inference import targets
from lifederive.inference.covariance import COVARIANCES
from lifederive.inference.estimate import METHODS, Estimate, estimates_blocks
from lifederive.inference.fitted import Fitted, fitted_fields, limit_fields, shared_fields
from lifederive.inference.intervals import Basis
from lifederive.inference.irregular import Regularity
from lifederive.inference.model import LifeModel
from lifederive.inference.no_failures import has_only_a_bound, least_location, one_sided
from lifederive.inference.optimiser import Maximum
from lifederive.models.distribution import Distribution, FamilyLike
from lifederive.models.distribution import family as find_family


@result_class
class Fit(Fitted):
    """A fitted family. Each interval is by `method` "wald", "profile" or "calibrated"."""

    @property
    def distribution(self) -> Distribution:
        """The fitted distribution or, at a limit that is a named family, that one."""
        return self.distribution_at()

    @property
    def curve(self) -> Distribution:
        return self.curve_at()

    @property
    def eta(self) -> Array:
        return self.life_model.centring.eta(self.maximum.theta)

    def quantile(self, p: float, *, method: str = "wald", confidence: float | None = None) -> Estimate:
        """The time by which a fraction `p` has failed."""
        return self.estimate(lambda model: targets.quantile(model, p), method, confidence)

    def mean(self, *, method: str = "wald", confidence: float | None = None) -> Estimate:
        """The mean life."""
        return self.estimate(targets.mean, method, confidence)

    def reliability(self, t: float, *, method: str = "wald", confidence: float | None = None) -> Estimate:
        """The probability of surviving past `t`."""
        return self.estimate(lambda model: targets.reliability(model, t), method, confidence)

    def plot(self) -> Figure:
        """The fit against the data."""
        from lifederive.inference.curves import plot_fit

        return plot_fit(self)


@result_class
class BoundOnLife(Fit):
    """Of a test with no failures, when only the scale is free. A quantity has one bound and no estimate."""

    def _estimates(
        self, basis: Basis, wanted: Sequence[targets.Target], method: str, confidence: float | None
    ) -> list[Estimate | Missing]:
        arguments.choice("method", method, METHODS)
        return [
            attempt(partial(one_sided, basis.model, target, self._level(confidence))) for target in wanted
        ]

    def summary_blocks(self) -> list[Block]:
        return [
            f"{self._description()}, of which none failed. So life has no estimate, but it has a lower bound."
        ]

    def leading_blocks(self, by_method: Callable[[str], Mapping[str, Estimate | Missing]]) -> list[Block]:
        return estimates_blocks(by_method("wald"), self.confidence, "exact")

    def blocks(self) -> list[Block]:
        return [*self.summary_blocks(), *self.leading_blocks(self.intervals)]


def comparable(found: Fit) -> Fit:
    if isinstance(found, BoundOnLife):
        raise DoesNotExist("there are no failures, so the data favour no family; `fit` gives a bound on life")
    return found


def fit(data: Any, family: FamilyLike, *, covariance: str = "observed", confidence: float = 0.95) -> Fit:
    """Fits `family` to life data by maximum likelihood. A stress in the data is ignored.

    Standard errors come from the "observed" or "expected" information, or from the "sandwich", which
    does not assume that the family is right. Data that determine no fit raise `DoesNotExist`.
    """
    chosen = find_family(family)
    life = as_life_data(data, positive=chosen.kernel.support.positive)
    model = LifeModel(life, chosen)
    if has_only_a_bound(model):
        return _without_failures(model, covariance, confidence)
    return Fit(**fitted_fields(model, covariance, confidence))


@np.errstate(all="ignore")
def _without_failures(model: LifeModel, covariance: str, confidence: float) -> Fit:
    covariance = arguments.choice("covariance", covariance, COVARIANCES)
    confidence = arguments.probability("confidence", confidence)
    bound = least_location(model, confidence)
    words = model.parameters.in_words(model.parameters.drift(bound, bound + 1, np.ones(1)))
    supremum = Maximum(bound, 0.0, np.zeros((1, 1)), bound - 1)
    basis = Basis(model, supremum, Missing("there are no failures"), Regularity())
    return BoundOnLife(**limit_fields(f"limit {words}", {}), **shared_fields(basis, covariance, confidence))
