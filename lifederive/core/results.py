"""What every result shares: a readable table, HTML for Jupyter, and strict JSON."""

import dataclasses
import html
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, cast, dataclass_transform

import numpy as np

from lifederive.core.errors import DoesNotExist, NumericalError

T = TypeVar("T")
U = TypeVar("U")

_WIDTH = 100
_MOST_PLACES = 6


@dataclass(frozen=True)
class Missing:
    """Stands in a result for a value that cannot be given, and says why."""

    reason: str
    error: type[Exception] = DoesNotExist


class Maybe(Protocol[T]):
    """The type of a result's field that is given a value or a `Missing`, and reads as the value or raises.

    `attempt(lambda: result.field)` looks without raising, and has the type `T | Missing`.
    """

    def __get__(self, result: object, owner: object) -> T: ...

    def __set__(self, result: object, value: T | Missing) -> None: ...


def attempt(compute: Callable[[], T]) -> T | Missing:
    """The value of `compute()`, or a `Missing` that carries its reason."""
    try:
        return compute()
    except (DoesNotExist, NumericalError) as error:
        return Missing(str(error), type(error))


def given(value: T | Missing) -> T:
    """Undoes `attempt`: the value, or the error that it stands for."""
    if isinstance(value, Missing):
        raise value.error(value.reason)
    return value


def both(pair: tuple[T, U] | Missing) -> tuple[T | Missing, U | Missing]:
    """Two values that are missing together, such as a figure and its standard error."""
    return (pair, pair) if isinstance(pair, Missing) else pair


def internal() -> Any:
    """Marks a field of a result that other parts of lifederive read, and that stays out of its JSON."""
    return dataclasses.field(metadata={"internal": True})


# Not declared frozen, since mypy then forgets that an inherited field is a `Maybe`.
@dataclass_transform(eq_default=False, field_specifiers=(internal, dataclasses.field))
def result_class(cls: type[T]) -> type[T]:
    """Makes a `Result` a frozen dataclass. Under `dataclass` itself, mypy would not understand `Maybe`."""
    return dataclass(frozen=True, repr=False, eq=False)(cls)


def format_cell(value: object) -> str:
    """A value as it is shown in a table."""
    if value is None:
        return ""
    if isinstance(value, Missing):
        return "none"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return f"{value:.6g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {format_cell(item)}" for key, item in value.items())
    if isinstance(value, tuple | list | np.ndarray):
        return f"({', '.join(format_cell(item) for item in value)})"
    return str(value)


