"""Newton's method for a log-likelihood, which tells a maximum from a supremum at a limit."""

from collections.abc import Callable
from typing import NamedTuple

from mpmath import mp

from lifederive.verification.references.differences import Terms, symmetric
from lifederive.verification.references.expected import Unproved
from lifederive.verification.references.expressions import Number, OutOfReach
from lifederive.verification.references.law import Law

Objective = Callable[[Law], Callable[[Law], Number]]
"""Given a law, a smooth function of that law and its neighbours."""

_NO_GAIN = 4e-24
_LONGEST_STEP = 6
_NOISE = 1e-20


class Step(NamedTuple):
    offsets: list[Number]
    length: Number
    """The largest change in the log of a positive parameter."""
    gain: Number
    """Twice the rise that the step promises."""
    concave: bool
    condition: Number

    @property
    def at_maximum(self) -> bool:
        return self.concave and self.length < 1e-16 and mp.sqrt(self.gain) * self.condition < 1e-16

    @property
    def long(self) -> bool:
        return self.length > 1e-3

    @property
    def at_limit(self) -> bool:
        """The parameters keep moving, with nothing left to gain."""
        return self.concave and self.long and self.gain < _NO_GAIN


def newton_step(law: Law, terms: Terms) -> Step:
    """Newton's step, turned uphill in the directions where the surface is convex."""
    size = len(terms.gradient)
    scaling = mp.diag([1 / mp.sqrt(abs(entry) or 1) for entry in terms.hessian[:size]])
    bends, directions = mp.eigsy(-scaling * symmetric(terms.hessian) * scaling)
    inverses = [1 / max(abs(bend), mp.eps) for bend in bends]
    basis, gradient = scaling * directions, mp.matrix(terms.gradient)
    offsets = list(basis * mp.diag(inverses) * basis.T * gradient)
    logs = [abs(step) for step, positive in zip(offsets, law.definition.positive, strict=True) if positive]
    gain = abs(mp.fdot(offsets, terms.gradient))
    return Step(offsets, max(logs, default=mp.zero), gain, min(bends) > 0, max(inverses))


def climb(objective: Objective, law: Law) -> tuple[Law, Step]:
    """Goes uphill from `law` to a maximum, or towards a limit until nothing is left to gain."""
    radius = mp.one
    for _ in range(300):
        terms = law.stencil.terms(objective(law))
        step = newton_step(law, terms)
        if step.at_maximum or step.at_limit:
            return law, step
        law, length = _search_line(objective, law, terms.value, step, radius)
        # A maximum may lie hundreds of powers of e away, but a limit must not be overshot.
        radius = max(1, 2 * length) if step.gain > 1e-6 else mp.one
    raise Unproved("Newton's method reached neither a maximum nor a limit")


def _search_line(
    objective: Objective, law: Law, height: Number, step: Step, radius: Number
) -> tuple[Law, Number]:
    """A higher point along `step`, and about how far away it is."""

    def trial(multiple: Number) -> tuple[Law, Number]:
        moved = law.moved([multiple * offset for offset in step.offsets])
        try:
            return moved, objective(moved)(moved)
        except OutOfReach:
            return moved, mp.ninf

    multiple = radius / max(step.length, radius)
    best, best_height = trial(multiple)
    while best_height < height - _NOISE:
        multiple /= 2
        if multiple < mp.eps:
            raise Unproved("Newton's method found no way uphill")
        best, best_height = trial(multiple)
    # Towards a limit each step gains a fixed share of what is left, so longer ones pay.
    while step.long and 2 * multiple * step.length <= _LONGEST_STEP:
        multiple *= 2
        further, further_height = trial(multiple)
        if further_height < best_height + (_NO_GAIN / 100 if step.concave else 0):
            break
        best, best_height = further, further_height
    return best, multiple * step.length
