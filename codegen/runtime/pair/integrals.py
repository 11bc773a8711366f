"""Means under the true distribution of the fitted family's derived integrands, at any precision."""

from collections.abc import Sequence

import numpy as np

from ..family.forms import Forms
from ..family.outcomes import Outcomes, Placed
from ..numbers.jet import Jet, indices
from ..numbers.number import Real


def undetermined(fitted: Forms, slopes: int, probabilities: float) -> list[int]:
    """The working parameters, last shapes first, that are too many for so few probabilities."""
    size, first = len(fitted.parameters), int(fitted.has_scale)
    ordered = [*range(first), *range(size, size + slopes), *range(first, size)]
    return ordered[int(min(probabilities, len(ordered))) :]


class Integrals:
    """`eta` is the fitted working vector and then its slopes, each less the true location or slope."""

    def __init__(self, outcomes: Outcomes, fitted: Forms, location: Real) -> None:
        """`location` is the true family's. A fitted family with no unit cannot be relative to it."""
        self.outcomes, self.fitted, self.location = outcomes, fitted, location

    def placed(self, eta: Sequence[Real]) -> Placed:
        fitted, size = self.fitted, len(self.fitted.parameters)
        location, shapes = fitted.split(eta[:size])
        return Placed(fitted, shapes, location if fitted.has_scale else -self.location, eta[size:])

    def expected(self, loglik: Jet) -> Jet:
        return loglik.with_entries(self.outcomes.means(loglik.entries))

    def objective(self, eta: Sequence[Real]) -> Jet:
        """The expected log-likelihood per informative unit, by the finer rule."""
        outcomes, kinds = self.outcomes, self.outcomes.population.kinds
        expected, share = (
            self.expected(outcomes.loglik(self.placed(eta), 2)),
            np.float64(outcomes.informative),
        )
        found = expected.mapped(lambda entry: entry[0] if share == 1 else entry[0] / share)
        if not (held := undetermined(self.fitted, kinds.covariates.shape[1], kinds.free_probabilities)):
            return found
        # With no slope and a curvature of its own, a parameter stays where it started.
        zero = found.value * 0.0
        gradient = [zero if i in held else slope for i, slope in enumerate(found.gradient)]
        hessian = [
            zero - (i == j) if i in held or j in held else found.derivative(i, j)
            for i, j in indices(len(eta), 2)
        ]
        return Jet([(found.value,), gradient, hessian])

    def sizes(self, eta: Sequence[Real]) -> list[list[Real]]:
        """The functions whose tails decide the reach, for first and for second moments."""
        density = self.outcomes.at_failures(self.placed(eta), 2)
        value, gradient, hessian = density.value, density.gradient, density.hessian
        first = [self.outcomes.rule.log_density, value, *gradient, *(row[i] for i, row in enumerate(hessian))]
        return [first, first + [each * each for each in first[: 2 + len(gradient)]]]
