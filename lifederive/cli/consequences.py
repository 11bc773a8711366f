"""A mis-specification with what follows from it at one sample size, as the command prints it."""

from typing import Any

from lifederive.analyses.selection.pairs import ERROR_COLUMNS, error_cells
from lifederive.analyses.selection.settings import checked_probabilities
from lifederive.analyses.selection.theory import estimate_errors
from lifederive.core import arguments
from lifederive.core.results import Block, Maybe, Missing, Result, Source, Table, attempt, result_class
from lifederive.models.misspecification import EstimateError, Misspecification


@result_class
class Consequences(Result):
    n: int
    pcs: Maybe[float]
    target_pcs: float
    sample_size: Maybe[int]
    confidence: float
    errors: dict[str, EstimateError | Missing]
    _wrong: Misspecification

    def source(self) -> Source | None:
        return self._wrong.source()

    def json_fields(self) -> dict[str, Any]:
        return self._wrong.json_fields() | super().json_fields()

    def blocks(self) -> list[Block]:
        rows = [[label, *error_cells(error)] for label, error in self.errors.items()]
        title = (
            f"Estimates by {self._wrong.fitted} from {self.n:,} units, "
            f"and the coverage of its {100 * self.confidence:g}% intervals"
        )
        return [self._summary(), *self._wrong.blocks(), Table(title, ("estimate", *ERROR_COLUMNS), rows)]

    def _summary(self) -> str:
        if isinstance(pcs := self.peek("pcs"), Missing):
            return (
                f"There is no asymptotic probability of correct selection: {pcs.reason}. "
                "`lifederive simulate-selection` gives one at any sample size."
            )
        return (
            f"By large-sample theory, {self._wrong.true.family} has a higher likelihood than "
            f"{self._wrong.fitted} in a sample of {self.n:,} with probability {pcs:.4f}. "
            f"That reaches {self.target_pcs:g} at {self.sample_size:,} units."
        )


def consequences(wrong: Misspecification, n: int, pcs: float, p: Any, confidence: float) -> Consequences:
    n, pcs = arguments.whole("n", n), arguments.probability("pcs", pcs)
    errors = estimate_errors(
        wrong, checked_probabilities(p), n, arguments.probability("confidence", confidence)
    )
    size = attempt(lambda: wrong.sample_size(pcs))
    return Consequences(n, attempt(lambda: wrong.pcs(n)), pcs, size, confidence, errors, wrong)
