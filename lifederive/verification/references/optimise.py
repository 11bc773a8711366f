"""Newton's method for a log-likelihood, which tells a maximum from a supremum at a limit."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from lifederive.verification.references.constraints import ConstrainedLaw
from lifederive.verification.references.differences import Differences, symmetric
from lifederive.verification.references.expected import Unproved
from lifederive.verification.references.expressions import OutOfReach
from lifederive.verification.references.law import Law
from lifederive.verification.references.number import Mpf, mp

Objective = Callable[[Law], Callable[[Law], Mpf]]
"""Given a law, a smooth function of that law and its neighbours."""

# Of a step's length: converged; still moving; the most that one line search may take.
_CONVERGED, _MOVING, _LONGEST_STEP = 1e-16, 1e-3, 6
# Of a rise in the objective: none left; rounding and quadrature noise; enough to widen the trust radius.
_NO_GAIN, _NOISE, _LARGE_GAIN = 4e-24, 1e-20, 1e-6


class NewtonStep(NamedTuple):
    offsets: list[Mpf]
    length: Mpf
    """The largest change in the log of a positive parameter."""
    gain: Mpf
    """Twice the rise that the step promises."""
    concave: bool
    condition: Mpf

    @property
    def at_maximum(self) -> bool:
        return self.concave and max(self.length, mp.sqrt(self.gain) * self.condition) < _CONVERGED

    @property
    def long(self) -> bool:
        return self.length > _MOVING

    @property
    def at_limit(self) -> bool:
        """The parameters keep moving, with nothing left to gain."""
        return self.concave and self.long and self.gain < _NO_GAIN


def newton_step(law: Law, terms: Differences) -> NewtonStep:
    """Newton's step, reversed in the directions where the objective is convex."""
    size = len(terms.gradient)
    if isinstance(law, ConstrainedLaw):
        terms = terms._replace(hessian=[-mp.one if i in law.held else x for i, x in enumerate(terms.hessian)])
    scaling = mp.diag([1 / mp.sqrt(abs(entry) or 1) for entry in terms.hessian[:size]])
    curvatures, directions = mp.eigsy(-scaling * symmetric(terms.hessian) * scaling)
    inverses = [1 / max(abs(curvature), mp.eps) for curvature in curvatures]
    basis, gradient = scaling * directions, mp.matrix(terms.gradient)
    offsets = list(basis * mp.diag(inverses) * basis.T * gradient)
    logs = [abs(step) for step, positive in zip(offsets, law.definition.positive, strict=True) if positive]
    gain = abs(mp.fdot(offsets, terms.gradient))
    return NewtonStep(offsets, max(logs, default=mp.zero), gain, min(curvatures) > 0, max(inverses))


def maximise(objective: Objective, law: Law) -> tuple[Law, NewtonStep]:
    """Iterates from `law` to a maximum, or towards a limit until nothing is left to gain."""
    radius = mp.one
    for _ in range(300):
        terms = law.stencil.terms(objective(law))
        step = newton_step(law, terms)
        if step.at_maximum or step.at_limit:
            return law, step
        law, length = _search_line(objective, law, terms.value, step, radius)
        # A maximum may lie hundreds of powers of e away, but a limit must not be overshot.
        radius = max(1, 2 * length) if step.gain > _LARGE_GAIN else mp.one
    raise Unproved("Newton's method reached neither a maximum nor a limit")


def improved(objective: Objective, law: Law, steps: int) -> Mpf:
    """The value after a few steps from `law`."""
    with suppress(Unproved):
        for _ in range(steps):
            terms = law.stencil.terms(objective(law))
            law, _ = _search_line(objective, law, terms.value, newton_step(law, terms), mp.one)
    return objective(law)(law)


def _search_line(
    objective: Objective, law: Law, value: Mpf, step: NewtonStep, radius: Mpf
) -> tuple[Law, Mpf]:
    """A higher point along `step`, and about how far away it is."""

    def trial(multiple: Mpf) -> tuple[Law, Mpf]:
        moved = law.moved([multiple * offset for offset in step.offsets])
        try:
            return moved, objective(moved)(moved)
        except OutOfReach:
            return moved, mp.ninf

    multiple = radius / max(step.length, radius)
    best, best_value = trial(multiple)
    while best_value < value - _NOISE:
        multiple /= 2
        if multiple < mp.eps:
            raise Unproved("Newton's method found no direction of ascent")
        best, best_value = trial(multiple)
    # Towards a limit each step gains a fixed share of what is left, so longer ones pay.
    while step.long and 2 * multiple * step.length <= _LONGEST_STEP:
        multiple *= 2
        further, further_value = trial(multiple)
        if further_value < best_value + (_NO_GAIN / 100 if step.concave else 0):
            break
        best, best_value = further, further_value
    return best, multiple * step.length
