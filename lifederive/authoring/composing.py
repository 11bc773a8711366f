"""A composed family as one definition, which the engine derives like any other."""

import re
import zlib
from collections.abc import Mapping
from contextlib import suppress
from copy import copy
from functools import cache
from typing import NamedTuple

import sympy as sp

from codegen.targets.printer import in_ascii
from derivations.algebra.pieces import by_pieces
from derivations.algebra.special import unfolded
from derivations.algebra.symbols import w
from derivations.families.composed import ComposedDefinition, curves_of
from derivations.families.standard import standardise
from derivations.family import FamilyDefinition, ModelError
from lifederive.authoring.definitions import definition_of
from lifederive.models.composed.entries import FIXED, AnyEntry, Composed

_LONGEST = 100


class Source(NamedTuple):
    definition: FamilyDefinition
    fixed: Mapping[str, float]
    """Those of its parameters that the family's name fixes."""


def identifier(name: str) -> str:
    """`cure_weibull_shape_2p5` for `cure(weibull:shape=2.5)`. A generated family's name is its own."""
    spelled = in_ascii(name).translate(str.maketrans(".-", "pm", "+"))
    spelled = re.sub(r"\W+", "_", spelled).strip("_")
    return (
        spelled if len(spelled) <= _LONGEST else f"{spelled[: _LONGEST - 9]}_{zlib.crc32(name.encode()):08x}"
    )


def source_of(entry: AnyEntry) -> Source:
    """Fixed parameters stay symbols if they can, so that the formulas keep their unit and their limits."""
    with suppress(ModelError):
        source = _composed(entry, substitute=False)
        standardise(source.definition)
        return source
    return Source(substituted(entry), {})


def substituted(entry: AnyEntry) -> FamilyDefinition:
    """With numbers in place of its fixed parameters."""
    return _composed(entry, substitute=True).definition


@cache
def _composed(entry: AnyEntry, substitute: bool) -> Source:
    if not isinstance(entry, Composed):
        return Source(definition_of(entry), {})
    parts = [_composed(part, substitute) for part in entry.parts]
    if entry.rule == FIXED and not substitute:
        return Source(parts[0].definition, {**parts[0].fixed, **dict(entry.values)})

    definitions = [_with_survival(part.definition) for part in parts]
    if len({each.support for each in definitions}) > 1:
        raise ModelError(
            f"{entry.name} has one part for positive times and one for the real line, which the engine "
            "cannot join in one formula. Export its parts"
        )
    for part, each in zip(entry.parts, definitions, strict=True):
        if entry.rule in ("cure", "competing") and curves_of(each).survival is None:
            raise ModelError(
                f"the formulas of {entry.name} need the survival function of {part.name}, which has no "
                "closed form. Export that part, which integrates its density"
            )
    # The decimal that was written: the double's own fraction would make powers of a huge degree.
    values = {name: sp.Rational(repr(value)) for name, value in entry.values}
    whole = ComposedDefinition(entry.name, entry.rule, definitions, values)
    if any(node.args[0].free_symbols for node in whole.curves.density.atoms(sp.uppergamma, sp.lowergamma)):
        raise ModelError(
            f"the density of {entry.name} holds an incomplete gamma function, which the engine cannot "
            "differentiate in its order. Fix that shape, as in gamma:shape=2, or export the parts"
        )
    if len({each.name for each in whole.parameters}) < len(whole.parameters):
        raise ModelError(f"{entry.name} would have two parameters of one name")
    whole.survival = whole.curves.survival
    suffixes = ("_1", "_2") if len(parts) > 1 else ("",)
    fixed = zip(parts, suffixes, strict=True)
    return Source(whole, {name + end: value for part, end in fixed for name, value in part.fixed.items()})


def _with_survival(family: FamilyDefinition) -> FamilyDefinition:
    """With the survival function that the engine derives as a hint, if its author gave none."""
    if isinstance(family, ComposedDefinition) or set(family.forms) != {"density"}:
        return family
    standard = standardise(family)
    if standard.log_survival is None:
        return family
    survival = unfolded(by_pieces(sp.exp, standard.log_survival))
    hinted = copy(family)
    hinted.survival = standard.frame.natural(survival).xreplace({w: standard.variate})
    return hinted
