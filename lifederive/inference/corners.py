"""Maxima at corners of the likelihood, where an end of the support or a kink of the density meets an age.

Newton's method stalls there. So the contact is held as a constraint, the rest is maximised, and a contact is
let go if the likelihood rises on either side of it: an active-set method.
"""

from typing import NamedTuple

import numpy as np

from lifederive.core.linalg import pinv
from lifederive.core.types import Array, Mask, Rows
from lifederive.inference.optimiser import Objective, Optimum, Status, maximise
from lifederive.inference.places import TOUCHING, Contacts, Places

# Distances between a place and its age, in spreads.
_FOR_GRADIENT, _FOR_HESSIAN = 1e-8, 1e-4  # As near as each keeps its digits.
_RELEASED = 1e-6
_STALLED = 1e-2  # An iteration that ended further from a contact did not end because of it.
_ROUNDING = 1e-13  # Relative. The estimate stays this far inside, so that the age keeps its density.
_FINITE = 1e-4  # A smaller power of the distance to a place is 0.
_ROUNDS_PER_PARAMETER = 8
_MOST_PROJECTIONS = 8


class _Active(NamedTuple):
    """The contacts of each point, of which those with a `side` of -1 or 1 are held."""

    places: Places
    replications: Rows
    contacts: Contacts
    side: Array

    def of_rows(self, rows: Rows | Mask) -> "_Active":
        return _Active(self.places, self.replications[rows], self.contacts.of_rows(rows), self.side[rows])

    def derivatives(self, theta: Array, order: int) -> Array:
        found = self.places.derivatives(self.contacts, self.replications, theta, order)
        return found * np.expand_dims(self.side != 0, tuple(range(2, 2 + order)))

    def normals(self, theta: Array) -> Array:
        """Columns, each of which changes the gap of one contact by 1."""
        units = self.places.units[self.replications]
        return units[:, :, None] * pinv(self.derivatives(theta, 1) * units[:, None], 1e-9)

    def projected(self, theta: Array, normals: Array, distance: float | Array) -> tuple[Array, Array]:
        """Moved along the normals until each gap is `distance`, and by how much; nan if that fails."""
        spread = self.places.spread[self.replications, None]
        rounding = _ROUNDING * (
            np.abs(self.contacts.y) + np.maximum(spread, self.places.kernel.support.positive)
        )
        wanted, moves = self.side * np.maximum(distance * spread, rounding), np.zeros(self.side.shape)
        for step in range(_MOST_PROJECTIONS):
            point = theta - np.einsum("rij,rj->ri", normals, moves)
            excess = np.where(self.side != 0, self.places.gaps(self.contacts, point) - wanted, 0)
            missed = ~(np.abs(excess) <= rounding / 2)
            if not (missed & np.isfinite(excess)).any():
                break
            # The first step is exact for a place that is linear in the parameters.
            moves += (
                np.einsum("rij,rj->ri", pinv(self.derivatives(point, 1) @ normals), excess)
                if step
                else excess
            )
        return np.where(missed.any(axis=1, keepdims=True), np.nan, point), moves


def _constrained(objective: Objective, owners: Rows, active: _Active, normals: Array) -> Objective:
    """The objective at a point's projection, less half the square of how far that moves it."""

    def terms(rows: Rows, theta: Array) -> tuple[Array, Array, Array]:
        own, across, count = active.of_rows(rows), normals[rows], len(rows)
        point, moves = own.projected(theta, across, _FOR_GRADIENT)
        both = np.concatenate([point, own.projected(point, across, _FOR_HESSIAN)[0]])
        value, gradient, hessian = objective(np.tile(owners[rows], 2), both)
        value, gradient, hessian = value[:count], gradient[:count], hessian[count:]
        slopes = own.derivatives(point, 1)
        inverse = pinv(slopes @ across, 1e-9)
        by_theta, spread = inverse @ slopes, own.places.spread[own.replications, None]
        along = np.eye(theta.shape[1]) - across @ by_theta
        multipliers = np.einsum("ri,rij->rj", gradient, across @ inverse)
        hessian = hessian - np.einsum("rj,rjab->rab", multipliers, own.derivatives(point, 2))
        moves, by_theta = moves / spread, by_theta / spread[..., None]
        return (
            value - np.vecdot(moves, moves) / 2,
            np.einsum("ri,rij->rj", gradient, along) - np.einsum("rj,rji->ri", moves, by_theta),
            along.swapaxes(1, 2) @ hessian @ along - by_theta.swapaxes(1, 2) @ by_theta,
        )

    return terms