@dataclass(frozen=True)
class Table:
    """A titled table. A `Missing` cell becomes a numbered note under it."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]

    def cells_and_notes(self) -> tuple[list[list[str]], list[str]]:
        numbers: dict[str, int] = {}

        def show(value: object) -> str:
            if isinstance(value, Missing):
                return f"none [{numbers.setdefault(value.reason, len(numbers) + 1)}]"
            return format_cell(value)

        cells = [[show(value) for value in row] for row in self.rows]
        return cells, [f"[{number}] {reason}" for reason, number in numbers.items()]

    def to_text(self) -> str:
        cells, notes = self.cells_and_notes()
        widths = [max(map(len, column)) for column in zip(self.columns, *cells, strict=True)]
        rows = [list(self.columns), ["-" * width for width in widths], *cells]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        notes = [textwrap.fill(note, _WIDTH, subsequent_indent="    ") for note in notes]
        return "\n".join(filter(None, [self.title, *lines, *notes]))

    def to_html(self) -> str:
        def row(tag: str, values: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(value)}</{tag}>" for value in values) + "</tr>"

        cells, notes = self.cells_and_notes()
        return (
            f"<table><caption>{html.escape(self.title)}</caption><thead>{row('th', self.columns)}</thead>"
            f"<tbody>{''.join(row('td', values) for values in cells)}</tbody></table>"
            + "".join(f"<p><small>{html.escape(note)}</small></p>" for note in notes)
        )


class Line(str):
    """A paragraph that is not wrapped, so that it can be found and copied whole."""


Block = str | Table


class Source(Protocol):
    """Data that can say how they were read."""

    @property
    def reading(self) -> str: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...


class Result:
    """Base of results, which are decorated with `result_class`.

    Reading a `Maybe` field that holds a `Missing` raises its error; `peek` gives either, for a table.
    Fields marked `internal()` stay out of `to_dict`.
    """

    def __getattribute__(self, name: str) -> Any:
        value = object.__getattribute__(self, name)
        if type(value) is Missing:
            raise value.error(value.reason)
        return value

    def peek(self, name: str) -> object:
        return attempt(lambda: getattr(self, name))

    def json_fields(self) -> dict[str, Any]:
        fields = dataclasses.fields(cast(Any, self))
        return {
            field.name: self.peek(field.name)
            for field in fields
            if not (field.name.startswith("_") or field.metadata.get("internal"))
        }

    def blocks(self) -> list[Block]:
        """The paragraphs and tables that show this result."""
        return [Table("", ("quantity", "value"), list(self.json_fields().items()))]

    def source(self) -> Source | None:
        """The data behind this result. Its text, HTML and JSON end with how those were read."""
        return None

    def _all_blocks(self) -> list[Block]:
        source = self.source()
        if source is None:
            return self.blocks()
        return [
            *self.blocks(),
            Line(source.reading),
        ]

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON values. One that cannot be given is None, with its reason under "reasons"."""
        source = self.source()
        read = {} if source is None else {"reading": source.reading, "warnings": source.warnings}
        return to_json(self.json_fields() | read)

    def __repr__(self) -> str:
        return "\n\n".join(map(_as_text, self._all_blocks()))

    def _repr_html_(self) -> str:
        return "\n".join(
            f"<p>{html.escape(block)}</p>" if isinstance(block, str) else block.to_html()
            for block in self._all_blocks()
        )


def plain_number(value: float, digits: int = 4) -> str:
    """Rounded, but with no exponent below a million."""
    return f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}"


def with_stderr(result: Result | Missing, name: str, factor: float = 1) -> object:
    """A cell for a simulated field, to the digits that its standard error warrants, with that in brackets."""
    if isinstance(result, Missing):
        return result
    value, stderr = result.peek(name), result.peek(f"{name}_stderr")
    if not isinstance(value, int | float):
        return value
    value, stderr = factor * value, factor * stderr if isinstance(stderr, float) else math.inf
    if stderr == 0:
        return plain_number(value)
    if not 10.0 ** (1 - _MOST_PLACES) <= stderr < 10.0**_MOST_PLACES:
        return f"{value:.4g} ({stderr:.2g})"
    places = 0 if isinstance(value, int) else max(0, 1 - math.floor(math.log10(stderr)))
    return f"{value:.{places}f} ({stderr:.{places}f})"


def _as_text(block: Block) -> str:
    if isinstance(block, Table):
        return block.to_text()
    return block if isinstance(block, Line) else textwrap.fill(block, _WIDTH)


def to_json(value: Any) -> Any:
    """`value` in types that strict JSON holds."""
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        return to_json(value.tolist())
    if isinstance(value, Mapping):
        entries = {str(key): to_json(item) for key, item in value.items()}
        reasons = {str(key): reason for key, item in value.items() if (reason := _why_null(item))}
        return entries | {"reasons": reasons} if reasons else entries
    if isinstance(value, tuple | list):
        return [to_json(item) for item in value]
    return None if _why_null(value) else value


def _why_null(value: Any) -> str | None:
    if isinstance(value, Missing):
        return value.reason
    if isinstance(value, float | np.floating) and not math.isfinite(value):
        return "could not be computed" if math.isnan(value) else f"is {'+' if value > 0 else '-'}infinity"
    if isinstance(value, tuple | list | np.ndarray):
        items = value.ravel().tolist() if isinstance(value, np.ndarray) else value
        for item in items:
            if reason := _why_null(item):
                return f"a null entry: {reason}"
    return None
