"""Turns the columns of life data into checked arrays. Every refusal names its row."""

from typing import Any, NamedTuple

import numpy as np

from lifederive.core.errors import InputError
from lifederive.core.types import Array
from lifederive.data.origin import Origin

MAX_ROWS = 10_000_000
MAX_CELLS = 50_000_000
MAX_BYTES = 500_000_000
# Sums of counts stay exact in a double up to here.
_MAX_UNITS = 1e15
_ONE_UNIT, _NO_ENTRY, _NO_CUTOFF = np.array([[1.0], [-np.inf], [np.inf]])


def refuse_too_many(rows: int, name: str = "") -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"{name or 'the data'} has more than {MAX_ROWS:,} rows, which is the limit; "
            "group equal rows and give their number in a count column"
        )


def refuse_too_wide(rows: int, columns: int, name: str) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{name} spans more than {MAX_CELLS:,} cells, which is the limit; remove unused columns"
        )


class Arrays(NamedTuple):
    """The columns as `LifeData` holds them."""

    lower: Array
    upper: Array
    counts: Array
    entry: Array
    cutoff: Array
    stress: Array | None


def checked_ends(origin: Origin, time: Any, status: Any, lower: Any, upper: Any) -> tuple[Array, Array]:
    if time is not None and lower is None and upper is None:
        return _from_times(origin, time, status)
    if time is None and status is None and lower is not None and upper is not None:
        return _from_ends(origin, lower, upper)
    raise InputError("give either time (with status, if any unit is still running) or lower and upper")


def checked_arrays(
    origin: Origin, lower: Array, upper: Array, count: Any, entry: Any, cutoff: Any, stress: Any
) -> Arrays:
    rows = len(lower)
    entry = None if entry is None else _column(origin, "entry", entry, rows)
    if lower is not upper or entry is not None:
        lower, entry = _open_zeros(lower, upper, entry)
    if entry is not None:
        lower, entry = _truncate_left(origin, lower, upper, entry)
    if cutoff is not None:
        upper, cutoff = _truncate_right(origin, lower, upper, _column(origin, "cutoff", cutoff, rows))
    return Arrays(
        lower,
        upper,
        _ONE_UNIT.repeat(rows) if count is None else _counts(origin, count, rows),
        _NO_ENTRY.repeat(rows) if entry is None else entry,
        _NO_CUTOFF.repeat(rows) if cutoff is None else cutoff,
        None if stress is None else _stresses(origin, stress, rows),
    )


def is_missing(cell: object) -> bool:
    """None, or the mark of a missing value in NumPy or pandas, which need not be installed."""
    return cell is None or cell is np.ma.masked or type(cell).__name__ in ("NAType", "NaTType")


def refuse_unknown_times(origin: Origin, times: Array) -> None:
    # The extremes settle it, since either is nan if any time is.
    if times.size and -np.inf < times.item(times.argmin()) <= times.item(times.argmax()) < np.inf:
        return
    origin.refuse(
        ~np.isfinite(times), lambda row: f"a time must be a finite number, not {_shown(times[row])}"
    )


def _floats(origin: Origin, name: str, values: Any) -> Array:
    """A copy of `values` as floats, with NaN for an empty cell."""
    if type(values) is not np.ndarray and isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        given = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must hold one number for each row, not lists of unequal length") from None
    refuse_too_many(len(given) if given.ndim else 1)
    if given.dtype.kind in "iuf" or (given.dtype.kind == "b" and name == "status"):
        return given.astype(float)
    if given.dtype.kind not in "OU" or not given.ndim:
        raise InputError(
            f"{name} must be a sequence of numbers, not {given.dtype if given.ndim else values!r}"
        )
    numbers = np.empty(given.shape)
    for index, cell in np.ndenumerate(given):
        try:
            numbers[index] = np.nan if is_missing(cell) else float(cell)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{origin.place(index[0])}: {name} must be a number, not {str(cell)!r}"
            ) from None
    return numbers


def _column(origin: Origin, name: str, values: Any, rows: int | None = None) -> Array:
    numbers = _floats(origin, name, values)
    if numbers.ndim == 0:
        return np.full(rows or 1, numbers)
    if numbers.shape[1:] not in ((), (1,)):
        raise InputError(
            f"{name} must be one column of numbers, not an array of shape {numbers.shape}; "
            "pass each column by name, as in LifeData(time=..., status=...)"
        )
    if rows is not None and len(numbers) != rows:
        raise InputError(f"{name} has {len(numbers)} values for {rows} rows")
    if not len(numbers):
        raise InputError(f"{origin.name or 'the data'} has no rows")
    return numbers.ravel()


