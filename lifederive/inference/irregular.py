"""In what ways a fit falls outside the usual theory of maximum likelihood, and how to say so."""

from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from lifederive.core.types import Array
from lifederive.inference.model import LifeModel
from lifederive.inference.optimiser import Maximum, Status
from lifederive.inference.places import TOUCHING
from lifederive.inference.spikes import can_spike

_TILT = 500  # Times all the weight. So much on one failure draws a spike to it, if the family has one.
_LOSS = 20.0  # For each unit. Beside a spike the tilt costs it about log(_TILT), and otherwise about _TILT.
_PROBE_STEPS = 100
_ATTAINED = TOUCHING / 1000
_DRAWS, _DOUBT = 400, 0.01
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
    if places is None or maximum.earlier is not None:
        return Regularity()
    eta = np.delete(maximum.theta, slice(1, 1 + problem.size - len(kernel.parameters)))
    moving = places.moving(_ONE, theta)[0]
    moves = Moves.A_BREAK if moving[2:].any() else Moves.AN_END if moving.any() else Moves.NOTHING
    if moves is Moves.AN_END and places.nearest(_ONE, theta)[1][0] < _ATTAINED:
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
    whole = probed = model.problem.pilot or model.problem
    exact = whole.samples.lower[0] == whole.samples.upper[0]
    if not (can_spike(whole.base) and exact.any()):
        return None
    if "survival" not in whole.base.forms.jets:
        # Beside a spike, tails that are quadratures would take seconds.
        probed = replace(
            whole, samples=replace(whole.samples.select(slice(None), exact), entry=None, cutoff=None)
        )
    samples, starts = probed.samples, np.vstack([theta, whole.points()[0, :4]])
    failed = np.flatnonzero(samples.lower[0] == samples.upper[0])
    for unit in failed[[samples.lower[0, failed].argmin(), samples.lower[0, failed].argmax()]]:
        weights = np.ones(samples.lower.shape) if samples.weights is None else samples.weights.copy()
        weights[0, unit] += _TILT * whole.weight
        tilted = replace(probed, samples=replace(samples, weights=weights)).likelihood
        found = probed.ascend(
            lambda rows, points, tilted=tilted: tilted(0 * rows, points),  # type: ignore[misc]
            starts,
            _ONE.repeat(len(starts)),
            _PROBE_STEPS,
        )
        if len(spiked := found.theta[found.status == Status.SPIKE]):
            # Any family narrows under such a weight. A spike leaves the other units their densities.
            before, after = np.split(whole.terms(np.vstack([theta, spiked]))[0], [1])
            spiked = spiked[after > (-np.inf if whole.base.support.ends else before - _LOSS * whole.weight)]
        if len(spiked):
            return model.spiked_failure(spiked[0])
    return None


@np.errstate(all="ignore")
def label_cautions(model: LifeModel, theta: Array, root: Array) -> dict[str, str]:
    """For each parameter of like parts whose order is in doubt, judged by draws from the estimates' law."""
    if not model.problem.base.forms.ordered:
        return {}
    normals = np.random.default_rng(0).standard_normal((_DRAWS, root.shape[1]))
    points = theta + normals @ root.T
    drawn, ordered = (model.parameters.linked(each)[0] for each in (points, model.problem.ordered(points)))
    shares = (np.abs(drawn - ordered) > 1e-6 * (1 + np.abs(drawn))).mean(axis=0)
    return {
        name: "Like parts are numbered by their medians, and the data leave that order in doubt (it is "
        f"reversed with a probability of about {share:.0%}). These bounds are for the part as it was fitted, "
        "whichever number it should have."
        for name, share in zip(model.parameters.names, shares, strict=True)
        if share >= _DOUBT
    }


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
    is_mixed = problem.base.forms.components and maximum.earlier is None
    if is_mixed and problem.peaked(_ONE, maximum.theta[None], 4)[0] >= 0:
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
