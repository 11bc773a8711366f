"""Step stress by cumulative exposure: a unit uses up its life at the rate 1/scale of the current step."""

from collections.abc import Sequence

import numpy as np

from lifederive._generated.runtime import Jet, Kernel, Outcome, Real, compose, log_of_sum
from lifederive.core.types import Array


class SteppedKernel:
    """The life of a unit under a schedule of steps, as a family whose `eta` is (coefficients, shapes).

    The log scale in step i is `design[i] @ coefficients`; the first column of `design` holds ones.
    `changes` are the times at which the second and later steps begin. `y` is the log of the time on test.
    """

    has_scale = True

    def __init__(self, base: Kernel, design: Array, changes: Array) -> None:
        self._base, self._design = base, design
        self._begins = np.concatenate([[0.0], changes])
        self._lengths = np.diff(self._begins, append=np.inf)
        self._log_changes = np.log(changes)
        self.support = base.support
        self.limits = tuple((name, tuple(self._with_slopes(np.array(ray)))) for name, ray in base.limits)
        outlined = base.outlined_starts
        self.outlined_starts = outlined and (lambda outline: self._with_slopes(outlined(outline)))
        self.parameters = (*(f"coefficient_{i}" for i in range(design.shape[1])), *base.shapes)

    def jet(self, outcome: Outcome, y: Real, eta: Sequence[Real], order: int = 2) -> Jet:
        """The base family's, at a location of minus the log exposure."""
        size, p = len(eta), self._design.shape[1]
        exposure = self._log_exposure(y, eta, order)
        shapes = [Jet.variable(eta[i], i, size, order) for i in range(p, size)]
        base = self._base.jet(outcome, exposure.value, (0.0, *eta[p:]), order)
        found = compose(base, [exposure.mapped(lambda entry: -entry), *shapes])
        if outcome != "density":
            return found
        # A density takes the factor d(log exposure)/dy. A failure at a change belongs to the old step.
        row = np.moveaxis(self._design[np.searchsorted(self._log_changes, y)], -1, 0)
        return found.plus(_log_rate(y, row, eta, order)).plus(exposure, -1)

    def _log_exposure(self, y: Real, eta: Sequence[Real], order: int) -> Jet:
        steps = zip(self._begins, self._lengths, self._design, strict=True)
        pieces = [
            _log_rate(np.log(np.clip(np.exp(y) - begin, 0, length)), row, eta, order)
            for begin, length, row in steps
        ]
        values = np.array(np.broadcast_arrays(*(piece.value for piece in pieces)))
        shares = np.exp(values - (top := values.max(axis=0)))
        return log_of_sum(pieces, list(shares / (total := shares.sum(axis=0))), top + np.log(total))

    def log_density(self, y: Real, *eta: Real) -> Array:
        return self.jet("density", y, eta, 0).value

    def time_of(self, exposure: Real, coefficients: Sequence[Real] | Array) -> Array:
        """The `y` at which a log exposure is reached: a life, for a base draw at location 0."""
        left, time = np.exp(exposure), 0.0
        for length, row in zip(self._lengths, self._design, strict=True):
            scale = np.exp(_log_scale(row, coefficients))
            left, time = left - length / scale, time + np.fmin(np.fmax(left * scale, 0), length)
        return np.log(time)

    def places(self, *eta: Real) -> list[Real]:
        """The `y` of the ends and breaks of the base family."""
        shapes = self._base.forms.split([0.0, *eta[self._design.shape[1] :]])[1]
        return [self.time_of(place, eta) for place in self.support.places(shapes)]

    def starts(self, median: Real, spread: Real) -> Array:
        """The base family's, as if stress had no effect."""
        return self._with_slopes(self._base.starts(median, spread))

    def _with_slopes(self, eta: Array) -> Array:
        return np.insert(eta, [1] * (self._design.shape[1] - 1), 0.0, axis=-1)


def _log_rate(log_time: Real, row: Array, eta: Sequence[Real], order: int) -> Jet:
    """The log of a time over the scale that a row of the design gives."""
    return Jet.linear(log_time - _log_scale(row, eta), [*-row, *[0] * (len(eta) - len(row))], order)


def _log_scale(row: Array, eta: Sequence[Real] | Array) -> Real:
    return sum(x * coefficient for x, coefficient in zip(row, eta, strict=False))
