"""The kinds of claim that a paper makes."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from lifederive.audit.checks import DIFFERS, UNCHECKED, Check
from lifederive.audit.formulas import check_formula
from lifederive.audit.tables import Cell, check_table


@dataclass(frozen=True)
class Claim:
    where: str
    what: str
    _: KW_ONLY
    note: str = ""
    """How the text was read, or what else is needed to judge it fairly."""
    amended: tuple[str, dict[str, Any]] | None = None
    """Another reading, in words and as the fields that it changes. It is reported only if it holds."""

    def compare(self) -> Check:
        raise NotImplementedError

    def check(self) -> Check:
        check = self.compare()
        if check.verdict == DIFFERS and self.amended and replace(self, **self.amended[1]).compare().holds:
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
    why: str

    def compare(self) -> Check:
        return Check(UNCHECKED, self.why)
