"""Checks a plan's large-sample variance by running the test, and fitting it, many times."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from lifederive.analyses.planning.criteria import Criterion
from lifederive.core.errors import InputError, NumericalError
from lifederive.core.results import Block, Result, Table, result_class
from lifederive.core.types import Array, Mask
from lifederive.inference.exposure import SteppedKernel
from lifederive.inference.optimiser import Status
from lifederive.inference.problem import Problem, Steps
from lifederive.inference.samples import Samples
from lifederive.inference.search import fit_samples
from lifederive.models.distribution import Distribution
from lifederive.simulation.lives import sampler_of
from lifederive.simulation.replication import SimulationOptions, replicate
from lifederive.simulation.tallies import RunningMoments

# A criterion may evaluate each fit at this many times, which bounds the fits held at once.
_NODES = 1000


@dataclass(frozen=True)
class Schedule:
    """The units at each level; or, with a `change_time`, the one group of units that goes through both."""

    levels: tuple[float, ...]
    units: tuple[float, ...]
    censor_time: float
    change_time: float | None = None


@result_class
class PlanSimulation(Result):
    """The plan's criterion over simulated tests, beside its large-sample value."""

    asymptotic_variance: float
    variance: float
    variance_stderr: float
    mse: float
    mse_stderr: float
    replications: int
    failed_replications: int
    """Tests that gave no estimate, as when units failed at only one level. The figures leave them out."""
    limit_replications: int
    """Tests whose fit was a limit of the family. The figures include them."""

    def blocks(self) -> list[Block]:
        rows = [
            ("large-sample variance", self.asymptotic_variance, None),
            ("simulated variance", self.variance, self.variance_stderr),
            ("simulated MSE", self.mse, self.mse_stderr),
        ]
        text = (
            f"In {self.replications:,} simulated tests the variance was "
            f"{self.variance / self.asymptotic_variance:.3g} times its large-sample value."
        )
        if self.failed_replications:
            text += f" {self.failed_replications:,} gave no estimate and are left out, so these are too low."
        if self.limit_replications:
            text += f" In {self.limit_replications:,} the best fit was a limit of the family."
        return [text, Table("", ("", "value", "stderr"), rows)]


def _run_tests(
    true: Distribution, shift: float, schedule: Schedule, generator: np.random.Generator, count: int
) -> tuple[Array, Mask]:
    """The fitted working vectors at the use stress, and which are limits, of `count` tests."""
    kernel, (log_scale, *shapes) = true.numeric_family.kernel, true.working()
    levels = np.array(schedule.levels)
    # Centred levels keep the two coefficients nearly uncorrelated.
    centre = levels.mean()
    design = np.column_stack([np.ones_like(levels), levels - centre])
    coefficients = np.array([log_scale + shift * centre, shift])
    exposures = sampler_of(true)(generator, (count, int(sum(schedule.units)))) - log_scale
    if schedule.change_time is None:
        rows = np.repeat(design, np.array(schedule.units, dtype=int), axis=0)
        y, steps = exposures + rows @ coefficients, None
    else:
        rows, steps = None, Steps(design, np.array([schedule.change_time]))
        y = SteppedKernel(kernel, *steps).time_of(exposures, coefficients)
    end = math.log(schedule.censor_time)
    samples = Samples(np.minimum(y, end), np.where(y <= end, y, np.inf), design=rows)
    fits = fit_samples(Problem(kernel, samples, steps), start=np.array([*coefficients, *shapes]))
    at_use = np.column_stack([fits.theta[:, 0] - centre * fits.theta[:, 1], fits.theta[:, 2:]])
    return at_use[fits.usable], fits.status[fits.usable] == Status.LIMIT


def _errors(
    criterion: Criterion, shift: float, schedule: Schedule, generator: np.random.Generator, count: int
) -> tuple[Array, int]:
    """Each test's errors, weighted so that their squares add up to the criterion's; and how many limits."""
    eta, at_limit = _run_tests(criterion.true, shift, schedule, generator, count)
    truth = criterion.estimates(np.array([criterion.eta]))
    blocks = np.array_split(eta, 1 + len(eta) * _NODES // 2**17)
    errors = (np.vstack([criterion.estimates(block) for block in blocks]) - truth) * np.sqrt(
        criterion.weights
    )
    finite = np.isfinite(errors).all(axis=1)
    return errors[finite], int(at_limit[finite].sum())


def simulate(
    criterion: Criterion,
    shift: float,
    schedule: Schedule,
    variance: float,
    replications: int,
    options: SimulationOptions,
) -> PlanSimulation:
    if any(count != int(count) for count in schedule.units):
        raise InputError("only a plan in whole units can be simulated")
    chunks = replicate(
        partial(_errors, criterion, shift, schedule), replications, options, draws=int(sum(schedule.units))
    )
    about_truth, about_mean = RunningMoments(math.sqrt(variance)), RunningMoments(math.sqrt(variance))
    total, limits = np.zeros(1), 0
    with np.errstate(all="ignore"):
        for errors, at_limit in chunks:
            about_truth.add(np.linalg.norm(errors, axis=1))
            total, limits = total + errors.sum(axis=0), limits + at_limit
            # The mean so far is near enough to the final one for a standard error.
            about_mean.add(np.linalg.norm(errors - total / about_truth.count, axis=1))
    count = about_truth.count
    if count < 2:
        raise NumericalError(
            f"only {count} of {replications} simulated tests gave an estimate; the "
            "plan expects too few failures"
        )
    mse, total_runs = about_truth.mean_square(), int(replications)
    spread = max(mse[0] - float(((total / count) ** 2).sum()), 0.0) * count / (count - 1)
    return PlanSimulation(
        variance, spread, about_mean.mean_square()[1], *mse, total_runs, total_runs - count, limits
    )
