"""Accelerated tests that cannot determine a fit, each refused with its cause."""

import numpy as np

from lifederive.analyses.accelerated.stresses import Stresses, show_stress
from lifederive.core.errors import DoesNotExist
from lifederive.core.types import Array, Mask
from lifederive.data.life_data import LifeData
from lifederive.inference.degenerate import no_spread, refuse_point_masses
from lifederive.inference.problem import Problem
from lifederive.inference.samples import Samples
from lifederive.inference.starts import can_concentrate


def refuse_unidentified(data: LifeData, stresses: Stresses, design: Array) -> None:
    """Each slope needs failures at stresses that tell it from the others."""
    used, failed = _rows_in_use(data, stresses)
    for rows, what in ((used, "every unit was tested"), (failed, "every failure came")):
        levels = design[rows]
        for column, slope in enumerate(stresses.slopes, 1):
            if np.ptp(levels[:, column]) == 0:
                which = "stress level" if design.shape[1] == 2 else f"level of stress {column}"
                raise DoesNotExist(
                    f"{what} at one {which} ({show_stress(stresses.values[rows][0, column - 1])}), so "
                    f"{slope} cannot be estimated: that needs failures at two levels or more"
                )
            if column > 1 and np.linalg.matrix_rank(levels[:, : column + 1], rtol=1e-7) <= column:
                raise DoesNotExist(
                    f"{what} where stress {column} moves in step with the stresses before it, so {slope} "
                    "cannot be told from their slopes"
                )


def _rows_in_use(data: LifeData, stresses: Stresses) -> tuple[Mask, Mask]:
    """The rows of the design that any unit met, and those at which one may have failed."""
    ended = ~data.right_censored
    if stresses.changes is None:
        return np.ones(len(data), bool), ended
    begins, ends = np.append(0, stresses.changes), np.append(stresses.changes, np.inf)
    lower, upper, exact = data.lower[ended], data.upper[ended], data.exact[ended]
    failed = [
        ((upper > begin) & np.where(exact, lower <= end, lower < end)).any()
        for begin, end in zip(begins, ends, strict=True)
    ]
    return begins < max(data.lower.max(), upper.max()), np.array(failed)


def refuse_separation(sample: Samples, stresses: Stresses) -> None:
    """Levels at which every unit had failed when first seen, and which the slopes can run off to please."""
    lower, upper, design = sample.lower[0], sample.upper[0], sample.design
    first_seen, running = -np.inf if sample.entry is None else sample.entry[0], upper == np.inf
    early = (lower < upper) & ~running & (lower <= first_seen)
    pinned = ~early & ~running
    if design is None or not early.any() or np.linalg.matrix_rank(design[pinned]) == design.shape[1]:
        return
    from scipy.optimize import linprog

    # A direction of the coefficients that shortens no survivor's life and lengthens no early failure's.
    worsening = np.unique(np.concatenate([design[early], -design[running]]), axis=0)
    fixed = np.unique(design[pinned], axis=0)
    found = linprog(
        worsening.sum(axis=0),
        worsening,
        np.zeros(len(worsening)),
        fixed,
        np.zeros(len(fixed)),
        bounds=(-1, 1),
    )
    if found.success and found.fun < -1e-6:
        slope = stresses.slopes[int(np.argmax(np.abs(found.x[1:])))]
        raise DoesNotExist(
            f"{slope} cannot be estimated: where every unit had failed by its first inspection, the data "
            "put no lower bound on life, and the other stress levels do not fix the slope"
        )


def refuse_perfect_fit(problem: Problem) -> None:
    """Data that one life at each stress, exactly on the relation, would explain."""
    if problem.sample.design is None:
        lower, upper = problem.sample.lower, problem.sample.upper
        if lower.max() <= upper.min() or not (lower == upper).any():
            refuse_point_masses(problem)
    elif _on_one_plane(problem) and can_concentrate(problem.base):
        raise no_spread(
            problem, "the relation can pass through every failure with no unit known to outlast it"
        )


def _on_one_plane(problem: Problem) -> bool:
    lower, upper, design = problem.sample.lower[0], problem.sample.upper[0], problem.sample.design
    assert design is not None and problem.rough.trend is not None
    exact = lower == upper
    if exact.any():
        scatter = lower[exact] - design[exact] @ np.linalg.lstsq(design[exact], lower[exact])[0]
        if np.abs(scatter).max() > 1e-13 * (1 + np.abs(lower[exact]).max()):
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
    limits = (np.concatenate([earliest, -latest]) - rows @ problem.rough.trend[0]) / problem.rough.spread[0]
    bounded = limits < np.inf
    return bool(
        linprog(np.zeros(design.shape[1]), rows[bounded], limits[bounded], bounds=(None, None)).success
    )
