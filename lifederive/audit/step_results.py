"""What `check_step` reports."""

from lifederive.audit.checks import HOLDS
from lifederive.core.results import Block, Maybe, Result, Table, result_class


@result_class
class CheckedValue(Result):
    """One entry of an equation, or of what the emitted code gives, beside its reference."""

    number: int
    """Of the equation, or 0 for a step that has none since its quantity never exists."""
    label: str
    value: Maybe[float]
    reference: Maybe[float]
    error: float | None
    """Relative to the reference or, where that may be 0, to the size of its terms."""
    verdict: str


@result_class
class StepCheck(Result):
    """Whether some equations hold at a point, differ, or cannot be checked."""

    verdict: str
    at: dict[str, float]
    entries: tuple[CheckedValue, ...]

    @property
    def holds(self) -> bool:
        return self.verdict == HOLDS

    def __bool__(self) -> bool:
        """So that `assert check_step(...)` can fail."""
        return self.holds

    def blocks(self) -> list[Block]:
        at = ", ".join(f"{name} = {value:.10g}" for name, value in self.at.items())
        if not self.entries:
            return [
                f"Cannot be checked at {at}: these equations only define names, or are not claimed there."
            ]
        faulty = (
            f"({each.number})" if each.number else each.label
            for each in self.entries
            if each.verdict == self.verdict
        )
        which = "" if self.holds else f": {', '.join(dict.fromkeys(faulty))}"
        rows = [
            (
                f"({each.number})" if each.number else "",
                each.label,
                *(f"{v:.15g}" if isinstance(v, float) else v for v in map(each.peek, ("value", "reference"))),
                "" if each.error is None else f"{each.error:.0e}",
                "" if each.verdict == HOLDS else each.verdict,
            )
            for each in self.entries
        ]
        columns = ("equation", "quantity", "value", "reference", "error", "")
        return [Table("", columns, rows), f"{self.verdict.capitalize()} at {at}{which}."]