class _Search:
    """The points that are still being moved from corner to corner. `rows` are their places in `best`."""

    def __init__(
        self, objective: Objective, places: Places, replications: Rows, weight: Array, best: Optimum
    ) -> None:
        self._objective, self._weight, self._best = objective, weight, best
        self.rows = np.flatnonzero(np.isfinite(best.loglik))
        self._theta, self._stalled = best.theta[self.rows], np.ones(len(self.rows), bool)
        none = np.zeros(self._theta.shape, np.intp)
        contacts = places.contacts(replications[self.rows], none, none)
        self._active = _Active(places, replications[self.rows], contacts, np.zeros(none.shape))

    def _keep(self, kept: Mask) -> None:
        self.rows, self._theta, self._stalled = self.rows[kept], self._theta[kept], self._stalled[kept]
        self._active = self._active.of_rows(kept)

    def _values(self, theta: Array) -> Array:
        return np.fmax(self._objective(self.rows, theta)[0], -np.inf)

    def add_contacts(self) -> None:
        """For each point that has stalled, the nearest; a point with none that could stop it is dropped."""
        active, best = self._active, self._best
        places, held = active.places, active.side != 0
        taken = active.contacts._replace(place=np.where(held, active.contacts.place, -1))
        nearest, distance = places.nearest(active.replications, self._theta, taken)
        power = np.where(nearest.exact, places.power(nearest, active.replications, self._theta), np.nan)[:, 0]
        near = distance < np.where(best.usable[self.rows], TOUCHING, _STALLED)
        best.status[self.rows[self._stalled & (power < -_FINITE) & near]] = Status.SPIKE
        reach = np.where(np.isnan(power), _STALLED, np.where(np.abs(power) < _FINITE, np.inf, 0))
        reach = np.where(best.status[self.rows] == Status.INTERIOR, np.minimum(reach, TOUCHING), reach)
        adding = self._stalled & (distance < reach) & ~held.all(axis=1)
        slot = np.flatnonzero(adding), held[adding].argmin(axis=1)
        for whole, part in zip(active.contacts, nearest, strict=True):
            whole[slot] = part[adding, 0]
        active.side[slot] = 1
        self._keep(adding | ~self._stalled)
        if self._stalled.any():
            self._choose_sides(np.flatnonzero(self._stalled), slot[1])

    def _choose_sides(self, rows: Rows, slots: Rows) -> None:
        active, normals, values = self._active, self._active.normals(self._theta), []
        for side in (1, -1):
            active.side[rows, slots] = side
            values.append(self._values(active.projected(self._theta, normals, _FOR_GRADIENT)[0])[rows])
        active.side[rows, slots] = np.where(values[0] > values[1], 1, -1)

    def maximise(self, most_steps: int) -> None:
        """Holds the contacts, and then records the point, lets one go, or marks it as stalled again."""
        active, weight = self._active, self._weight[self.rows]
        normals = active.normals(self._theta)
        start = active.projected(self._theta, normals, _FOR_GRADIENT)[0]
        objective = _constrained(self._objective, self.rows, active, normals)
        found = maximise(objective, start, active.places.units[active.replications], weight, most_steps)
        # A point that stalled is as near some other contact, which a last move towards these could cross.
        theta = active.projected(found.theta, normals, np.where(found.usable, 0, _FOR_GRADIENT)[:, None])[0]
        value, rounding = self._values(theta), 1e-10 + 1e-13 * weight
        gain, slot, self._theta = self._best_release(theta, value)
        released = found.usable & (gain > rounding)
        active.side[released, slot[released]] = 0
        self._theta[~released], self._stalled = theta[~released], ~found.usable
        done = found.usable & ~released
        # A point that was converged a hair's breadth from its corner may be higher by rounding.
        better = done & (value > self._best.loglik[self.rows] - 1e3 * rounding)
        for whole, part in zip(self._best, found._replace(theta=theta, loglik=value), strict=True):
            whole[self.rows[better]] = part[better]  # type: ignore[index]
        self._keep(~done & np.isfinite(value))

    def _best_release(self, theta: Array, value: Array) -> tuple[Array, Rows, Array]:
        """The greatest gain from moving one contact a little to either side, that contact, and the point."""
        active, normals = self._active, self._active.normals(theta)
        gain, chosen, moved = np.zeros(len(theta)), np.zeros(len(theta), np.intp), theta.copy()
        for slot in np.flatnonzero(active.side.any(axis=0)):
            alone = np.arange(theta.shape[1]) == slot
            for way in (1, -1):
                turned = active._replace(side=active.side * np.where(alone, way, 1))
                trial = turned.projected(theta, normals, _RELEASED * alone)[0]
                change = self._values(trial) - value
                higher = (change > gain) & (active.side[:, slot] != 0)
                gain[higher], chosen[higher], moved[higher] = change[higher], slot, trial[higher]
        return gain, chosen, moved


def settle(
    objective: Objective, places: Places, replications: Rows, weight: Array, found: Optimum, most_steps: int
) -> None:
    """Replaces each row of `found` that is at or near a corner by the maximum there, or marks it a spike."""
    search = _Search(objective, places, replications, weight, found)
    for _ in range(_ROUNDS_PER_PARAMETER * found.theta.shape[1]):
        if len(search.rows):
            search.add_contacts()
        if not len(search.rows):
            return
        search.maximise(most_steps)


def at_each_age(places: Places, theta: Array, most: int) -> Array:
    """Copies of one point, with each moving break at each of up to `most` failure times of one sample."""
    first, samples = np.zeros(1, np.intp), places.samples
    failed = np.flatnonzero(samples.lower[0] == samples.upper[0])
    ages = failed[np.unique(samples.lower[0, failed], return_index=True)[1]]
    ages = ages[:: 1 + len(ages) // most]
    breaks = 2 + np.flatnonzero(places.moving(first, theta[None])[0, 2:])
    place, age = (each.reshape(-1, 1) for each in np.meshgrid(breaks, ages))
    if not len(age):
        return theta[None]
    replications, copies = first.repeat(len(age)), np.tile(theta, (len(age), 1))
    active = _Active(places, replications, places.contacts(replications, place, age), np.ones(age.shape))
    for _ in range(3):
        # Normals from far off are a poor guide to a curved place, so they are renewed.
        normals = active.normals(copies)
        copies = copies - np.einsum(
            "rij,rj->ri", normals, np.nan_to_num(places.gaps(active.contacts, copies))
        )
    return active.projected(copies, active.normals(copies), _FOR_GRADIENT)[0]
