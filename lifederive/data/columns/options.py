"""What the user says of the columns. `read_data` documents each option."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

Column = str | int


@dataclass(frozen=True)
class Options:
    columns: Mapping[str, Column] = field(default_factory=dict)
    """By role, such as "time" or "failed_count"."""
    stresses: Sequence[Column] = ()
    ignored: Sequence[Column] = ()
    failed: Sequence[object] = ()
    running: Sequence[object] = ()
    left_censored: Sequence[object] = ()
    failed_when: str | None = None
    table_rows: str | None = None
    observed_until: object = None
    time_unit: str | None = None
    date_order: str | None = None

    @property
    def names_statuses(self) -> bool:
        return bool(self.failed or self.running or self.left_censored)

    @property
    def expected(self) -> list[str]:
        """The names that the header must hold."""
        return [str(column) for column in (*self.columns.values(), *self.stresses, *self.ignored)]
