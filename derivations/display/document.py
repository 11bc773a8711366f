"""A derivation as steps of sentences and numbered equations."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import sympy as sp
from sympy.matrices.expressions.matexpr import MatrixElement

from derivations.algebra.symbols import covariance_of, mean_of
from derivations.algebra.typeset.boxes import Box
from derivations.display.prose import Citation, Paragraph
from derivations.display.simplify import computable
from derivations.family import FamilyDefinition, x

ABSENT = "none"
"""The route of what never exists."""


@dataclass(frozen=True)
class Quantity:
    """What a left side means, by the name of its reference."""

    name: str
    index: tuple[int, ...] = ()
    fitted: bool = False
    """Of the fitted family, and not the true one."""


@dataclass(frozen=True)
class Equation:
    """left = right[0] = right[1] ... Every side is a scalar, or else every side a matrix."""

    number: int
    label: str
    left: sp.Basic
    right: tuple[sp.Basic, ...]
    quantity: Quantity | None
    """None where the left side is a mean or a number, which speaks for itself, or is only being defined."""
    needs: tuple[sp.Rel, ...]
    """Where one of these fails, the left side does not exist."""
    premises: tuple[sp.Rel, ...]
    """Where one of these fails, nothing is claimed."""
    at_minimiser: bool
    """Whether the fitted parameters have their pseudo-true values, or any."""
    shown_left: Box
    shown_right: tuple[tuple[Box, ...], ...]
    """The terms of each right side."""

    @property
    def citation(self) -> Citation:
        return Citation(self.label, self.number)

    def entries(self) -> Iterator[tuple[tuple[int, ...], sp.Expr, tuple[sp.Expr, ...]]]:
        """The scalar equations that it holds, each with its index. Matrices are symmetric."""
        if not isinstance(self.left, sp.MatrixBase):
            yield (), self.left, self.right
            return
        rows, columns = self.left.shape
        for i in range(rows):
            for j in range(i, columns) if rows == columns else range(columns):
                sides = (
                    side[i, j] if isinstance(side, sp.MatrixBase) else MatrixElement(side, i, j)
                    for side in self.right
                )
                yield (i, j) if rows == columns else (i,), self.left[i, j], tuple(sides)


@dataclass
class Step:
    name: str
    title: str
    route: str = ""
    conditions: str = ""
    """For programs. Readers have a sentence."""
    content: list[Paragraph | Equation] = field(default_factory=list)

    @property
    def equations(self) -> list[Equation]:
        return [item for item in self.content if isinstance(item, Equation)]


@dataclass
class Document:
    title: str
    true: FamilyDefinition
    fitted: FamilyDefinition | None = None
    steps: list[Step] = field(default_factory=list)
    values: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """The last thing that each named quantity was said to equal."""
    roots: dict[sp.Symbol, Quantity] = field(default_factory=dict)
    """Quantities that an equation defines. Those in `values` have been solved for."""
    fitted_parameters: tuple[sp.Symbol, ...] = ()
    densities: dict[sp.Symbol, bool] = field(default_factory=dict)
    """The symbols of the true density and then of any fitted one, with whether each is the fitted one."""
    ends: tuple[sp.Expr, sp.Expr] = (sp.S.Zero, sp.oo)
    """Of the true family's support."""

    @property
    def equations(self) -> list[Equation]:
        return [equation for step in self.steps for equation in step.equations]

    def substituted(self, expression: sp.Basic, keep: Collection[sp.Symbol] = ()) -> sp.Basic:
        """With each name but those in `keep` replaced by its value, or else by the mean that it is."""
        known: dict[sp.Symbol, sp.Basic] = {}

        def whole(node: sp.Basic) -> sp.Basic:
            for symbol in node.atoms(sp.Symbol) - {*keep, *known}:
                value = self.values.get(symbol, statistic_of(symbol))
                known[symbol] = symbol if value is None else whole(value)
            return node.xreplace(known)

        return whole(expression)

    def written_out(self, expression: sp.Basic, at_minimiser: bool) -> sp.Basic:
        """In the parameters, with an integral for each mean that has no closed form."""
        density = self.substituted(next(iter(self.densities)))

        def mean(integrand: sp.Expr) -> sp.Expr:
            return sp.Integral(integrand * density, (x, *self.ends))

        def real(integral: sp.Integral) -> sp.Expr:
            return integral.xreplace({x: sp.Symbol("x", real=True)})

        return (
            computable(self.substituted(expression, () if at_minimiser else self.fitted_parameters))
            .replace(covariance_of, lambda a, b: mean_of(a * b) - mean_of(a) * mean_of(b))
            .replace(mean_of, mean)
            .replace(lambda node: isinstance(node, sp.Integral) and bool(node.limits[0][1] < 0), real)
        )


def statistic_of(symbol: sp.Basic) -> sp.Expr | None:
    """The mean or covariance for which a symbol stands, if it does."""
    meaning = getattr(symbol, "meaning", None)
    return meaning if isinstance(meaning, mean_of | covariance_of) else None
