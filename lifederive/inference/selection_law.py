"""The large-sample probability that a criterion selects the true one of two families."""

import math
from bisect import bisect_left
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, chdtri, ndtr

from lifederive.core.errors import DoesNotExist
from lifederive.core.types import Array
from lifederive.inference.ranking import TIE, penalty
from lifederive.models.distribution import NumericFamily
from lifederive.models.misspecification import Misspecification
from lifederive.models.simpler import SINGULAR

_NODES = 1000


def chi_squared_tail(statistic: float, extra_parameters: int, nesting: str | None) -> float:
    """At an edge, the extra parameter is held there half of the time (Self and Liang 1987)."""
    if nesting == SINGULAR:
        raise DoesNotExist(
            "the smaller family lies where the larger is not regular (a weight of 0, equal parts, a fraction "
            "of 1 or a threshold), so the likelihood ratio is not chi-squared and must be simulated"
        )
    if statistic <= TIE:
        return 1.0
    freedoms = (extra_parameters - 1, extra_parameters) if nesting == "edge" else (extra_parameters,)
    return sum(float(chdtrc(freedom, statistic)) for freedom in freedoms if freedom > 0) / len(freedoms)


class SelectionLaw:
    """Methods may raise `DoesNotExist`."""

    def __init__(self, wrong: Misspecification, criterion: str, family: NumericFamily | None = None) -> None:
        """`family` is the one to be selected, if the true distribution is only a limit of it."""
        self._wrong, self._criterion = wrong, criterion
        self._families = true, fitted = family or wrong.true.numeric_family, wrong.fitted_family
        self._extra = len(fitted.parameters) - len(true.parameters)

    def _margin(self, n: float) -> float:
        """The log ratio above which the criterion selects the true family."""
        true, fitted = (penalty(self._criterion, family, n) for family in self._families)
        return true - fitted

    def moments(self) -> tuple[float, float]:
        """Mean and standard deviation of the log ratio in one unit."""
        return self._wrong.signal_to_noise() * (spread := math.sqrt(self._wrong.log_ratio_variance)), spread

    @cached_property
    def _overfitting(self) -> Array:
        """Equally likely values of what the fitted family gains, or loses, by its number of parameters."""
        if not self._extra:
            return np.zeros(1)
        return math.copysign(0.5, self._extra) * chdtri(abs(self._extra), (np.arange(_NODES) + 0.5) / _NODES)

    def pcs(self, n: float) -> float:
        """Each extra parameter adds half a chi-squared to its family's log-likelihood.

        The normal law leaves that out, though it is as large as the penalty that is meant to offset it.
        """
        if self._extra > 0 and (nesting := self._wrong.nesting()):
            return 1 - chi_squared_tail(-2 * self._margin(n), self._extra, nesting)
        kl, spread = self.moments()
        lead = n * kl - self._margin(n) - self._overfitting
        return float(np.mean(ndtr(lead / (math.sqrt(n) * spread))))

    def sample_size(self, pcs: float) -> int:
        """The number of units from which on the probability is at least `pcs`."""
        if not self._extra:
            return self._wrong.sample_size(pcs)
        # A penalty can favour the true family in the smallest samples too, so the search comes from above.
        kl, spread = self.moments()
        enough = math.ceil(1e4 * (1 + 1 / kl + (spread / kl) ** 2))
        while enough > 1 and self.pcs(3 * enough // 4) >= pcs:
            enough = 3 * enough // 4
        # A range cannot be longer than a machine integer; beyond that, doubles do not resolve one unit.
        sizes = range(enough, 3 * enough // 4, -(1 + enough // 2**60))[::-1]
        return sizes[bisect_left(sizes, True, hi=len(sizes) - 1, key=lambda n: self.pcs(n) >= pcs)]
