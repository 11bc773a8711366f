"""An accelerated test plan with its precision, and the evaluation of a given one."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from lifederive.analyses.planning.allocation import pooled_variance
from lifederive.analyses.planning.criteria import Criterion
from lifederive.analyses.planning.information import AcceleratedExperiment, variance
from lifederive.analyses.planning.simulation import PlanSimulation, Schedule, simulate
from lifederive.analyses.planning.values import PlanningValues
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist
from lifederive.core.results import Block, Maybe, Result, Table, result_class
from lifederive.core.types import Array, Figure
from lifederive.simulation.replication import SimulationOptions

FEW_FAILURES = 5
_MOST_UNITS = 10**9


@result_class
class AcceleratedPlan(Result):
    """A constant-stress plan, or a step-stress one if it has a `change_time`.

    `stress`, `units`, `failure_probability` and `expected_failures` have an entry for each level or step.
    The `units` of a step are those that start the test.
    """

    values: PlanningValues
    criterion: str
    settings: dict[str, float]
    n: int
    censor_time: float | None
    stress: tuple[float, ...]
    units: tuple[float, ...]
    change_time: float | None
    failure_probability: tuple[float, ...]
    expected_failures: tuple[float, ...]
    variance: Maybe[float]
    """The criterion's large-sample value."""
    _criterion: Criterion
    _schedule: Schedule
    _shift: float
    optimal: bool = False
    relaxed: "AcceleratedPlan | None" = None
    """The optimum if units could be split and the low stress were not rounded."""
    _profile: Callable[[float], tuple[Any, float]] | None = None

    PROFILE_LEVELS = 50

    def loss(self) -> float:
        """What the best plan has least of."""
        return self.variance

    def loss_name(self) -> str:
        return "variance"

    def changed(self, **changes: Any) -> Self:
        """As `dataclasses.replace`, which would raise on a value that does not exist."""
        twin = copy.copy(self)
        vars(twin).update(changes)
        return twin

    def simulate(
        self, replications: int = 1000, *, seed: int = 0, workers: Any = 1, progress: bool = False
    ) -> PlanSimulation:
        """Runs the test many times at the planning values, fits each, and measures the criterion."""
        options = SimulationOptions(seed, workers, progress)
        return simulate(self._criterion, self._shift, self._schedule, self.variance, replications, options)

    def plot(self) -> Figure:
        """Where the failures come from and, for an optimum, what another low stress would cost."""
        from lifederive.analyses.planning.plot import plot_plan

        return plot_plan(
            self.values,
            self._schedule,
            self.stress,
            self.expected_failures,
            self._loss_ratios(),
            self.loss_name(),
        )

    def _loss_ratios(self) -> tuple[Array, Array] | None:
        """Other low stresses, and the least loss at each over that of this plan."""
        if self._profile is None:
            return None
        levels = np.sort([*np.linspace(0, 0.98, self.PROFILE_LEVELS), self._schedule.levels[0]])
        with np.errstate(all="ignore"):
            ratios = np.array([self._profile(level)[1] for level in levels]) / self.loss()
        return self.values.stress_at(levels * self._shift), ratios

    def _layout(self) -> str:
        end = "until all have failed" if self.censor_time is None else f"until time {self.censor_time:g}"
        if self.change_time is not None:
            first, second = self.stress
            return (
                f"{self.n} units at {first:.5g} until time {self.change_time:.6g}, then at {second:.5g} {end}"
            )
        *groups, last = (
            f"{count:.10g} at {stress:.5g}" for count, stress in zip(self.units, self.stress, strict=True)
        )
        return f"{self.n} units {end}: {', '.join(groups)} and {last}"

    def _precision(self) -> list[Block]:
        text = f"The large-sample {self._criterion.description} at the use stress is {self.variance:.6g}."
        if self.relaxed is not None:
            text += f" Without rounding it would be {self.relaxed.variance:.6g}."
        return [f"{text} {self._criterion.meaning(self.variance)}"]

    def blocks(self) -> list[Block]:
        columns = ("stress", "units", "failure_probability", "expected_failures")
        blocks: list[Block] = [
            f"{'The best plan' if self.optimal else 'The plan'} runs {self._layout()}.",
            *self._precision(),
            Table(
                "",
                [name.replace("_", " ") for name in columns],
                list(zip(*(getattr(self, name) for name in columns), strict=True)),
            ),
            *self.values.blocks(),
        ]
        if min(self.expected_failures) < FEW_FAILURES * (1 - 1e-6):
            blocks.append(
                f"One stress expects only {min(self.expected_failures):.2g} failures, "
                "so the large-sample variance "
                "may be far too small. Simulate the plan, or ask for more failures."
            )
        return blocks


def checked_units(n: Any, minimum: int = 1) -> int:
    return arguments.whole("n", n, minimum, _MOST_UNITS)


def described(
    values: PlanningValues,
    criterion: Criterion,
    experiment: AcceleratedExperiment,
    schedule: Schedule,
    stress: Sequence[float],
) -> AcceleratedPlan:
    """The schedule with its expected failures and its variance."""
    levels, units, change_time = schedule.levels, schedule.units, schedule.change_time
    if change_time is None:
        failing = np.array([experiment.failing(level) for level in levels])
        informations = np.array([experiment.constant_information(level) for level in levels])
        value = pooled_variance(informations, criterion.root, np.array(units))
    else:
        failing = experiment.step_failing(levels, change_time)
        value = variance(units[0] * experiment.step_information(levels, change_time), criterion.root)
    expected = failing * units
    if math.isinf(value):
        raise not_estimable(
            values, f"the expected failures are {', '.join(f'{count:.3g}' for count in expected)}"
        )
    return AcceleratedPlan(
        values=values,
        criterion=criterion.name,
        settings=criterion.settings,
        n=round(sum(units)),
        censor_time=None if math.isinf(schedule.censor_time) else schedule.censor_time,
        stress=tuple(map(float, stress)),
        units=units if change_time is None else units * 2,
        change_time=change_time,
        failure_probability=tuple(failing.tolist()),
        expected_failures=tuple(expected.tolist()),
        variance=value,
        _criterion=criterion,
        _schedule=schedule,
        _shift=experiment.shift,
    )


def not_estimable(values: PlanningValues, detail: str) -> DoesNotExist:
    return DoesNotExist(
        f"the information matrix is singular to working precision ({detail}). It needs failures at two "
        f"stresses, and parameters of {values.true!r} that the test can tell apart"
    )
