"""Holds a formula against a derived one."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from itertools import islice
from typing import Any

import sympy as sp

from lifederive.audit import operands, precise
from lifederive.audit.checks import DIFFERS, HOLDS, UNCHECKED, Check, ComparedValue
from lifederive.audit.identities import proves_equal
from lifederive.audit.operands import Operands
from lifederive.audit.points import points
from lifederive.audit.precise import Point, mp
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.parallel import one_thread_at_a_time

_DIGITS, _DIGITS_OF_DECIMALS = 50, 12
_POINTS, _FEWEST_POINTS, _MOST_TRIES = 12, 4, 60


class _Outcome(Enum):
    SAME = auto()
    DIFFERENT = auto()
    NOT_REAL = auto()
    """The claim is not real, though the derived value is."""
    UNKNOWN = auto()


@dataclass(frozen=True)
class _Judgement:
    outcome: _Outcome
    entry: ComparedValue
    agreed_digits: int = 0


def _is_real(number: Any) -> bool:
    return bool(mp.isfinite(number) and abs(mp.im(number)) <= 1e-40 * abs(number))


def _outcome(claimed: list[Any], derived: list[Any], digits: int, one_is_zero: bool) -> _Outcome:
    """Each list holds a coarse value and a fine one. A difference counts only if both show it."""
    if not (all(map(mp.isfinite, claimed + derived)) and _is_real(derived[1])):
        return _Outcome.UNKNOWN
    coarse, fine = (first - second for first, second in zip(claimed, derived, strict=True))
    # A true zero has no digits of its own, but its noise shrinks with the precision.
    size = abs(coarse) if one_is_zero else abs(derived[1])
    if abs(fine) <= size * 10.0**-digits:
        return _Outcome.SAME
    if abs(fine - coarse) > 1e-6 * abs(fine):
        return _Outcome.UNKNOWN
    return _Outcome.DIFFERENT if _is_real(claimed[1]) else _Outcome.NOT_REAL


def _trial(label: str, claimed: sp.Expr, derived: sp.Expr, point: Point, digits: int) -> _Judgement:
    theirs, ours = precise.values(claimed, point), precise.values(derived, point)
    outcome = _outcome(theirs, ours, digits, one_is_zero=0 in (claimed, derived))
    at = ", ".join(
        filter(None, [*(f"{symbol} = {float(number):g}" for symbol, number in point.items()), label])
    )
    printed = mp.nstr(mp.re(theirs[1]), 12) if _is_real(theirs[1]) else "no real value"
    right = mp.re(ours[1])
    shown = float(right) if right == 0 or 1e-300 < abs(right) < 1e300 else mp.nstr(right, 12)
    entry = ComparedValue(at, printed, shown, None, outcome is _Outcome.SAME)
    if outcome is not _Outcome.DIFFERENT or right == 0:
        return _Judgement(outcome, entry)
    return _Judgement(outcome, entry, int(-mp.log10(abs(theirs[1] - ours[1]) / abs(right))))


def _trials(both: Operands, digits: int, seed: int) -> Iterator[list[_Judgement]]:
    """Every entry, at each point where all of them can be judged or one is seen to differ."""
    symbols = sp.Tuple(both.claimed, both.derived, *both.conditions).free_symbols
    for point in islice(points(sorted(symbols, key=str), both.conditions, seed), _MOST_TRIES):
        sides = zip(both.labels, both.claimed, both.derived, strict=True)
        trials = [_trial(*side, point, digits) for side in sides]
        if _has(trials, _Outcome.DIFFERENT) or not _has(trials, _Outcome.UNKNOWN):
            yield [trial for trial in trials if trial.outcome is not _Outcome.UNKNOWN]


def _has(trials: list[_Judgement], outcome: _Outcome) -> bool:
    return any(trial.outcome is outcome for trial in trials)


def _names(side: sp.Tuple, other: sp.Tuple) -> str:
    return ", ".join(sorted(map(str, side.free_symbols - other.free_symbols)))


def _difference(both: Operands, found: list[list[_Judgement]]) -> tuple[str, str]:
    if both.root:
        return (
            UNCHECKED,
            f"the two need agree only where {both.root} solves its equation, and elsewhere they differ",
        )
    extra, lacking = _names(both.claimed, both.derived), _names(both.derived, both.claimed)
    if extra and lacking:
        raise InputError(
            f"symbols are matched by name, but only the claim has {extra} "
            f"and only the derived formula has {lacking}"
        )
    wrong = [trial for trials in found for trial in trials if trial.outcome is _Outcome.DIFFERENT]
    count = sum(not all(trial.entry.agrees for trial in trials) for trials in found)
    detail = f"at {count} of {len(found)} points" if len(found) > 1 else "the values are not the same"
    if (close := min((trial.agreed_digits for trial in wrong), default=0)) >= 3:
        detail += f", though it agrees to {close} digits"
    if extra or lacking:
        detail += f"; only the {'claim' if extra else 'derived formula'} has {extra or lacking}"
    return DIFFERS, detail


def _judge(both: Operands, digits: int, seed: int) -> tuple[str, str, list[_Judgement]]:
    found = list(islice(_trials(both, digits, seed), _POINTS))
    different = [trials for trials in found if _has(trials, _Outcome.DIFFERENT)]
    complex_valued = [trials for trials in found if _has(trials, _Outcome.NOT_REAL)]
    if different or (found and len(complex_valued) == len(found)):
        return *_difference(both, found), (different or complex_valued)[0]
    if complex_valued:
        why = "it agrees wherever it is real, but is not real at every point; give its conditions"
        return UNCHECKED, why, complex_valued[0]
    inside = f", for {' and '.join(map(str, both.conditions))}" if both.conditions else ""
    if found and all(map(proves_equal, both.claimed, both.derived)):
        return HOLDS, f"symbolically{inside}", found[0]
    if not sp.Tuple(both.claimed, both.derived).free_symbols and found:
        return HOLDS, f"to {digits} digits", found[0]
    if len(found) < _FEWEST_POINTS:
        return UNCHECKED, f"too few points were found at which both formulas have a value{inside}", []
    return HOLDS, f"to {digits} digits at {len(found)} points{inside}", found[0]


@one_thread_at_a_time()
def check_formula(
    claimed: Any,
    derived: Any,
    name: str | None = None,
    *,
    conditions: Any = (),
    digits: int | None = None,
    seed: int = 0,
) -> Check:
    """Whether `claimed` equals `derived`: SymPy expressions, or tuples or matrices of them.

    `derived` may instead be a result of `derive`, with the `name` of one of its expressions; the conditions
    under which that exists then apply, beside any inequalities in `conditions`. Symbols are matched by
    name. Agreement to `digits` counts as holding: 50 by default, or 12 if a formula has decimal numbers.
    """
    both = operands.read(claimed, derived, name, conditions)
    if digits is None:
        digits = _DIGITS_OF_DECIMALS if both.has_decimals else _DIGITS
    elif arguments.whole("digits", digits) > _DIGITS:
        raise InputError(f"digits can be at most {_DIGITS}, not {digits}")
    try:
        verdict, detail, trials = _judge(both, digits, arguments.seed(seed))
    except precise.Unsupported as what:
        verdict, detail, trials = UNCHECKED, f"{what} cannot be evaluated reliably; write it out", []
    printed, right = (str(side if len(side) > 1 else side[0]) for side in (both.claimed, both.derived))
    return Check(verdict, detail, tuple(trial.entry for trial in trials), printed, right)
