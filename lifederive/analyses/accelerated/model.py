"""The model of an accelerated test, and the tests that cannot determine it, each refused with its cause."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifederive.analyses.accelerated.stresses import Stress, Stresses, show_stress
from lifederive.core.errors import DoesNotExist, InputError
from lifederive.core.linalg import pinv, rank
from lifederive.core.types import Array, Mask
from lifederive.inference.degenerate import Cause, diagnose, failure_levels
from lifederive.inference.model import LifeModel
from lifederive.inference.optimiser import Maximum, Optimum
from lifederive.inference.parameters import Parameters
from lifederive.inference.precise import can_concentrate
from lifederive.inference.predictor import Predictor
from lifederive.inference.problem import Problem, Steps
from lifederive.inference.samples import Samples

_COLLINEAR = 1e-7  # Of a design's singular values. The information has their squares, and is then singular.
_SEPARATED = 1e-6  # A gain in the linear programme that is beyond its solver's tolerance.
_NO_SCATTER = 1e-13  # Relative residuals that are rounding alone.


@dataclass(frozen=True, eq=False)
class AcceleratedModel(LifeModel):
    """The log scale is linear in the transformed stresses, and the shapes are common."""

    stresses: Stresses

    def layout(self) -> tuple[Array | None, Steps | None]:
        name, changes = self.family.name, self.stresses.changes
        if not self.family.kernel.has_scale:
            raise InputError(f"{name} has no scale for stress to act on, so it has no accelerated life model")
        if changes is not None and not self.centring.positive:
            raise InputError(f"cumulative exposure needs a family of positive times, which {name} is not")
        design = self.stresses.design(self.stresses.values)
        return (design, None) if changes is None else (None, Steps(design, changes / self.centring.unit))

    def condition(self, stress: Stress, name: str = "use_stress") -> tuple[Array, str]:
        predictor = Predictor(self.problem.size, self.stresses.row(name, stress))
        return predictor.jacobian(), f" under stress {show_stress(stress)}"

    @cached_property
    def parameters(self) -> Parameters:
        return self.stresses.parameters(self.family.kernel, self.centring)

    def search(self) -> Maximum | Optimum:
        problem, data, changes = self.problem, self.data, self.stresses.changes
        if diagnose(problem)[0] not in (Cause.NO_FAILURES, Cause.NO_SURVIVORS, Cause.FEW_UNITS):
            last = np.where(data.right_censored, data.lower, data.upper).max()
            used = np.ones(len(data), bool) if changes is None else np.append(0, changes) < last
            self._refuse_unidentified(used, "every unit was tested")
            self._refuse_unidentified(failure_levels(problem)[0], "every failure came")
            _refuse_separation(problem.samples, self.stresses)
            if _on_one_plane(problem) and can_concentrate(problem.base):
                raise self.no_spread(
                    "the relation can pass through every failure with no unit known to outlast it"
                )
        return super().search()

    def _refuse_unidentified(self, rows: Mask, what: str) -> None:
        """Each slope needs, among these rows of the design, stresses that tell it from the others."""
        assert self.problem.design is not None
        levels, values = self.problem.design[rows], self.stresses.values[rows]
        for column, slope in enumerate(self.stresses.slopes, 1):
            if np.ptp(levels[:, column]) == 0:
                which = "stress level" if levels.shape[1] == 2 else f"level of stress {column}"
                raise DoesNotExist(
                    f"{what} at one {which} ({show_stress(values[0, column - 1])}), so "
                    f"{slope} cannot be estimated: that needs failures at two levels or more"
                )
            if column > 1 and rank(levels[:, : column + 1], _COLLINEAR) <= column:
                raise DoesNotExist(
                    f"{what} where stress {column} moves in step with the stresses before it, so {slope} "
                    "cannot be told from their slopes"
                )


def _refuse_separation(sample: Samples, stresses: Stresses) -> None:
    """Separation: a slope tends to infinity, to fit levels at which all had failed when first seen."""
    lower, upper, design = sample.lower[0], sample.bounding_upper()[0], sample.design
    first_seen, running = -np.inf if sample.entry is None else sample.entry[0], upper == np.inf
    early = (lower < upper) & ~running & (lower <= first_seen)
    pinned = ~early & ~running
    if design is None or not early.any() or rank(design[pinned]) == design.shape[1]:
        return
    from scipy.optimize import linprog

    # A direction of the coefficients that shortens no survivor's life and lengthens no early failure's.
    worsening = np.unique(np.concatenate([design[early], -design[running]]), axis=0)
    fixed, zeros = np.unique(design[pinned], axis=0), np.zeros(len(worsening))
    found = linprog(worsening.sum(axis=0), worsening, zeros, fixed, np.zeros(len(fixed)), bounds=(-1, 1))
    if found.success and found.fun < -_SEPARATED:
        slope = stresses.slopes[int(np.argmax(np.abs(found.x[1:])))]
        raise DoesNotExist(
            f"{slope} cannot be estimated: where every unit had failed by its first inspection, the data "
            "put no lower bound on life, and the other stress levels do not fix the slope"
        )


def _on_one_plane(problem: Problem) -> bool:
    """Whether one life at each constant stress, exactly on the relation, would explain the data."""
    lower, upper, design = (
        problem.samples.lower[0],
        problem.samples.bounding_upper()[0],
        problem.samples.design,
    )
    if design is None:
        return False
    exact = lower == upper
    if exact.any():
        scatter = lower[exact] - design[exact] @ (pinv(design[exact]) @ lower[exact])
        if np.abs(scatter).max() > _NO_SCATTER * (1 + np.abs(lower[exact]).max()):
            return False
    levels, level_of = np.unique(design, axis=0, return_inverse=True)
    latest, earliest = np.full(len(levels), -np.inf), np.full(len(levels), np.inf)
    np.maximum.at(latest, level_of, lower)
    np.minimum.at(earliest, level_of, upper)
    if (latest > earliest).any():
        return False
    from scipy.optimize import linprog

    # About the trend and in units of the spread, so that the solver's tolerance is a relative one.
    rows = np.concatenate([levels, -levels])
    limits = (np.concatenate([earliest, -latest]) - rows @ problem.starts.trend[0]) / problem.starts.spread[0]
    bounded = limits < np.inf
    return bool(
        linprog(np.zeros(design.shape[1]), rows[bounded], limits[bounded], bounds=(None, None)).success
    )
