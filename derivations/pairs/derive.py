"""Everything that is derived from a true family and a fitted one (White 1982)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache

import sympy as sp

from derivations.algebra.conditions import Existence, mean_exists
from derivations.algebra.inverse import solve_for
from derivations.algebra.mellin import cancel_gammas
from derivations.algebra.stable import factored
from derivations.algebra.symbols import Internal, Mean, coefficient_of, covariance_of, named_like, w
from derivations.algebra.terms import (
    ONE,
    Expansion,
    Statistic,
    add,
    differentiated,
    is_mellin,
    multiply,
    scaled,
    terms_of,
    tidy,
)
from derivations.families.equations import Equations, estimating_equations
from derivations.families.nesting import EDGE, Nesting, nesting
from derivations.families.standard import Standard, standardise
from derivations.family import FamilyDefinition
from derivations.formulas import CLOSED, IMPLICIT, QUADRATURE, Formula

QUANTITIES = ("pseudo_true", "kl", "A", "B", "C", "log_ratio_variance")
FIRST_ORDER = ("pseudo_true", "kl", "A")

# Sizes in operations: of a mean that is written out where it is used, and of a whole result.
_SHORT = 3
_READABLE = 25
_Parts = tuple[tuple[sp.Symbol, sp.Expr], ...]


@dataclass(frozen=True)
class PairDerivation:
    """Formulas take the true parameters and then any `unknown`, the root of formulas["equation"].

    They work with U = x / unit, in the true family's unit, and call the fitted parameters in that unit
    `relative_*` where the unit matters to them. A quantity with no formula is a quadrature.
    """

    true: Standard
    fitted: Standard
    fitted_parameters: tuple[sp.Symbol, ...]
    nesting: Nesting | None
    first_order: Existence
    """Of the minimiser, kl and A. Like `second_order`, it may involve `fitted_parameters`."""
    second_order: Existence
    """Of B, C and the variance."""
    formulas: Mapping[str, Formula]
    equations: Equations
    relative_names: dict[sp.Symbol, sp.Symbol]
    """The unknowns of `equations` that the unit does not touch, each with its fitted parameter."""
    moments: _Parts
    """The value of each mean in the fitted log density."""

    @property
    def unknown(self) -> sp.Symbol | None:
        return self.formulas["equation"].arguments[-1] if "equation" in self.formulas else None

    def route(self, quantity: str) -> str:
        if self.nesting and quantity in ("kl", "log_ratio_variance", "cox_variance"):
            return CLOSED
        return self.formulas[quantity].route if quantity in self.formulas else QUADRATURE

    def existence(self, quantity: str) -> Existence:
        return self.first_order if quantity in FIRST_ORDER else self.second_order


@cache
def derive_pair(true_family: FamilyDefinition, fitted_family: FamilyDefinition) -> PairDerivation:
    true, fitted = standardise(true_family), standardise(fitted_family)
    parameters = tuple(named_like(f"fitted_{symbol}", symbol) for symbol in fitted_family.parameters)
    inside = nesting(true, fitted)
    first, second = (
        Existence() if inside and true.is_whole else _existence(true, fitted, parameters, order)
        for order in (1, 2)
    )
    equations = estimating_equations(fitted, "relative_")

    known = (true, fitted, parameters, inside, first, second)
    closed = true.transform is not None and true.is_whole and equations.by_moments
    if not closed or first.never or (inside and inside.kind == EDGE):
        return PairDerivation(*known, {}, equations, {}, ())

    calculus = _Calculus(true, fitted, equations)
    unchanged = zip(equations.unknowns, calculus.actual, parameters, strict=True)
    names = {unknown: name for unknown, actual, name in unchanged if actual == unknown}
    formulas = {each.name: each.renamed(names) for each in calculus.formulas(bool(inside), not second.never)}
    means = {each for terms in (equations.log_density, *equations.scores) for each in terms if each != ONE}
    ordered = sorted(means, key=equations.means.name)
    moments = tuple((equations.means.symbol(each), calculus.value(each).xreplace(names)) for each in ordered)
    return PairDerivation(*known, formulas, equations, names, moments)


def _existence(true: Standard, fitted: Standard, parameters: tuple[sp.Symbol, ...], order: int) -> Existence:
    if not (true.is_whole and fitted.is_whole):
        return Existence(decided=False)
    renamed = dict(zip(fitted.family.parameters, parameters, strict=True))
    shapes = {shape: value.xreplace(renamed) for shape, value in fitted.frame.shapes.items()}
    existence = Existence()
    for upper in (False, True):
        own = fitted.tail(upper, shapes)
        if own is None:
            existence &= Existence(decided=False)
        elif order == 1 and own.growth != sp.oo and own.growth.has(*parameters):
            # The minimiser keeps itself where the objective is finite, provided that there is such a place.
            existence &= mean_exists(true.tail(upper, true.frame.shapes), sp.S.Zero, upper)
        else:
            existence &= mean_exists(
                true.tail(upper, true.frame.shapes), order * own.growth, upper, own.inner_growth
            )
    kept = (each for each in existence.requirements if order == 2 or not each.smaller.has(*parameters))
    return Existence(tuple(kept), existence.decided)


class _Calculus:
    """Replaces each mean in the fitted family's equations by a derivative of the true Mellin transform."""

    def __init__(self, true: Standard, fitted: Standard, equations: Equations) -> None:
        self._true, self._equations = true, equations
        frame, unknowns = fitted.frame, equations.unknowns
        relative = dict(zip(frame.parameters, unknowns, strict=True))
        # A fitted family with no unit cannot follow the true one's, so U is then x itself.
        unit_location = true.frame.location if frame.has_scale else sp.S.Zero
        self._offset = true.frame.location - unit_location
        shapes = [value.xreplace(relative) for value in frame.shapes.values()]
        self.actual = [
            tidy(value) for value in frame.at(frame.location.xreplace(relative) + unit_location, shapes)
        ]
        self._change = sp.ImmutableMatrix(self.actual).jacobian(unknowns).inv(method="ADJ").applyfunc(tidy)

        self._closed: dict[sp.Symbol, sp.Expr] = {}
        self._equation = None
        for unknown, score in equations.remaining.items():
            equation = self._with_values(score)
            root = (
                frame.standard(frame.parameters[unknowns.index(unknown)])
                if true is fitted
                else solve_for(equation, unknown)
            )
            if root is None:
                self._equation = equation
            else:
                self._closed[unknown] = root
        self._left = tuple(unknown for unknown in equations.remaining if unknown not in self._closed)
        self._route = IMPLICIT if self._left else CLOSED
        self._solved = [(unknown, self._with_values(root)) for unknown, root in equations.solved]

    def value(self, statistic: Statistic) -> sp.Expr:
        rate = statistic.rate.xreplace(self._closed)
        if self._offset == 0:
            return self._true.moment(rate, statistic.power)
        shifted = terms_of(Statistic(rate, statistic.power).expression.xreplace({w: w + self._offset}))
        return tidy(sp.Add(*(c * self._true.moment(each.rate, each.power) for each, c in shifted.items())))

    def _with_values(self, expression: sp.Expr, short_only: bool = False) -> sp.Expr:
        symbols = self._equations.means.symbols
        values = {symbol: self.value(each) for each, symbol in symbols.items() if expression.has(symbol)}
        chosen = {
            symbol: value
            for symbol, value in values.items()
            if not short_only or sp.count_ops(value) <= _SHORT
        }
        return tidy(cancel_gammas(expression.xreplace(chosen | self._closed)))

    def _formula(self, name: str, summary: str, result: sp.Basic, parts: _Parts = ()) -> Formula:
        frame = self._true.frame
        shapes = tuple((shape, value) for shape, value in frame.shapes.items() if shape != value)
        used = sp.Tuple(
            sp.Tuple(*result) if isinstance(result, tuple) else result, *(value for _, value in parts)
        )
        means = tuple(
            (symbol, self.value(each))
            for each, symbol in self._equations.means.symbols.items()
            if used.has(symbol)
        )
        every = (
            *shapes,
            *self._closed.items(),
            *self._solved,
            *sorted(means, key=lambda part: part[0].name),
            *parts,
        )
        return Formula(
            name, summary, (*frame.parameters, *self._left), result, every, route=self._route
        ).pruned()

    def _mean(self, terms: Expansion) -> sp.Expr:
        in_means = self._equations.at_solution(terms)
        forms = [self._with_values(in_means, short_only=True)]
        if not self._left and all(sp.count_ops(value) <= 2 * _SHORT for _, value in self._solved):
            forms.insert(0, tidy(self._with_values(in_means).subs(self._solved[::-1])))
        return min(forms, key=sp.count_ops)

    def _matrix(self, entries: list[list[Expansion]]) -> sp.ImmutableMatrix:
        """E[entries], carried from the relative parameters to the fitted ones."""
        size = len(entries)
        lower = [[self._mean(entries[i][j]) for j in range(i + 1)] for i in range(size)]
        relative = sp.ImmutableMatrix(size, size, lambda i, j: lower[max(i, j)][min(i, j)])
        return (self._change.T * relative * self._change).applyfunc(factored)

    def formulas(self, nested: bool, second_order: bool) -> Iterator[Formula]:
        equations = self._equations
        if self._equation is not None:
            yield self._formula("equation", "The equation whose root is the minimiser", self._equation)
        yield self._formula(
            "pseudo_true", "The minimiser of the Kullback-Leibler divergence", tuple(self.actual)
        )
        scores = equations.scores
        a = self._matrix(
            [[differentiated(score, unknown) for unknown in equations.unknowns] for score in scores]
        )
        yield self._formula("A", "A, the mean Hessian of log g", a)
        if second_order:
            b = self._matrix([[multiply(first, second) for second in scores] for first in scores])
            yield self._formula("B", "B, the mean outer product of the score of g", b)
            yield self._formula("C", "C, the sandwich of A and B", *_sandwich(a, b))

        own = terms_of(self._true.log_density.xreplace({w: w - self._offset}))
        if nested or not is_mellin(own):
            return
        in_means = equations.means.of(own) - equations.at_solution(equations.log_density)
        kl = self._with_values(in_means)
        if sp.count_ops(kl) > _READABLE:
            kl = min(kl, self._with_values(in_means, short_only=True), key=sp.count_ops)
        yield self._formula("kl", "kl, the mean of log f - log g", kl)
        if second_order:
            ratio = add(own, scaled(equations.log_density, -sp.S.One))
            yield self._formula("log_ratio_variance", "The variance of log f - log g", *self._variance(ratio))

    def _variance(self, terms: Expansion) -> tuple[sp.Expr, _Parts]:
        """Var(sum c_i T_i) = sum c_i c_j Cov(T_i, T_j)."""
        means = self._equations.means
        statistics = sorted((each for each in terms if each != ONE), key=means.name)
        weights = [
            Mean(f"c_{means.name(each)}", coefficient_of(each.expression), real=True) for each in statistics
        ]
        parts = [(weight, tidy(terms[each])) for weight, each in zip(weights, statistics, strict=True)]
        total = sp.S.Zero
        for i, first in enumerate(statistics):
            for j, second in enumerate(statistics[: i + 1]):
                value = self.value(first.times(second)) - self.value(first) * self.value(second)
                names = [second] * (i != j) + [first]
                kind = "Cov" if i != j else "Var"
                meaning = covariance_of(second.expression, first.expression)
                symbol = Mean(f"{kind.lower()}_{'_with_'.join(map(means.name, names))}", meaning, real=True)
                parts.append((symbol, tidy(cancel_gammas(value))))
                total += (1 + (i != j)) * weights[i] * weights[j] * symbol
        return total, tuple(parts)


def _sandwich(a: sp.ImmutableMatrix, b: sp.ImmutableMatrix) -> tuple[sp.ImmutableMatrix, _Parts]:
    """A^-1 B A^-1, written out where that is short and in named entries otherwise."""
    size, parts = a.rows, []

    def named(letter: str, matrix: sp.ImmutableMatrix) -> sp.ImmutableMatrix:
        symbols = {}
        for i in range(size):
            for j in range(i, size):
                symbols[i, j] = (
                    Internal(f"{letter}_{i + 1}{j + 1}", real=True) if matrix[i, j] != 0 else sp.S.Zero
                )
                parts.append((symbols[i, j], matrix[i, j]))
        return sp.ImmutableMatrix(size, size, lambda i, j: symbols[min(i, j), max(i, j)])

    short = sp.count_ops(a) + sp.count_ops(b) < 60
    outer, inner = (a, b) if short else (named("A", a), named("B", b))
    inverse = outer.adjugate() / outer.det() if size > 1 else sp.ImmutableMatrix([[1 / outer[0]]])
    inverse = inverse.applyfunc(tidy) if short else named("V", inverse.applyfunc(sp.cancel))
    return (inverse * inner * inverse).applyfunc(tidy), tuple(part for part in parts if part[0] != 0)
