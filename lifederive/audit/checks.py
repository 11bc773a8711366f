"""The verdict on one claim, with the values that show it."""

from dataclasses import dataclass

from lifederive.core.results import Block, Result, Table, format_cell

HOLDS, DIFFERS, UNCHECKED = VERDICTS = ("holds", "differs", "cannot be checked")

_LONGEST_FORMULA = 300


@dataclass(frozen=True, repr=False, eq=False)
class ComparedValue(Result):
    """A printed value beside ours."""

    at: str
    printed: str
    ours: float | str
    stderr: float | None
    """Of the difference, if either value is simulated."""
    agrees: bool

    def _shown(self) -> str:
        """Ours, to enough digits to tell it from a long printed value."""
        if isinstance(self.ours, str) or len(self.printed) < 8:
            return format_cell(self.ours)
        return f"{self.ours:.12g}"

    def sentence(self) -> str:
        error = "" if self.stderr is None else f" (standard error {self.stderr:.2g})"
        return f"{f'At {self.at}: p' if self.at else 'P'}rinted {self.printed}, ours {self._shown()}{error}."


@dataclass(frozen=True, repr=False, eq=False)
class Check(Result):
    """Whether a claim holds, differs or cannot be checked."""

    verdict: str
    detail: str
    """How it holds, how far it differs, or why it cannot be checked."""
    entries: tuple[ComparedValue, ...] = ()
    """A table's entries or, for a formula, the values at one point."""
    printed: str | None = None
    derived: str | None = None
    """These two are formulas, as text."""
    amendment: str | None = None
    """For a claim that differs, another reading under which it was found to hold."""

    @property
    def holds(self) -> bool:
        return self.verdict == HOLDS

    def __bool__(self) -> bool:
        """So that `assert check_formula(...)` can fail."""
        return self.holds

    def sentence(self) -> str:
        return f"{self.verdict.capitalize()}: {self.detail}." + (
            f" It holds {self.amendment}." if self.amendment else ""
        )

    def _evidence(self) -> list[Block]:
        if not self.entries:
            return []
        simulated = any(entry.stderr is not None for entry in self.entries)
        rows = [
            (
                entry.at,
                entry.printed,
                entry._shown(),
                *([entry.stderr and f"{entry.stderr:.2g}"] * simulated),
                "" if entry.agrees else DIFFERS,
            )
            for entry in self.entries
        ]
        table = Table("", ("at", "printed", "ours", *["stderr"] * simulated, ""), rows)
        unexplained = self.verdict == DIFFERS and not self.amendment
        if unexplained and self.derived and len(self.derived) <= _LONGEST_FORMULA:
            return [table, f"The derived formula is {self.derived}"]
        return [table]

    def blocks(self) -> list[Block]:
        return [self.sentence(), *self._evidence()]
