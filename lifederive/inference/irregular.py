"""In what ways a fit falls outside the usual theory of maximum likelihood, and how to say so."""

from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from lifederive.core.types import Array
from lifederive.inference.model import LifeModel
from lifederive.inference.optimiser import Maximum, Status
from lifederive.inference.places import TOUCHING
from lifederive.inference.spikes import can_spike, spikes

_TILT = 500  # Times all the weight. So much on one failure draws a spike to it, if the family has one.
_LOSS = 20.0  # For each unit. Beside a spike the tilt costs it about log(_TILT), and otherwise about _TILT.
_PROBE_STEPS = 100
_ATTAINED = TOUCHING / 1000
_ONE = np.zeros(1, np.intp)


class Moves(Enum):
    """What the parameters move, besides a smooth density."""

    NOTHING = auto()
    AN_END = auto()
    AN_ATTAINED_END = auto()
    """It lies at an age in the data."""
    A_BREAK = auto()


class Regularity(NamedTuple):
    moves: Moves = Moves.NOTHING
    fault: str | None = None
    """Why the estimates are not asymptotically normal, if they are not."""


def regularity(model: LifeModel, maximum: Maximum) -> Regularity:
    problem, theta = model.problem, maximum.theta[None]
    kernel, places = problem.base, problem.places
    if not (kernel.support.ends or kernel.support.breaks) or maximum.earlier is not None:
        return Regularity()
    eta = np.delete(maximum.theta, slice(1, 1 + problem.size - len(kernel.parameters)))
    moving = np.ones(2, bool) if places is None else places.moving(_ONE, theta)[0]
    moves = Moves.A_BREAK if moving[2:].any() else Moves.AN_END if moving.any() else Moves.NOTHING
    if places is not None and moves is Moves.AN_END and places.nearest(_ONE, theta)[1][0] < _ATTAINED:
        moves = Moves.AN_ATTAINED_END
    if model.data.exact.any():
        samples = problem.samples
        last = (
            None
            if problem.design is not None or model.data.exact[samples.lower.argmax()]
            else samples.lower.max()
        )
        if reason := kernel.irregularity(*eta, upper=last):
            if moves is Moves.AN_ATTAINED_END:
                return Regularity(
                    moves, "an end of the support is estimated by the extreme observation, at rate 1/n"
                )
            return Regularity(moves, f"the Fisher information does not exist at the estimate ({reason})")
    if moves is Moves.AN_ATTAINED_END:
        return Regularity(moves, "an end of the fitted support lies at an age in the data")
    return Regularity(moves)


def spike_time(model: LifeModel, theta: Array) -> float | None:
    """A failure time at which a spike makes the likelihood unbounded, if one is found."""
    problem = model.problem.pilot or model.problem
    samples = problem.samples
    failed = np.flatnonzero(samples.lower[0] == samples.upper[0])
    if not (can_spike(problem.base) and problem.steps is None and len(failed)):
        return None
    starts = np.vstack([theta, problem.points()[0, :4]])
    for unit in failed[[samples.lower[0, failed].argmin(), samples.lower[0, failed].argmax()]]:
        weights = np.ones(samples.lower.shape) if samples.weights is None else samples.weights.copy()
        weights[0, unit] += _TILT * problem.weight
        tilted = replace(problem, samples=replace(samples, weights=weights)).likelihood
        found = problem.ascend(
            lambda rows, points, tilted=tilted: tilted(0 * rows, points),  # type: ignore[misc]
            starts,
            _ONE.repeat(len(starts)),
            _PROBE_STEPS,
        )
        spiked = found.theta[found.status == Status.SPIKE]
        if len(spiked) and not problem.base.support.ends:
            # Any family narrows under such a weight. A spike leaves the other units their densities.
            before, after = np.split(problem.terms(np.vstack([theta, spiked]))[0], [1])
            spiked = spiked[after > before - _LOSS * problem.weight]
        if len(spiked):
            return model.spiked_failure(spiked[0])
    return None


@np.errstate(all="ignore")
def cautions(model: LifeModel, maximum: Maximum, regular: Regularity) -> tuple[str, ...]:
    problem, notes = model.problem, []
    if (time := spike_time(model, maximum.theta)) is not None:
        answer = "interior local maximum" if maximum.earlier is None else "value approached away from spikes"
        notes.append(
            f"The likelihood is unbounded, through a spike of the density on one failure (such as that at "
            f"{time:.6g}). This fit is the best {answer} that the search found."
        )
    elif problem.base.forms.components and maximum.earlier is None:
        notes.append("The likelihood may have several local maxima. This is the best that the search found.")
    if (
        problem.base.forms.components
        and problem.steps is None
        and maximum.earlier is None
        and spikes(problem.base, problem.samples, _ONE, maximum.theta[None], problem.starts.spread, 4)[0] >= 0
    ):
        notes.append(
            "It has a narrow peak on a few close failures, which chance alone may have put together."
        )
    if regular.fault:
        notes.append(
            f"The fit is not regular: {regular.fault}. So there are no standard errors or Wald bounds."
        )
    elif regular.moves is Moves.A_BREAK:
        notes.append(
            "The density has a kink that moves with the parameters, so the observed information is taken as "
            "the outer product of the scores."
        )
    return tuple(notes)
