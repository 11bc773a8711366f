"""Checks a plan's large-sample variance by running the test, and fitting it, many times."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lifederive._generated.runtime import Kernel
from lifederive.analyses.planning.criteria import Criterion
from lifederive.core.errors import InputError, NumericalError
from lifederive.core.results import Block, Maybe, Missing, Result, Table, attempt, both, result_class
from lifederive.core.types import Array, Mask
from lifederive.inference.drawing.lives import sampler_of
from lifederive.inference.exposure import SteppedKernel
from lifederive.inference.optimiser import Status
from lifederive.inference.problem import Problem, Steps
from lifederive.inference.ranking import TIE
from lifederive.inference.samples import Samples
from lifederive.inference.search import fit_samples
from lifederive.models.distribution import Distribution
from lifederive.simulation.replication import SimulationOptions, replicate
from lifederive.simulation.tallies import RunningMoments, proportion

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

    asymptotic_variance: Maybe[float]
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
        return [text + self._left_out(), Table("", ("", "value", "stderr"), rows)]

    def _left_out(self) -> str:
        text = ""
        if self.failed_replications:
            text += f" {self.failed_replications:,} gave no estimate and are left out, so these are too low."
        if self.limit_replications:
            text += f" In {self.limit_replications:,} the best fit was a limit of the family."
        return text


@result_class
class WrongFamilySimulation(PlanSimulation):
    """The same for the family that is fitted, with its bias and how often the true family fits better."""

    asymptotic_bias: float
    bias: float
    """For the reliability, the root of the integral of its square."""
    bias_stderr: float
    asymptotic_pcs: Maybe[float]
    pcs: Maybe[float]
    pcs_stderr: Maybe[float]

    def blocks(self) -> list[Block]:
        variance = attempt(lambda: self.asymptotic_variance)
        mse = variance if isinstance(variance, Missing) else variance + self.asymptotic_bias**2
        theory = {
            "bias": self.asymptotic_bias,
            "variance": variance,
            "MSE": mse,
            "PCS": self.peek("asymptotic_pcs"),
        }
        rows = [
            (label, value, self.peek(label.lower()), self.peek(f"{label.lower()}_stderr"))
            for label, value in theory.items()
        ]
        title = f"In {self.replications:,} simulated tests"
        return [
            Table(title, ("", "large-sample", "simulated", "stderr"), rows),
            *filter(None, [self._left_out().strip()]),
        ]


def _run_tests(
    true: Distribution,
    fitted: Kernel,
    shift: float,
    schedule: Schedule,
    generator: np.random.Generator,
    count: int,
) -> tuple[Array, Mask, Array]:
    """For each test with an estimate: its working vector at the use stress, whether that is a limit, and
    the true family's log-likelihood less the fitted one's."""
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
    right = fit_samples(Problem(kernel, samples, steps), start=np.array([*coefficients, *shapes]))
    fits = right if fitted is kernel else fit_samples(Problem(fitted, samples, steps))
    at_use = np.column_stack([fits.theta[:, 0] - centre * fits.theta[:, 1], fits.theta[:, 2:]])
    usable = fits.usable
    return at_use[usable], fits.status[usable] == Status.LIMIT, (right.loglik - fits.loglik)[usable]


def _errors(
    true: Distribution,
    criterion: Criterion,
    shift: float,
    schedule: Schedule,
    generator: np.random.Generator,
    count: int,
) -> tuple[Array, int, Array]:
    """Each test's errors, weighted so that their squares add up to the criterion's; how many limits; and
    the log ratios."""
    eta, at_limit, ratios = _run_tests(true, criterion.kernel, shift, schedule, generator, count)
    blocks = np.array_split(eta, 1 + len(eta) * _NODES // 2**17)
    estimates = np.vstack([criterion.estimates(block) for block in blocks])
    errors = (estimates - criterion.truth) * np.sqrt(criterion.weights)
    finite = np.isfinite(errors).all(axis=1)
    return errors[finite], int(at_limit[finite].sum()), ratios[np.isfinite(ratios)]


def _tally(
    true: Distribution,
    criterion: Criterion,
    shift: float,
    schedule: Schedule,
    replications: int,
    options: SimulationOptions,
) -> tuple[dict[str, Any], Array, tuple[float, int]]:
    """The fields of a `PlanSimulation`, the mean errors, and the true family's wins of so many."""
    if any(count != int(count) for count in schedule.units):
        raise InputError("only a plan in whole units can be simulated")
    run = partial(_errors, true, criterion, shift, schedule)
    chunks = replicate(run, replications, options, draws=int(sum(schedule.units)))
    unit = float(np.abs(criterion.root).max())
    about_truth, about_mean = RunningMoments(unit), RunningMoments(unit)
    total, limits, wins, contests = np.zeros(1), 0, 0.0, 0
    with np.errstate(all="ignore"):
        for errors, at_limit, ratios in chunks:
            about_truth.add(np.linalg.norm(errors, axis=1))
            total, limits = total + errors.sum(axis=0), limits + at_limit
            # The mean so far is near enough to the final one for a standard error.
            about_mean.add(np.linalg.norm(errors - total / about_truth.count, axis=1))
            wins += float((ratios > TIE).sum() + (abs(ratios) <= TIE).sum() / 2)
            contests += len(ratios)
    count = about_truth.count
    if count < 2:
        raise NumericalError(
            f"only {count} of {replications} simulated tests gave an estimate; the "
            "plan expects too few failures"
        )
    mse, mse_stderr = about_truth.mean_square()
    found = {
        "variance": max(mse - float(((total / count) ** 2).sum()), 0.0) * count / (count - 1),
        "variance_stderr": about_mean.mean_square()[1],
        "mse": mse,
        "mse_stderr": mse_stderr,
        "replications": int(replications),
        "failed_replications": int(replications) - count,
        "limit_replications": limits,
    }
    return found, total / count, (wins, contests)


def simulate(
    criterion: Criterion,
    shift: float,
    schedule: Schedule,
    variance: float,
    replications: int,
    options: SimulationOptions,
) -> PlanSimulation:
    return PlanSimulation(
        variance, **_tally(criterion.true, criterion, shift, schedule, replications, options)[0]
    )


def simulate_wrong_family(
    true: Distribution,
    criterion: Criterion,
    shift: float,
    schedule: Schedule,
    variance: float | Missing,
    pcs: float | Missing,
    replications: int,
    options: SimulationOptions,
) -> WrongFamilySimulation:
    """The `criterion` is that of the fitted family. `variance` and `pcs` are the large-sample values."""
    found, errors, (wins, contests) = _tally(true, criterion, shift, schedule, replications, options)
    contested = contests and criterion.true.family != true.family
    simulated = both(proportion(wins, contests) if contested else Missing("no test had fits of two families"))
    return WrongFamilySimulation(
        variance,
        **found,
        asymptotic_bias=criterion.bias,
        bias=float(errors[0] if len(errors) == 1 else np.linalg.norm(errors)),
        bias_stderr=math.sqrt(found["variance"] / (found["replications"] - found["failed_replications"])),
        asymptotic_pcs=pcs,
        pcs=simulated[0],
        pcs_stderr=simulated[1],
    )
