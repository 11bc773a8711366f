"""The estimating equations E[score] = 0 of a family, solved as far as algebra goes.

E is the mean under any distribution: a sample's gives the maximum likelihood estimate, and another
family's gives the Kullback-Leibler minimiser.
"""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from derivations.algebra.inverse import expanded, solve_for
from derivations.algebra.means import Means
from derivations.algebra.symbols import named_like, w
from derivations.algebra.terms import Expansion, Statistic, differentiated, is_mellin, terms_of, tidy
from derivations.families.standard import Standard

_MOST_UNKNOWNS = 4
"""With more, elimination and the symbolic inverses of a pair's matrices grow beyond use."""


@dataclass(frozen=True)
class Equations:
    """In `unknowns`, which stand for the family's parameters; w is here log U, or U on the real line."""

    unknowns: tuple[sp.Symbol, ...]
    log_density: Expansion
    scores: tuple[Expansion, ...]
    means: Means
    solved: tuple[tuple[sp.Symbol, sp.Expr], ...]
    """Each may use those before it, and the remaining unknowns."""
    remaining: dict[sp.Symbol, sp.Expr]
    """Each unknown that is left, with its profile score."""
    relations: dict[sp.Symbol, sp.Expr]
    """Means in terms of the unknowns, which hold at the solution."""

    @property
    def by_moments(self) -> bool:
        """Whether at most one equation is left, and it needs only moments."""
        return is_mellin(self.log_density) and len(self.remaining) <= 1

    def at_solution(self, terms: Expansion) -> sp.Expr:
        """E[terms], shortened by the equations."""
        return tidy(self.means.of(terms).xreplace(self.relations))


@cache
def estimating_equations(standard: Standard, prefix: str = "") -> Equations:
    """`prefix` goes before the name of each unknown."""
    frame = standard.frame
    unknowns = tuple(
        named_like(prefix + symbol.name, symbol) if prefix else symbol for symbol in frame.parameters
    )
    natural = frame.natural(standard.log_density.xreplace({w: w - frame.location}))
    natural = natural.xreplace(dict(zip(frame.parameters, unknowns, strict=True)))
    means = Means(standard.positive)
    # Where ends or ranges bind, a root of these equations need not be the maximum.
    if not standard.is_whole or standard.family.ranges or len(unknowns) > _MOST_UNKNOWNS:
        whole, *slopes = (
            {Statistic(rest=each): sp.S.One} for each in (natural, *(natural.diff(own) for own in unknowns))
        )
        left = {unknown: means.of(slope) for unknown, slope in zip(unknowns, slopes, strict=True)}
        return Equations(unknowns, whole, tuple(slopes), means, (), left, {})
    log_density = terms_of(natural)
    scores = tuple(differentiated(log_density, unknown) for unknown in unknowns)
    original = [means.of(score) for score in scores]

    remaining = dict(zip(unknowns, original, strict=True))
    inside = sp.Tuple(*(statistic.expression for statistic in log_density))
    solved: list[tuple[sp.Symbol, sp.Expr]] = []
    for unknown in (*unknowns, *unknowns):
        if unknown in remaining and not inside.has(unknown):
            root = solve_for(remaining[unknown], unknown)
            if root is not None:
                solved.insert(0, (unknown, root))
                del remaining[unknown]
                remaining = {other: tidy(value.subs(unknown, root)) for other, value in remaining.items()}
    relations = _relations(original, means) if is_mellin(log_density) else {}
    return Equations(unknowns, log_density, scores, means, tuple(solved), remaining, relations)


def _relations(equations: list[sp.Expr], means: Means) -> dict[sp.Symbol, sp.Expr]:
    """The equations are linear in the means, so each gives one mean in terms of the others."""
    relations: dict[sp.Symbol, sp.Expr] = {}
    ranked = sorted(means.symbols.items(), key=lambda item: (item[0].rate == 0, -item[0].power, item[1].name))
    for equation in equations:
        linear = expanded(equation.xreplace(relations))
        for _, mean in ranked:
            if (slope := linear.diff(mean)) != 0:
                value = tidy(-linear.xreplace({mean: 0}) / slope)
                relations = {other: tidy(known.xreplace({mean: value})) for other, known in relations.items()}
                relations[mean] = value
                break
    return relations
