"""The ends and breaks of a density, which move with the parameters, against the ages in some samples."""

from typing import NamedTuple

import numpy as np

from lifederive._generated.runtime import Kernel
from lifederive.core.linalg import pinv
from lifederive.core.types import Array, Mask, Rows
from lifederive.inference.exposure import SteppedKernel
from lifederive.inference.samples import Samples, take

TOUCHING = 1e-5  # In spreads. So near an end, the derivatives of a density that is finite there cancel.
_STEP = 1e-4  # Of central differences, in step units.
_MARGIN = 0.1  # In spreads: between the data and the end of a start that has been moved.
_MOST_MOVES, _LONGEST_MOVE = 40, 3.0
_DEPTHS = np.array([1e-7, 1e-10])  # Distances from a place, between which the density's power is measured.


class Contacts(NamedTuple):
    """Pairs of a place and an age: a row for each point, and any number of columns."""

    place: Rows
    y: Array
    covariates: Array
    exact: Mask

    def of_rows(self, rows: Rows | Mask) -> "Contacts":
        return Contacts._make(part[rows] for part in self)


class Places:
    """Place 0 is the lower end, 1 the upper, and the rest are breaks. Use it under `np.errstate`."""

    def __init__(self, kernel: Kernel | SteppedKernel, samples: Samples, units: Array, spread: Array) -> None:
        self.kernel, self.samples, self.units, self.spread = kernel, samples, units, spread
        design, count = samples.design, samples.lower.shape[1]
        self._covariates = np.empty((count, 0)) if design is None else design[:, 1:]
        self._slopes = slice(1, 1 + self._covariates.shape[1])
        ages = [samples.lower, *[samples.upper] * (samples.upper is not samples.lower)]
        ages += [age for age in (samples.entry, samples.cutoff) if age is not None]
        counted = np.broadcast_to(samples.counted(), samples.lower.shape)
        self._ages = np.hstack([np.where(counted & np.isfinite(age), age, np.nan) for age in ages])

    @property
    def has_slopes(self) -> bool:
        return self._covariates.shape[1] > 0

    def _eta(self, theta: Array) -> Array:
        """Where every covariate is 0, with its components along the first axis."""
        return np.moveaxis(np.delete(theta, self._slopes, axis=-1), -1, 0)

    def at(self, theta: Array) -> Array:
        """The `y` of each place, along a new last axis."""
        places = self.kernel.places(*self._eta(theta))
        return np.stack([np.broadcast_to(place, theta.shape[:-1]) for place in places], axis=-1)

    def gaps(self, contacts: Contacts, theta: Array) -> Array:
        """How far each place lies beyond its age."""
        effects = np.einsum("rjp,rp->rj", contacts.covariates, theta[:, self._slopes])
        return np.take_along_axis(self.at(theta), contacts.place, axis=1) + effects - contacts.y

    def _differences(self, theta: Array, steps: Array, order: int) -> Array:
        """Of `at`: the axes of `theta` but the last, one for each order, and the places."""
        if not order:
            return self.at(theta)
        inserted = (slice(None), *[None] * (theta.ndim - 2))
        moves = (steps[:, :, None] * np.eye(steps.shape[1]))[inserted]
        after, before = (
            self._differences(theta[..., None, :] + way * moves, steps, order - 1) for way in (1, -1)
        )
        change = (after - before) / (2 * steps[(*inserted, slice(None), *[None] * order)])
        return np.where(np.isfinite(change), change, 0)

    def derivatives(self, contacts: Contacts, replications: Rows, theta: Array, order: int) -> Array:
        """The gradients or Hessians of `gaps`."""
        every = np.moveaxis(self._differences(theta, _STEP * self.units[replications], order), -1, 1)
        found = every[np.arange(len(theta))[:, None], contacts.place]
        if order == 1:
            found[..., self._slopes] = contacts.covariates
        return found

    def moving(self, replications: Rows, theta: Array) -> Mask:
        """The places that are finite and depend on the parameters."""
        return np.count_nonzero(self._differences(theta, _STEP * self.units[replications], 1), axis=1) > 0

    def _residuals(self, ages: Array, theta: Array) -> Array:
        effects = theta[:, self._slopes] @ self._covariates.T
        return ages - np.tile(effects, ages.shape[1] // effects.shape[1])

    def contacts(self, replications: Rows, place: Rows, age: Rows) -> Contacts:
        samples, rows, unit = self.samples, replications[:, None], age % len(self._covariates)
        exact = samples.lower[rows, unit] == samples.upper[rows, unit]
        y = self._ages[rows, age]
        return Contacts(place, y, self._covariates[unit], exact & (y == samples.lower[rows, unit]))

    def nearest(
        self, replications: Rows, theta: Array, held: Contacts | None = None
    ) -> tuple[Contacts, Array]:
        """The closest pair of a moving place and an age, and its distance in spreads.

        A place that is `held` at one age can meet only those of units with other covariates.
        """
        ages, spread = self._residuals(self._ages[replications], theta), self.spread[replications, None, None]
        distance = np.abs(self.at(theta)[:, :, None] - ages[:, None]) / spread
        excluded = np.isnan(distance) | ~self.moving(replications, theta)[:, :, None]
        if held is not None:
            alike = (held.covariates[:, :, None] == self._covariates).all(axis=-1)
            own = held.place[:, None] == np.arange(distance.shape[1])[:, None]
            excluded |= np.tile(own @ alike, ages.shape[1] // len(self._covariates))
        distance = np.where(excluded, np.inf, distance).reshape(len(theta), -1)
        place, age = np.divmod(distance.argmin(axis=1, keepdims=True), ages.shape[1])
        return self.contacts(replications, place, age), distance.min(axis=1)

    def power(self, contacts: Contacts, replications: Rows, theta: Array) -> Array:
        """The density beside each place, on the side of its age, goes as the distance to this power."""
        place = np.take_along_axis(self.at(theta), contacts.place, axis=1)
        length = np.maximum(
            self.spread[replications, None], 1e-3 * (np.abs(place) + self.kernel.support.positive)
        )
        side = np.where(
            contacts.place < 2, 1 - 2 * contacts.place, np.copysign(1, -self.gaps(contacts, theta))
        )
        near, nearer = (
            self.kernel.log_density(place + side * length * depth, *self._eta(theta)[..., None])
            for depth in _DEPTHS
        )
        return np.nan_to_num((near - nearer) / np.log(_DEPTHS[0] / _DEPTHS[1]), nan=np.inf)

    def extremes(self, replications: Rows, theta: Array) -> Contacts:
        """The ages that the lower and the upper end must not pass."""
        samples = self.samples
        counted = True if samples.weights is None else take(samples.weights, replications) > 0
        first, last = (
            np.where(counted, self._residuals(ages[replications], theta), way * np.inf) * way
            for ages, way in ((samples.upper, 1), (samples.lower, -1))
        )
        count = first.shape[1]
        age = np.column_stack(
            [first.argmin(axis=1) + count * (samples.upper is not samples.lower), last.argmin(axis=1)]
        )
        return self.contacts(replications, np.tile([0, 1], (len(theta), 1)), age)

    def violations(self, replications: Rows, theta: Array) -> tuple[Contacts, Mask]:
        """The `extremes`, and which of them lie outside the support."""
        extremes = self.extremes(replications, theta)
        return extremes, self.gaps(extremes, theta) * [1, -1] >= 0

    def inside(self, points: Array) -> Array:
        """Replications x candidates of starts, each moved just enough to hold the data in its support."""
        if not self.kernel.support.ends:
            return points
        theta = points.reshape(-1, points.shape[2]).copy()
        rows, held = np.arange(len(theta)), np.zeros((len(theta), 2), bool)
        for _ in range(_MOST_MOVES):
            extremes, outside = self.violations(rows // points.shape[1], theta[rows])
            if not (going := np.count_nonzero(outside, axis=1) > 0).any():
                break
            rows, extremes, held = rows[going], extremes.of_rows(going), (held | outside)[going]
            replications = rows // points.shape[1]
            units, gaps = self.units[replications], self.gaps(extremes, theta[rows])
            wanted = gaps + _MARGIN * self.spread[replications, None] * [1, -1]
            held &= np.isfinite(wanted)
            slopes = (
                self.derivatives(extremes, replications, theta[rows], 1) * units[:, None] * held[..., None]
            )
            step = np.einsum("rij,rj->ri", pinv(slopes), np.where(held, wanted, 0))
            theta[rows] -= (
                units * step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_MOVE, 1)
            )
        return theta.reshape(points.shape)
