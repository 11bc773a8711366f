"""Bounds by the parametric bootstrap-t, for a fit to which the usual large-sample theory does not apply.

Each replication is studentised by a spread that depends only on its estimates. That follows the data's
location and scale, so the bounds are exact for a location-scale family such as the Pareto.
"""

from typing import NamedTuple

import numpy as np

from lifederive._generated.runtime import Kernel
from lifederive.core.linalg import eigh
from lifederive.core.types import Array
from lifederive.data.observing.from_data import own_scheme
from lifederive.inference.drawing.by_kinds import ByKinds
from lifederive.inference.likelihood import score_products
from lifederive.inference.model import LifeModel
from lifederive.inference.problem import Problem
from lifederive.inference.samples import Samples
from lifederive.inference.search import fit_samples
from lifederive.inference.targets import Target, linked_or_nan

_MOST, _FEWEST = 999, 299
_BUDGET = 400_000  # Replications x units x starts: a few seconds.
_LEAST_IN_A_TAIL = 4
_STRETCHES = 25  # Of ranks, which are shortest at the two extremes.
_RIDGE = 1e-8  # The scores of an end may all be equal, which leaves their product singular.


def score_roots(products: Array) -> Array:
    """R with R R' the inverse of each outer product of scores; nan if that is not finite."""
    size = np.sqrt(np.einsum("rii->ri", products))
    scaled = products / size[:, :, None] / size[:, None, :]
    known = np.isfinite(scaled).all(axis=(1, 2), keepdims=True)
    values, axes = eigh(np.where(known, scaled, 0))
    return np.where(known, axes / size[:, :, None] / np.sqrt(np.abs(values[:, None]) + _RIDGE), np.nan)


class Replicates(NamedTuple):
    """The fits to samples that were drawn from a fit, and observed as its data were.

    Row 0 is that fit itself.
    """

    theta: Array
    roots: Array
    drawn: int

    def bounds(self, target: Target, centre: float, confidence: float) -> tuple[float, float] | None:
        """On the target's linked scale; None if too few replications give the target."""
        values, gradients = linked_or_nan(target, self.theta)
        spreads = np.linalg.norm(np.einsum("ri,rij->rj", gradients, self.roots), axis=1)
        spread, pivots = spreads[0], ((values - centre) / spreads)[1:]
        pivots, tail = pivots[np.isfinite(pivots)], (1 - confidence) / 2
        if len(pivots) < max(_LEAST_IN_A_TAIL / tail, 0.9 * len(self.theta)) or not spread > 0:
            return None
        high, low = np.quantile(pivots, [1 - tail, tail], method="weibull")
        # An estimate at an end always errs to one side, but it belongs in its interval.
        return centre - spread * max(high, 0), centre - spread * min(low, 0)


@np.errstate(all="ignore")
def replicates_of(model: LifeModel, theta: Array) -> Replicates | None:
    """None if the test cannot be repeated, or that would take too long. The seed is fixed."""
    data, kernel, centring = model.data, model.family.kernel, model.centring
    if model.problem.design is not None or (data.count % 1).any():
        return None
    eta = centring.eta(theta)
    true = model.family(**dict(zip(kernel.parameters, kernel.from_working(*eta), strict=True)))
    units = int(data.n)
    test = ByKinds(
        units, own_scheme(data).kinds_for(centring.positive), "observed as these were", observed_n=units
    )
    count = min(_MOST, _BUDGET // (test.values(true) * model.problem.points().shape[1]))
    if count < _FEWEST:
        return None
    samples = test.draw(true, np.random.default_rng(0), count).ended()
    fits = fit_samples(Problem(kernel, samples))
    rows = np.flatnonzero(fits.usable)
    if len(rows) < count / 4:
        return None
    points = np.vstack([eta, fits.theta[rows]])
    products = (
        _typical_products(kernel, points, units, data.failures) * centring.stretch * centring.stretch[:, None]
    )
    return Replicates((points - centring.shift) / centring.stretch, score_roots(products), count)


def _typical_products(kernel: Kernel, eta: Array, units: int, failures: float) -> Array:
    """Of the scores in a sample of evenly spread quantiles, which unlike the information are finite."""
    edges = np.unique(np.round(failures * np.sin(np.linspace(0, np.pi / 2, _STRETCHES)) ** 2))
    ranks = np.append((edges[1:] + edges[:-1]) / 2, failures - 0.25)
    columns = list(eta.T[..., None])
    lower = kernel.quantile(-np.expm1(kernel.log_never(*columns)) * ranks / units, *columns)
    upper = np.where(np.arange(len(ranks)) < len(edges) - 1, lower, np.inf)
    return score_products(kernel, Samples(lower, upper, np.diff(edges, append=units)[None]), eta)
