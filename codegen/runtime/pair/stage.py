"""Every quantity of a pair by one rule at one precision, each with its error."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..family.existence import moving
from ..family.quadrature import Approximation, diagonal_scale
from ..numbers.linear import Matrix, bordered, congruent, dot, inverse, product, transposed
from ..numbers.near import beside
from ..numbers.number import Array, Real, plain, stack
from ..numbers.wide import Wide
from .integrals import Integrals
from .newton import End, Iterate

# A relative error in the minimiser is taken to grow by this much on its way to a result. It grows
# more only near the edge of existence, where the tails already force extended precision.
_SENSITIVITY = 10
_BESIDE, _LEAST_JUMP = 1e-200, 1e-9
_WIDE_ROUNDING = 1e-31
_ENDED_EARLY = 1e-22
"""With more left to gain, rounding stopped the search short of its limit."""
_EXACT_FIT = 1e-20
"""A divergence that doubles reach only where the equations for the probabilities have a root."""


class LimitingModel(NamedTuple):
    """Where the best fit is a limit, estimates stay at it, so the direction towards it has no variance."""

    parameters: Array
    """All but at the limit."""
    earlier: Array
    """A step further from it."""
    sandwich: Array
    claimed: Array
    """The inverse of the information."""


class Stage:
    def __init__(
        self,
        integrals: Integrals,
        optimum: Iterate,
        variance_diverges: bool = False,
        score_diverges: bool = False,
    ) -> None:
        self.optimum, self.variance_diverges, self.score_diverges = optimum, variance_diverges, score_diverges
        self._estimates: dict[str, Approximation] = {}
        eta = [integrals.kind(value) for value in optimum.eta]
        self.wide = isinstance(eta[0], Wide)
        self._fitted, self._cover, self._placed = integrals.fitted, integrals.cover, integrals.placed(eta)
        self._outcomes = outcomes = integrals.outcomes(self._placed)
        self.informative = outcomes.informative
        self._loglik = outcomes.loglik(self._placed, 1 if integrals.is_differenced else 2)
        self._expected = integrals.expected(eta, self._loglik)
        own = eta[: len(self._fitted.parameters)]
        location = integrals.cover.location(integrals.kind)
        self._actual = [own[0] + location, *own[1:]] if self._fitted.has_scale else own

    def both_rules_agree(self) -> bool:
        """On the way to a limit."""
        steps = [dot(row, self._expected.gradient) for row in self._inverse_hessian]
        return all(abs(plain(step[0] - step[1])) < 0.05 for step in steps)

    @property
    def has_moving_jump(self) -> bool:
        """Whether the fitted density jumps, where failures are seen, at a time that its parameters move."""
        forms, shapes = self._fitted, [Wide.of(plain(shape)) for shape in self._placed.shapes]
        nodes = plain(self._outcomes.rule.w - self._placed.location)
        breaks = zip(forms.support.places(shapes)[2:], moving(forms, shapes)[2:], strict=True)
        for place, moves in breaks:
            if moves and nodes.min(initial=np.inf) < plain(place) < nodes.max(initial=-np.inf):
                before, after = plain(forms.height(beside(place, Wide.of([-_BESIDE, _BESIDE])), shapes))
                if abs(before - after) > _LEAST_JUMP:
                    return True
        return False

    @property
    def holds_all_mass(self) -> bool:
        return self._outcomes.hold_all_mass

    @property
    def fits_exactly(self) -> bool:
        """Whether each outcome has its true probability, to rounding."""
        return bool(plain(self._outcomes.divergence(self._ratio))[0] < _EXACT_FIT * self.informative)

    @cached_property
    def _parameters(self) -> list[Real]:
        slopes = zip(self._placed.slopes, self._outcomes.population.slopes, strict=True)
        return [*self._fitted.from_working(*self._actual), *(added + true for added, true in slopes)]

    @property
    def rough_parameters(self) -> Array:
        """The fitted parameters and slopes; at a limit, a point far towards it."""
        return np.array([plain(value) for value in self._parameters])

    def limiting_model(self) -> LimitingModel:
        step = self.optimum.step
        kept = np.delete(np.eye(len(step)), np.argmax(abs(step)), axis=1).tolist()
        inverted = inverse(congruent(self._expected.hessian, kept), pivot=False)
        moves = transposed(product(self._jacobian, kept))
        sandwich = congruent(congruent(self._outer_score, kept), product(inverted, moves))
        back = [float(plain(value)) - move for value, move in zip(self._actual, step, strict=False)]
        earlier = np.array(self._fitted.from_working(*np.array(back)), float)
        matrices = _estimate_of(sandwich).value, -_estimate_of(congruent(inverted, moves)).value
        return LimitingModel(self.rough_parameters, earlier, *matrices)

    def estimate(self, name: str) -> Approximation:
        if name not in self._estimates:
            self._estimates[name] = self._estimate(name)
        return self._estimates[name]

    def _estimate(self, name: str) -> Approximation:
        """With the error that it inherits from the minimiser's."""
        own: Approximation = getattr(self, f"_{name.lower()}")
        if self.optimum.end is End.LIMIT:
            left = self.optimum.gain * self.informative
            if name.endswith("variance") and self.wide and self.optimum.gain > _ENDED_EARLY:
                # Unlike kl, these may still change to first order in the next step.
                change = dot(self.optimum.step.tolist(), self._influence[1:])
                left += 2 * abs(plain(self._outcomes.covariance([self._ratio_influence, change])[0][1])[0])
            return replace(own, rounding=own.rounding + 3 * left)
        if name == "kl":
            left = 3 * self.optimum.gain * self.informative * (self.wide and self.optimum.is_unfinished)
            return replace(own, rounding=own.rounding + left)
        in_shapes, in_log_density = self._minimiser_errors
        if name.endswith("variance"):
            inherited = [2 * np.sqrt(abs(self._log_ratio_variance.value)) * error for error in in_log_density]
        else:
            size = diagonal_scale(own.value) if own.value.ndim == 2 else abs(own.value)
            inherited = [
                _SENSITIVITY * size * error
                for error in np.maximum(in_shapes, in_log_density / np.sqrt(self.informative))
            ]
        return replace(
            own, rounding=own.rounding + inherited[0], discretisation=own.discretisation + inherited[1]
        )

    @cached_property
    def _minimiser_errors(self) -> tuple[Array, Array]:
        """How far the score's error may move the working shapes, and log g: by rounding, and by the rule."""
        score = Approximation.of(stack(self._expected.gradient))
        errors = np.array([abs(score.value) + score.rounding, score.discretisation])
        steps = errors @ abs(Approximation.of(_stacked(self._inverse_hessian)).value)
        in_shapes = steps[:, self._fitted.has_scale : len(self._fitted.parameters)]
        shapes = zip(self._fitted.shape_ranges, self._placed.shapes, strict=True)
        in_shapes = in_shapes / [1 if own.is_bounded else np.hypot(1, plain(shape)) for own, shape in shapes]
        return in_shapes.max(axis=1, initial=0), np.sqrt((steps * errors).sum(axis=1))

    @cached_property
    def _inverse_hessian(self) -> Matrix:
        return inverse(self._expected.hessian, pivot=False)

    @cached_property
    def _jacobian(self) -> Matrix:
        return bordered(self._fitted.jacobian(*self._actual), len(self._placed.slopes))

    @cached_property
    def _inverse_jacobian(self) -> Matrix:
        return inverse(self._jacobian)

    @cached_property
    def _influence(self) -> list[Real]:
        return self._outcomes.influence(self._placed, self._loglik)

    @cached_property
    def _outer_score(self) -> Matrix:
        return self._outcomes.covariance(self._influence[1:])

    @cached_property
    def _ratio(self) -> Real:
        return self._outcomes.own_loglik.value - self._loglik.value

    @cached_property
    def _ratio_influence(self) -> Real:
        outcomes = self._outcomes
        return outcomes.influence(outcomes.own, outcomes.own_loglik)[0] - self._influence[0]

    @cached_property
    def _pseudo_true(self) -> Approximation:
        return Approximation.of(stack([value + np.zeros(2) for value in self._parameters]))

    @cached_property
    def _kl(self) -> Approximation:
        direct = Approximation.of(self._outcomes.means([self._ratio])[0])
        refined = Approximation.of(self._outcomes.divergence(self._ratio))
        # The refined form is kl only if the nodes also hold all the fitted density's mass.
        agrees = abs(refined.value - direct.value) <= direct.error + refined.error
        return refined if agrees and refined.error < direct.error else direct

    @cached_property
    def _log_ratio_variance(self) -> Approximation:
        return Approximation.of(self._outcomes.covariance([self._ratio_influence])[0][0])

    @cached_property
    def _cox_variance(self) -> Approximation:
        scores = [
            each
            for i, each in enumerate(self._outcomes.own_loglik.gradient)
            if i not in self._cover.true_idle
        ]
        if self.wide:
            # The scores may be all but collinear, and their covariances would lose twice as many digits.
            before = [[entry[0] for entry in row] for row in self._outcomes.covariance(scores)]
            scores = [dot(column, scores) for column in transposed(_decorrelating(before))]
        (variance, *covariance), *rest = self._outcomes.covariance([self._ratio_influence, *scores])
        information = [row[1:] for row in rest]
        explained = congruent(inverse(information, pivot=False), transposed([covariance]))[0][0]
        found = Approximation.of(variance - explained)
        if not self.wide:
            return found
        lost = max(abs(plain(row[i] / information[i][i]))[0] for i, row in enumerate(before))
        return replace(found, rounding=found.rounding + _WIDE_ROUNDING * np.sqrt(lost) * plain(variance)[0])

    @cached_property
    def _a(self) -> Approximation:
        return _estimate_of(congruent(self._expected.hessian, self._inverse_jacobian))

    @cached_property
    def _b(self) -> Approximation:
        return _estimate_of(congruent(self._outer_score, self._inverse_jacobian))

    @cached_property
    def _c(self) -> Approximation:
        hessian: Matrix = self._expected.hessian
        outer, jacobian = self._outer_score, self._jacobian
        if not self.wide:
            # In parameters that are nearly uncorrelated, the error bounds are not inflated by the inverse.
            change = _decorrelating(list(Approximation.of(_stacked(hessian)).value))
            hessian, outer, jacobian = (
                congruent(hessian, change),
                congruent(outer, change),
                product(jacobian, change),
            )
        return _estimate_of(congruent(outer, product(inverse(hessian, pivot=False), transposed(jacobian))))


def _estimate_of(matrix: Matrix) -> Approximation:
    return Approximation.of(_stacked(matrix))


def _stacked(matrix: Matrix) -> Real:
    return stack([stack(row) for row in matrix])


def _decorrelating(matrix: Matrix) -> Matrix:
    """A triangular change of variables that makes this symmetric matrix diagonal."""
    columns: list[list[Real]] = [[int(i == j) for j in range(len(matrix))] for i in range(len(matrix))]
    for i, column in enumerate(columns[:-1]):
        pulled = [dot(row, column) for row in matrix]
        for later in columns[i + 1 :]:
            share = dot(pulled, later) / dot(pulled, column)
            if plain(share):
                later[: i + 1] = [
                    own - share * other for own, other in zip(later, column[: i + 1], strict=False)
                ]
    return transposed(columns)
