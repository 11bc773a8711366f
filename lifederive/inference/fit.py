"""Maximum likelihood for one family on one data set."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lifederive.core import arguments
from lifederive.core.results import result_class
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.data.reading import as_life_data
from lifederive.inference import targets
from lifederive.inference.covariance import COVARIANCES
from lifederive.inference.degenerate import refuse_one_sided, refuse_point_masses
from lifederive.inference.estimate import Estimate
from lifederive.inference.fitted import Fitted, fitted_fields
from lifederive.inference.frame import frame_for
from lifederive.inference.parameters import family_parameters
from lifederive.inference.precise import kernel_for_fit
from lifederive.inference.problem import Problem
from lifederive.models.distribution import Distribution, NumericFamily
from lifederive.models.distribution import family as find_family

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@result_class
class Fit(Fitted):
    """A fitted family. Each interval is by `method` "wald" or "profile"."""

    @property
    def distribution(self) -> Distribution:
        """The fitted distribution or, at a limit that is a named family, that one."""
        return self._distribution(np.asarray)

    @property
    def curve(self) -> Distribution:
        """As `distribution`, with a member of the family standing in for a nameless limit."""
        return self._distribution(np.asarray, stand_in=True)

    @property
    def eta(self) -> Array:
        return self.problem.frame.eta(self.maximum.theta)

    def quantile(self, p: float, *, method: str = "wald", confidence: float | None = None) -> Estimate:
        """The time by which a fraction `p` has failed."""
        p = arguments.probability("p", p)
        return self._estimate(lambda: targets.quantile(self.problem, p), method, confidence)

    def mean(self, *, method: str = "wald", confidence: float | None = None) -> Estimate:
        """The mean life."""
        return self._estimate(lambda: targets.mean(self.problem), method, confidence)

    def reliability(self, t: float, *, method: str = "wald", confidence: float | None = None) -> Estimate:
        """The probability of surviving past `t`."""
        return self._estimate(lambda: targets.reliability(self.problem, self._time(t)), method, confidence)

    def plot(self) -> "Figure":
        """The fit against the data."""
        from lifederive.inference.plot import plot_fit

        return plot_fit(self)

    def __reduce__(self) -> tuple[Any, ...]:
        # Generated kernels do not pickle, and fitting again gives the same result.
        return partial(fit, **self._options()), (self.data, self.numeric_family)


def _pose(data: LifeData, family: NumericFamily) -> Problem:
    kernel = family.kernel
    frame = frame_for(kernel, data)
    sample = frame.sample(data)
    accurate = kernel_for_fit(kernel, sample)
    problem = Problem(family, accurate, accurate, frame, sample, family_parameters(kernel, frame))
    refuse_one_sided(problem)
    refuse_point_masses(problem)
    return problem


def fit(
    data: Any, family: str | NumericFamily, *, covariance: str = "observed", confidence: float = 0.95
) -> Fit:
    """Fits `family` to life data by maximum likelihood. A stress in the data is ignored.

    Standard errors come from the "observed" or "expected" information, or from the "sandwich", which
    does not assume that the family is right. Data that determine no fit raise `DoesNotExist`.
    """
    chosen = find_family(family)
    covariance = arguments.choice("covariance", covariance, COVARIANCES)
    confidence = arguments.probability("confidence", confidence)
    life = as_life_data(data, positive=chosen.kernel.support == "positive")
    with np.errstate(all="ignore"):
        fields = fitted_fields(life, lambda other: _pose(life, other), chosen, covariance, confidence)
    return Fit(**fields)
