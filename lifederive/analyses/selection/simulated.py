"""What a simulation of selection reports."""

from lifederive.core.results import Block, Maybe, Missing, Result, Table, result_class
from lifederive.inference.ranking import CRITERIA
from lifederive.models.distribution import Distribution

_FIGURES = ("pcs", "mean", "variance", "critical_value", "p_value")


@result_class
class SimulatedSelection(Result):
    """How often the true family is selected, and how its log ratio is distributed.

    The log ratio is the true family's maximised log-likelihood less that of the best rival, for a whole
    sample. Replications in which a family could not be fitted are counted, and left out.
    """

    true: Distribution
    rivals: tuple[str, ...]
    n: int
    censoring: str
    criterion: str
    significance: float
    replications: int
    failed_replications: int
    limit_replications: int
    """Those in which a family's supremum lay at a limit. They are kept, with that supremum."""
    pcs: float
    pcs_stderr: float
    mean: float
    mean_stderr: float
    variance: float
    variance_stderr: float
    critical_value: Maybe[float]
    """The log ratio falls below this with probability `significance`."""
    critical_value_stderr: Maybe[float]
    p_value: Maybe[float]
    """The probability of a log ratio at or below the observed one."""
    p_value_stderr: Maybe[float]
    selected: dict[str, float]
    """How often each family was selected."""
    against: dict[str, "SimulatedSelection"]
    """With several rivals, the same figures against each alone."""

    def blocks(self) -> list[Block]:
        critical = f"{100 * self.significance:g}% critical value of the log ratio"
        labels = ("PCS", "mean of the log ratio", "variance of the log ratio", critical, "p-value")
        rows = [
            (label, self.peek(name), self.peek(f"{name}_stderr"))
            for label, name in zip(labels, _FIGURES, strict=True)
            if name != "p_value" or not isinstance(self.peek(name), Missing)
        ]
        rival = "best rival" if self.against else self.rivals[0]
        title = f"Log ratio = loglik({self.true.family}) - loglik({rival})"
        blocks: list[Block] = [self._summary(), Table(title, ("quantity", "value", "stderr"), rows)]
        if self.against:
            shown = ("pcs", "pcs_stderr", "mean", "variance", "critical_value", "failed_replications")
            columns = ("rival", "selected", "PCS", "stderr", "mean", "variance", "critical value", "failed")
            alone = [(name, self.selected[name], *map(one.peek, shown)) for name, one in self.against.items()]
            blocks.append(Table("How often each rival is selected; and against it alone", columns, alone))
        return blocks

    def _summary(self) -> str:
        text = (
            f"In samples of {self.n:,} from {self.true!r}, {self.censoring}, {CRITERIA[self.criterion]} "
            f"selects {self.true.family} over {', '.join(self.rivals)} {self.pcs:.1%} of the time. "
            f"Of {self.replications:,} replications, {self.failed_replications:,} failed"
        )
        text += " and are left out, as a family could not be fitted." if self.failed_replications else "."
        if self.limit_replications:
            text += f" In {self.limit_replications:,}, a family's best fit lay at a limit of its parameters."
        return text
