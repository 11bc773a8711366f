"""Whether one family lies in another, and whether the likelihood ratio then has its usual law."""

from itertools import permutations

from lifederive.models import catalogue
from lifederive.models.composed.entries import FIXED, AnyEntry, Composed

INTERIOR, EDGE, IRREGULAR = "interior", "edge", "irregular"


def nesting(inner: AnyEntry, outer: AnyEntry) -> str | None:
    """None, or how the first lies in the second.

    A part of a composed family is reached where a weight, threshold or share is at an end of its range, and
    other parameters may then drop out. That is `IRREGULAR`.
    """
    if inner == outer:
        return INTERIOR
    if isinstance(outer, Composed) and outer.rule != FIXED:
        in_a_part = any(nesting(inner, part) for part in outer.parts)
        return IRREGULAR if in_a_part or _part_by_part(inner, outer) else None
    if isinstance(inner, Composed) and inner.rule == FIXED:
        if isinstance(outer, Composed):
            return INTERIOR if inner.parts == outer.parts and set(outer.values) <= set(inner.values) else None
        return nesting(inner.parts[0], outer)
    return catalogue.pair_module(inner, outer).NESTING if catalogue.has_pair(inner, outer) else None


def _part_by_part(inner: AnyEntry, outer: Composed) -> bool:
    if isinstance(inner, Composed) and inner.rule == FIXED:
        return bool(nesting(inner.parts[0], outer))
    if not isinstance(inner, Composed) or inner.rule != outer.rule:
        return False
    return any(all(map(nesting, inner.parts, parts)) for parts in permutations(outer.parts))
