"""Means under the true distribution of the fitted family's derived integrands, at any precision."""

from collections.abc import Callable, Sequence

import numpy as np

from ..family.derivatives import jet
from ..family.forms import Forms
from ..family.quadrature import Kind, Measure, Rule, survivor_jet, weighted
from ..numbers.jet import Jet
from ..numbers.number import Real, plain, total


class Integrals:
    """Means under the true distribution by one rule, with the survivors' share if it is censored."""

    def __init__(self, measure: Measure, fitted: Forms, rule: Rule, kind: Kind, location: Real) -> None:
        """`location` is the true family's. The fitted one is relative to it, if that family has a unit."""
        self.measure, self.fitted, self.rule, self.kind, self.location = measure, fitted, rule, kind, location
        _, self._shapes, self._end = measure.standard(kind)
        self.true_values = [rule.log_density]
        self.failing = 1.0
        if self._end is not None:
            self._survivors = survivor_jet(measure.forms, self._end, self._shapes)
            self.true_values.append(self._survivors.value)
            self.failing = float(plain(total(rule.weights)))

    def true_scores(self) -> list[Sequence[Real]]:
        scores = [jet(self.measure.forms, "density", 1, self.rule.w, *self._shapes).gradient]
        return scores if self._end is None else [*scores, self._survivors.gradient]

    def fitted_jets(self, eta: Sequence[Real]) -> list[Jet]:
        """At the nodes, and then for a survivor."""
        fitted = self.fitted
        location, shapes = fitted.split(eta)
        shift = -location if fitted.has_scale else self.location
        terms = [jet(fitted, "density", 2, self.rule.w + shift, *shapes)]
        return terms if self._end is None else [*terms, survivor_jet(fitted, self._end + shift, shapes)]

    def means(self, functions: Sequence[Sequence[Real]]) -> list[Real]:
        """`functions` are listed as in `fitted_jets`."""
        means = self.rule.means(functions[0])
        if self._end is None:
            return means
        survival = np.exp(self._survivors.value)
        return [mean + weighted(survival, value) for mean, value in zip(means, functions[1], strict=True)]

    def symmetric(self, entry: Callable[[int, int, int], Real], size: int) -> list[list[Real]]:
        """The mean of a symmetric matrix; `entry` takes the place in `fitted_jets`, a row and a column."""
        cells = [(i, j) for i in range(size) for j in range(i + 1)]
        means = self.means([[entry(place, i, j) for i, j in cells] for place in range(len(self.true_values))])
        return [[means[cells.index((max(i, j), min(i, j)))] for j in range(size)] for i in range(size)]

    def expected(self, terms: list[Jet]) -> Jet:
        return terms[0].with_entries(self.means([each.entries for each in terms]))

    def objective(self, eta: Sequence[Real]) -> Jet:
        """The expected log-likelihood per failure, by the finer rule."""
        expected = self.expected(self.fitted_jets(eta))
        return expected.mapped(lambda entry: entry[0] if self._end is None else entry[0] / self.failing)

    def sizes(self, eta: Sequence[Real]) -> list[list[Real]]:
        """The functions whose tails decide the reach, for first and for second moments."""
        density = self.fitted_jets(eta)[0]
        value, gradient, hessian = density.value, density.gradient, density.hessian
        first = [self.rule.log_density, value, *gradient, *(row[i] for i, row in enumerate(hessian))]
        return [first, first + [each * each for each in first[: 2 + len(gradient)]]]