def _shown(value: float) -> str:
    return "a missing value" if np.isnan(value) else f"{value:.15g}"


def _from_times(origin: Origin, time: Any, status: Any) -> tuple[Array, Array]:
    times = _column(origin, "time", time)
    refuse_unknown_times(origin, times)
    if status is None:
        return times, times
    codes = _column(origin, "status", status, len(times))
    failed = codes == 1
    origin.refuse(
        ~failed & (codes != 0),
        lambda row: f"status must be 1 (failed) or 0 (still running), not {_shown(codes[row])}",
    )
    return times, np.where(failed, times, np.inf)


def _from_ends(origin: Origin, lower: Any, upper: Any) -> tuple[Array, Array]:
    lower = _column(origin, "lower", lower)
    upper = _column(origin, "upper", upper, len(lower))
    lower[np.isnan(lower)] = -np.inf
    upper[np.isnan(upper)] = np.inf
    origin.refuse(lower > upper, lambda row: f"lower ({lower[row]:g}) is above upper ({upper[row]:g})")
    origin.refuse(np.isinf(lower) & np.isinf(upper), lambda row: "lower or upper must be a finite number")
    return lower, upper


def _open_zeros(lower: Array, upper: Array, entry: Array | None) -> tuple[Array, Array | None]:
    """Among lifetimes, 0 is the start and so no bound. Among values of either sign it is a number."""
    starts = [lower] if entry is None else [lower, entry]
    if all(start.all() for start in starts):
        return lower, entry
    if upper.min() <= 0 or any(((start < 0) & (start > -np.inf)).any() for start in starts):
        return lower, entry
    lower = np.where((lower == 0) & (upper < np.inf), -np.inf, lower)
    return lower, None if entry is None else np.where(entry == 0, -np.inf, entry)


def _truncate_left(origin: Origin, lower: Array, upper: Array, entry: Array) -> tuple[Array, Array]:
    entry[np.isnan(entry)] = -np.inf
    last_seen = np.where(upper < np.inf, upper, lower)
    origin.refuse(
        (entry > last_seen) | ((entry == upper) & (lower < upper)),
        lambda row: f"entry ({entry[row]:g}) must come before the time ({last_seen[row]:g})",
    )
    # A unit was alive when it entered, whatever its lower end says.
    return np.maximum(lower, entry), entry


def _truncate_right(origin: Origin, lower: Array, upper: Array, cutoff: Array) -> tuple[Array, Array]:
    cutoff[np.isnan(cutoff)] = np.inf
    origin.refuse(
        (cutoff < lower) | ((cutoff == lower) & (lower < upper)),
        lambda row: (
            f"a unit seen only because it failed by its cutoff ({cutoff[row]:g}) cannot have been working "
            f"until {lower[row]:g}. Leave the cutoff empty for a unit that would have been seen anyway"
        ),
    )
    # A unit had failed by its cutoff, whatever its upper end says.
    return np.minimum(upper, cutoff), cutoff


def _counts(origin: Origin, count: Any, rows: int) -> Array:
    counts = _column(origin, "count", count, rows)
    origin.refuse(
        ~((counts >= 0) & (counts <= _MAX_UNITS)),
        lambda row: f"count must be a number from 0 to {_MAX_UNITS:g}, not {_shown(counts[row])}",
    )
    if not 0 < counts.sum() <= _MAX_UNITS:
        raise InputError(
            f"the counts must add up to more than 0 and at most {_MAX_UNITS:g}, not {counts.sum():g}"
        )
    return counts


def _stresses(origin: Origin, stress: Any, rows: int) -> Array:
    values = _floats(origin, "stress", stress)
    if values.ndim < 2:
        values = _column(origin, "stress", values, rows)[:, None]
    if values.ndim > 2 or len(values) != rows or not values.size:
        raise InputError(f"stress must have one row for each of the {rows} rows, not shape {values.shape}")
    origin.refuse(np.asarray(~np.isfinite(values).all(axis=1)), lambda row: "stress must be a finite number")
    return values
