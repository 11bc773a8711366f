"""The kinds of claim that a paper makes."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import sympy as sp

from lifederive.audit import operands
from lifederive.audit.causes import Cause
from lifederive.audit.checks import DIFFERS, UNCHECKED, Check
from lifederive.audit.formulas import check_formula
from lifederive.audit.tables import Cell, check_table, stored_tables


@dataclass(frozen=True)
class Claim:
    where: str
    what: str
    _: KW_ONLY
    also: tuple[str, ...] = ()
    """Other places that it covers."""
    note: str = ""
    """How the text was read, or what else is needed to judge it fairly."""
    amended: tuple[str, dict[str, Any]] | None = None
    """Another reading, in words and as the fields that it changes. It is reported only if it holds."""
    cause: Cause | None = None
    """It is reported only if the claim differs."""

    def as_amended(self) -> Self:
        return replace(self, **self.amended[1]) if self.amended else self

    def compare(self) -> Check:
        raise NotImplementedError

    def check(self) -> Check:
        check = self.compare()
        if check.verdict == DIFFERS and self.amended and self.as_amended().compare().holds:
            return replace(check, amendment=self.amended[0])
        return check


@dataclass(frozen=True)
class Identity(Claim):
    printed: Any
    derived: Callable[[], Any]
    """Gives the expression or, with `name`, the derivation that holds it."""
    name: str | None = None
    conditions: Any = ()
    digits: int | None = None

    def compare(self) -> Check:
        return check_formula(
            self.printed, self.derived(), self.name, conditions=self.conditions, digits=self.digits
        )

    def sides(self) -> tuple[tuple[sp.Expr, ...], tuple[sp.Expr, ...]]:
        """The printed and the derived entries, as they are compared."""
        both = operands.read(self.printed, self.derived(), self.name, self.conditions)
        return tuple(both.claimed), tuple(both.derived)


@dataclass(frozen=True)
class Values(Claim):
    printed: Sequence[Cell] | Callable[[], Sequence[Cell]]
    """A function, if the values come from applying a printed formula or rule."""
    ours: Callable[..., Any]
    slack: float = 0

    def compare(self) -> Check:
        return check_table(self.printed() if callable(self.printed) else self.printed, self.ours, self.slack)


@dataclass(frozen=True)
class Uncheckable(Claim):
    why: str | Callable[[], str]
    """A function, if the reason quotes values that are computed."""

    def compare(self) -> Check:
        return Check(UNCHECKED, self.why() if callable(self.why) else self.why)


def with_unclaimed(paper: str, claims: Sequence[Claim]) -> list[Claim]:
    """The claims, and one more for each stored table with entries that none of them checks."""
    tables = [claim.printed for claim in claims if isinstance(claim, Values) and not callable(claim.printed)]
    claimed = {(cell.table, cell.label) for cells in tables for cell in cells}
    everything = list(claims)
    for table, cells in stored_tables(paper).items():
        if left := [cell.label for cell in cells if (table, cell.label) not in claimed]:
            why = f"no claim compares {len(left)} of them: {'; '.join(left)}"
            everything.append(Uncheckable(table.replace("_", " ").capitalize(), "its stored entries", why))
    return everything
