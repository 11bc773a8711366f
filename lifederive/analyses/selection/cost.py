"""What using the wrong family does to the estimate of a quantile, by theory and by simulation."""

from dataclasses import replace
from functools import partial

import numpy as np

from lifederive.core.errors import DoesNotExist, NumericalError
from lifederive.core.results import Maybe, Result, result_class
from lifederive.core.types import Array
from lifederive.inference.optimiser import Status
from lifederive.inference.problem import Problem
from lifederive.inference.samples import Samples
from lifederive.inference.search import fit_samples
from lifederive.inference.targets import critical_z
from lifederive.models.distribution import Distribution, NumericFamily
from lifederive.simulation.refitting import as_seen_by
from lifederive.simulation.replication import SimulationOptions
from lifederive.simulation.schemes import LifeTest, simulate


@result_class
class Cost(Result):
    """What using the selected family does to the lowest quantile, if a rival is true."""

    p: float
    true_value: float
    bias: float
    """By theory, the error that stays however many units there are. By simulation, the median error."""
    coverage: Maybe[float]
    """How often the selected family's own Wald interval holds the true value."""


def simulate_cost(
    true: Distribution,
    used: NumericFamily,
    test: LifeTest,
    p: float,
    confidence: float,
    replications: int,
    options: SimulationOptions,
) -> Cost:
    """Samples that cannot be fitted are left out, and a fit with no interval counts as a miss."""
    analysis = partial(_quantiles, used, true.numeric_family, p)
    options = replace(options, label=f"Fitting {used.name} to {true.family}")
    y, stderr = np.hstack(list(simulate(analysis, test, true, replications, options)))
    if not len(y):
        raise NumericalError(f"no simulated sample from {true!r} could be fitted by {used.name}")
    if not np.isfinite(np.median(y)):
        raise DoesNotExist(f"most {used.name} fits to samples from {true!r} have no {p:g} quantile")
    true_value, support = float(true.ppf(p)), used.kernel.support
    with np.errstate(all="ignore"):
        covered = abs(y - support.y(np.float64(true_value))) <= critical_z(confidence) * stderr
    return Cost(p, true_value, float(support.x(np.median(y))) - true_value, float(covered.mean()))


def _quantiles(family: NumericFamily, true: NumericFamily, p: float, samples: Samples) -> Array:
    """The estimate and its standard error, in the family's `y`, for each sample that has a fit."""
    problem = Problem(family.kernel, as_seen_by(family, samples, true.kernel.support))
    fits = fit_samples(problem)
    if not len(rows := np.flatnonzero(fits.usable)):
        return np.empty((2, 0))
    theta, size = fits.theta[rows], problem.size
    jet = family.kernel.quantile_jet(p, *theta.T)
    # As in a fit to data, holding the coordinate that moves most towards a limit leaves the limiting model.
    moving = np.arange(size) == abs(fits.direction[rows]).argmax(axis=1, keepdims=True)
    free = ~(moving & (fits.status[rows] == Status.LIMIT)[:, None])
    information = np.where(free[:, None] & free[..., None], -problem.likelihood(rows, theta)[2], np.eye(size))
    singular = ~(np.linalg.det(information) > 0)
    information[singular] = np.eye(size)
    gradient = jet.tensor(1, (len(rows),)).T * free
    variance = np.vecdot(gradient, np.linalg.solve(information, gradient[..., None])[..., 0])
    found = np.array([jet.tensor(0, (len(rows),)), np.where(singular, np.nan, np.sqrt(variance))])
    return found[:, ~np.isnan(found[0])]
