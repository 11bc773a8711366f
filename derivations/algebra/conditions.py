"""When an expectation is finite, read from the tails."""

from dataclasses import dataclass

import sympy as sp

from derivations.algebra.asymptotics import TailRates


@dataclass(frozen=True)
class Requirement:
    """larger > smaller (or >=), for the sake of one tail. If both are numbers, it can never be met."""

    larger: sp.Expr
    smaller: sp.Expr
    upper: bool
    strict: bool = True
    reason: str = ""
    when: tuple[sp.Rel, ...] = ()
    """It applies only where all these hold."""
    solved: bool = False
    """Whether it is a bound on one shape, which then reads best on the left."""

    @property
    def never(self) -> bool:
        return not (self.when or (self.larger - self.smaller).free_symbols)

    @property
    def relation(self) -> sp.Rel:
        if self.solved and self.larger.is_number:
            return sp.Lt(self.smaller, self.larger, evaluate=False)
        return (sp.Gt if self.strict else sp.Ge)(self.larger, self.smaller, evaluate=False)

    def __str__(self) -> str:
        text = str(self.relation) if (self.larger - self.smaller).free_symbols else self.reason
        return f"{text} where {' and '.join(map(str, self.when))}" if self.when else text


@dataclass(frozen=True)
class Existence:
    requirements: tuple[Requirement, ...] = ()
    decided: bool = True
    """False if the tails do not settle it, and each integral is judged numerically as well."""

    def __and__(self, other: "Existence") -> "Existence":
        return Existence(self.requirements + other.requirements, self.decided and other.decided)

    @property
    def never(self) -> bool:
        return any(requirement.never for requirement in self.requirements)

    @property
    def needs(self) -> str:
        needs = list(dict.fromkeys(map(str, self.requirements)))
        if not self.decided:
            needs.append("its integral to converge, which is checked numerically")
        return " and ".join(needs)

    def __str__(self) -> str:
        return f"needs {self.needs}" if self.needs else "always exists"


def mean_exists(
    tail: TailRates | None, growth: sp.Expr, upper: bool, inner_growth: sp.Expr = sp.S.Zero
) -> Existence:
    """Of a function that grows like exp(growth |w|), times any power of w, under a density with this tail."""
    if tail is None or tail.decay == 0:
        return Existence(decided=False)
    end = "upper" if upper else "lower"
    if growth == sp.oo:
        # Only a tail that falls doubly exponentially at least as fast can hold it, and a tie needs numbers.
        reason = f"a lighter {end} tail than this family ever has"
        needed = sp.S.One if tail.growth == 0 else inner_growth
        return Existence(
            _unless_always(Requirement(tail.growth, needed, upper, False, reason)), decided=False
        )
    if tail.decay == sp.oo or growth == 0:
        return Existence()
    reason = f"a finite moment of order {growth if upper else -growth}, which this family never has"
    return Existence(_unless_always(Requirement(tail.decay, growth, upper, True, reason)))


def _unless_always(requirement: Requirement) -> tuple[Requirement, ...]:
    margin = requirement.larger - requirement.smaller
    return (
        ()
        if margin == sp.oo or margin.is_positive or (margin == 0 and not requirement.strict)
        else (requirement,)
    )
