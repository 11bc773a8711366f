"""A chi-square test of fit that needs no simulation, for large samples under any censoring or truncation.

It is the score test of the model against one whose density has a free factor in each of some cells of age.
The score of such a factor is the chance that a unit failed in its cell given what was seen, less that chance
given only that the unit is in the sample. For complete data it is Rao and Robson's form of Pearson's test.
"""

import numpy as np
from scipy.special import chdtrc

from lifederive.core.errors import DoesNotExist, NumericalError
from lifederive.core.linalg import eigh, pinv
from lifederive.core.types import Array
from lifederive.inference.fit import Fit
from lifederive.inference.likelihood import contributions

_FAILURES_IN_A_CELL = 100  # With fewer, the variances that the scores show are too rough.
_FEWEST_CELLS, _MOST_CELLS = 4, 10
FEWEST_FAILURES = _FEWEST_CELLS * _FAILURES_IN_A_CELL
_UNRESOLVED = 1e-7  # A smaller share of a score's variance is rounding: the model's own scores explain it.


@np.errstate(all="ignore")
def pearson_p_value(fit: Fit) -> float:
    data = fit.data
    if (data.count % 1).any():
        raise DoesNotExist("the chi-square test needs whole units")
    cells = min(int(data.failures) // _FAILURES_IN_A_CELL, _MOST_CELLS)
    if cells < _FEWEST_CELLS:
        raise DoesNotExist(f"the chi-square test needs {FEWEST_FAILURES} failures")
    model, maximum = fit.attained
    kernel, sample = model.problem.base, model.problem.samples

    def log_survival(y: Array | None, absent: float) -> Array:
        y = np.array([absent]) if y is None else y[0]
        values, known = np.where(y > 0, -np.inf, 0.0), np.isfinite(y)
        values[known] = kernel.log_survival(y[known], *maximum.theta)
        return values

    first = log_survival(sample.lower, -np.inf)
    last = first if sample.upper is sample.lower else log_survival(sample.upper, np.inf)
    failed = ~data.right_censored
    middles = np.logaddexp(first[failed], last[failed]) - np.log(2)
    levels = np.arange(1, cells) / cells
    edges = np.unique(np.quantile(middles, levels, method="inverted_cdf", weights=data.count[failed]))
    window = log_survival(sample.entry, -np.inf), log_survival(sample.cutoff, np.inf)
    roots = np.sqrt(data.count)[:, None]
    added = (_chance_beyond(edges, first, last) - _chance_beyond(edges, *window)) * roots
    own = contributions(kernel, sample, maximum.theta[None])[1][0] * roots
    if not (np.isfinite(added).all() and np.isfinite(own).all()):
        raise NumericalError("the scores of the chi-square test could not be computed")

    own, added = (part / np.maximum(np.linalg.norm(part, axis=0), 1e-300) for part in (own, added))
    left = added - own @ (pinv(own.T @ own, 1e-12) @ (own.T @ added))
    variances, axes = eigh(left.T @ left)
    if not (kept := variances > _UNRESOLVED).any():
        raise DoesNotExist("the family has as many parameters as the inspections can test")
    totals = roots[:, 0] @ left @ axes[:, kept]
    return float(chdtrc(kept.sum(), (totals**2 / variances[kept]).sum()))


def _chance_beyond(edges: Array, first: Array, last: Array) -> Array:
    """That a life between two log survivals lasts beyond each of those in `edges`: units x edges."""
    first, last = first[:, None], last[:, None]
    reached = np.clip(edges, last, first)
    share = np.exp(reached - first) * np.expm1(last - reached) / np.expm1(last - first)
    return np.where(last < first, share, first < edges)
