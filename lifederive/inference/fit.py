"""Maximum likelihood for one family on one data set."""

from typing import Any

from lifederive.core.results import result_class
from lifederive.core.types import Array, Figure
from lifederive.data.reading import as_life_data
from lifederive.inference import targets
from lifederive.inference.estimate import Estimate
from lifederive.inference.fitted import Fitted, fitted_fields
from lifederive.inference.model import LifeModel
from lifederive.models.distribution import Distribution, NumericFamily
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
        return self.estimate(targets.quantile(self.life_model, p), method, confidence)

    def mean(self, *, method: str = "wald", confidence: float | None = None) -> Estimate:
        """The mean life."""
        return self.estimate(targets.mean(self.life_model), method, confidence)

    def reliability(self, t: float, *, method: str = "wald", confidence: float | None = None) -> Estimate:
        """The probability of surviving past `t`."""
        return self.estimate(targets.reliability(self.life_model, t), method, confidence)

    def plot(self) -> Figure:
        """The fit against the data."""
        from lifederive.inference.curves import plot_fit

        return plot_fit(self)


def fit(
    data: Any, family: str | NumericFamily, *, covariance: str = "observed", confidence: float = 0.95
) -> Fit:
    """Fits `family` to life data by maximum likelihood. A stress in the data is ignored.

    Standard errors come from the "observed" or "expected" information, or from the "sandwich", which
    does not assume that the family is right. Data that determine no fit raise `DoesNotExist`.
    """
    chosen = find_family(family)
    life = as_life_data(data, positive=chosen.kernel.support.positive)
    return Fit(**fitted_fields(LifeModel(life, chosen), covariance, confidence))
