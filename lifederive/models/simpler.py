"""The families that a larger one may come to at the edge of its parameters."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lifederive._generated.runtime import Kernel, Pair, SimplerPair
from lifederive.core.errors import InputError, NumericalError
from lifederive.models import catalogue
from lifederive.models.composed.entries import FIXED, AnyEntry, Composed, composed, with_values
from lifederive.models.distribution import NumericFamily
from lifederive.models.folders import Entry

SINGULAR = "singular"
"""Nested where parameters are not identified or an end moves, so that no chi-squared law holds."""
NO_THRESHOLD = "threshold -> 0"

_MOST = 24
_SPREADS, _OFF_THE_GRID = (0.9, 0.4), 0.13
_ROUGH = 1e-6
_WORDS = {
    "shifted": NO_THRESHOLD,
    "cure": "fraction -> 1",
    "mixture": "one part has all the weight, or the two are equal",
    "competing": "one cause accounts for the whole hazard",
}


class Simpler(NamedTuple):
    family: NumericFamily
    is_known: bool
    """Whether it is known to be a limit. If not, a fit has to show that."""
    words: str | None = None
    """How it is reached, if the path of the parameters does not say that as well."""


def simpler_families(family: NumericFamily) -> list[Simpler]:
    """Known limits first, and then each built-in family with fewer parameters."""
    known = dict(_reductions(family.entry))
    found = [Simpler(NumericFamily(entry), True, words) for entry, words in known.items()]
    positive, size = family.kernel.support.positive, len(family.parameters)
    for other in map(NumericFamily, catalogue.built_in_entries().values()):
        if other.entry not in known and len(other.parameters) < size:
            found.append(Simpler(other, False))
    return [each for each in found if each.family.kernel.support.positive == positive]


def nesting(inner: NumericFamily, outer: NumericFamily) -> str | None:
    """None, "interior", "edge" or `SINGULAR`, for how the first family is known to lie in the second."""
    return _nesting(inner.entry, outer.entry)


def edge_in_words(inner: NumericFamily, outer: NumericFamily) -> str | None:
    """The limit of a composed family that holds `inner`, if one does."""
    for simpler, words in _reductions(outer.entry) if isinstance(outer.entry, Composed) else ():
        if _nesting(inner.entry, simpler):
            return f"{simpler.name} limit" + f": {words}" * bool(words)
    return None


@lru_cache(maxsize=1024)
def _nesting(inner: AnyEntry, outer: AnyEntry) -> str | None:
    if inner == outer:
        return "interior"
    if isinstance(inner, Entry) and isinstance(outer, Entry):
        small, large = inner.module().KERNEL, outer.module().KERNEL
        if not catalogue.has_pair(inner, outer):
            return _matched(small, large)
        derived = catalogue.pair_module(inner, outer).NESTING
        # The derivation leaves out ends and ranges, and follows no curved limit.
        is_plain = small.support.is_whole and large.support.is_whole and len(large.parameters) < 3
        return derived if derived or is_plain or outer.folder.built_in else _matched(small, large)
    if any(_nesting(inner, simpler) for simpler, _ in _reductions(outer) if isinstance(outer, Composed)):
        return SINGULAR
    if not isinstance(inner, Composed):
        return None
    (first, fixed), (second, fewer) = _unfixed(inner), _unfixed(outer)
    if first == second and fixed.items() >= fewer.items():
        kinds: set[str | None] = {"interior"}
    elif inner.rule == FIXED:
        kinds = {_nesting(inner.parts[0], outer)}
    elif isinstance(outer, Composed) and outer.rule == inner.rule:
        orders = (set(map(_nesting, inner.parts, parts)) for parts in (outer.parts, outer.parts[::-1]))
        kinds = next((own for own in orders if None not in own), {None})
    else:
        return None
    if None in kinds:
        return None
    return "interior" if kinds == {"interior"} and not outer.module().KERNEL.support.ends else SINGULAR


@np.errstate(all="ignore")
def _matched(inner: Kernel, outer: Kernel) -> str | None:
    """By fitting the larger family to a few members of the smaller, with either sign of its shapes."""
    spare = len(outer.parameters) - len(inner.parameters)
    if spare < 0 or inner.support.positive != outer.support.positive:
        return None
    itself = [SimplerPair(Pair.of_kernels(inner, inner))] * (spare > 0)
    pair = replace(Pair.of_kernels(inner, outer), simpler=lambda: itself)
    members = [inner.starts(0.2, spread)[0] + _OFF_THE_GRID for spread in _SPREADS]
    if any(signed := [False] * inner.has_scale + [not own.is_bounded for own in inner.shape_ranges]):
        members.append(np.where(signed, -np.sign(members[0]) * _OFF_THE_GRID, members[0]))
    at_edge = set()
    for eta in members:
        # Censoring lets a share that never fails take part.
        stop = inner.support.x(inner.quantile(-0.9 * np.expm1(inner.log_never(*eta)), *eta))
        try:
            solution = pair.solve(
                *inner.from_working(*eta),
                censor_time=stop if inner.support.log_never else None,
                tolerance=_ROUGH,
            )
            if not solution.nested:
                return None
            at_edge.add(solution.boundary is not None)
        except (InputError, NumericalError):
            return None
    if outer.support.ends or outer.support.breaks or (True in at_edge and (spare > 1 or False in at_edge)):
        return SINGULAR
    return "edge" if True in at_edge else "interior"


def _unfixed(entry: AnyEntry) -> tuple[object, dict[str, float]]:
    """What it is with nothing fixed, and the fixed values by their names there."""
    if not isinstance(entry, Composed):
        return entry, {}
    parts, values = zip(*map(_unfixed, entry.parts), strict=True)
    if entry.rule == FIXED:
        return parts[0], values[0] | dict(entry.values)
    suffixes = ("_1", "_2") if len(parts) > 1 else ("",)
    return (entry.rule, parts), {
        name + suffix: value
        for suffix, own in zip(suffixes, values, strict=True)
        for name, value in own.items()
    }


@lru_cache(maxsize=128)
def _reductions(entry: AnyEntry) -> tuple[tuple[AnyEntry, str | None], ...]:
    """By any number of steps, with the fewest parameters first."""
    found: dict[AnyEntry, str | None] = {}
    for simpler, words in _one_step(entry):
        if simpler.module().KERNEL.parameters:
            found.setdefault(simpler, words)
            for further, more in _reductions(simpler):
                found.setdefault(further, words and more and (words if more in words else f"{words}; {more}"))
    return tuple(sorted(found.items(), key=lambda item: len(item[0].module().KERNEL.parameters))[:_MOST])


def _one_step(entry: AnyEntry) -> Iterator[tuple[AnyEntry, str | None]]:
    if not isinstance(entry, Composed):
        for name, _ in entry.module().KERNEL.limits:
            yield catalogue.as_meant_by(entry.folder, name), None
        return
    if entry.rule == FIXED:
        for simpler, words in _one_step(entry.parts[0]):
            with suppress(InputError):
                yield with_values(simpler, entry.values), words
        return
    for index, part in enumerate(entry.parts):
        yield part, _WORDS[entry.rule]
        if entry.rule == "mixture":
            with suppress(InputError):
                yield composed("cure", [part]), "one part fails only after the last age observed"
        for simpler, words in _one_step(part):
            yield replace(entry, parts=(*entry.parts[:index], simpler, *entry.parts[index + 1 :])), words
