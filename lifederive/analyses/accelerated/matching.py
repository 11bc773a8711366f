"""Gives each relation to its stress, in the unit of that stress's header, or refuses where it cannot."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lifederive.core.errors import InputError
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.data.origin import StressColumn
from lifederive.data.reading import warn_of
from lifederive.models.relations import ARRHENIUS_BY_UNIT, ZERO_CELSIUS, Relation, find_relation

_COLDEST_KELVIN = 200.0
"""Few tests or uses are colder, so a lower figure is probably in Celsius."""


def one_for_each(relation: str | Sequence[str], count: int) -> tuple[Relation, ...]:
    names: list[Any] = list(relation) if isinstance(relation, list | tuple) else [relation]
    if len(names) not in (1, count):
        raise InputError(f"give one relation, or one for each of the {count} stress(es), not {len(names)}")
    return tuple(map(find_relation, names * (count // len(names))))


def match_relations(
    data: LifeData, relation: str | Sequence[str], stepped: bool
) -> tuple[LifeData, str | Sequence[str]]:
    """The relations for the data's own units; and the data, with any new assumption among their warnings."""
    origin, data = data.origin, copy.copy(data)
    if stepped:
        if origin.stresses and not any(column.named for column in origin.stresses):
            # A column known only by its unit gives the step in which each unit failed.
            data.stress = None
        return data, relation
    if data.stress is None:
        raise InputError(
            "an accelerated fit needs a stress column in the data, or the steps of a step-stress test"
            + "".join(f"; {unused.message}" for unused in origin.unused_stresses[:1])
        )
    for unused in origin.unused_stresses:
        if unused.evident:
            raise InputError(unused.message)
    count = data.stress.shape[1]
    columns = origin.stresses or [StressColumn(f"stress {number + 1}") for number in range(count)]
    relations = one_for_each(relation, count)
    shared = count > 1 and (isinstance(relation, str) or len(relation) == 1)
    _refuse_mismatch(relations, columns, shared)
    matched = list(map(_in_unit, relations, columns, data.stress.T))
    doubts = [unused.message for unused in origin.unused_stresses]
    for one, column, values in zip(relations, columns, data.stress.T, strict=True):
        doubts += _doubts(one, column, values, shared)
    new = [doubt for doubt in doubts if doubt not in origin.warnings]
    warn_of(new)
    data.origin = replace(origin, warnings=(*origin.warnings, *new))
    return data, [one.name for one in matched]


def _refuse_mismatch(relations: Sequence[Relation], columns: Sequence[StressColumn], shared: bool) -> None:
    pairs = list(zip(relations, columns, strict=True))
    has_temperature = any(column.is_temperature for column in columns)
    passed_over = any(column.is_temperature and not one.unit for one, column in pairs)
    for one, column in pairs:
        unknown = column.is_temperature is None and (passed_over or (shared and has_temperature))
        # A power of degrees Celsius depends on where the scale has its zero.
        power = shared and one.name == "inverse_power" and column.unit in ("Celsius", "Fahrenheit")
        if not (power or (one.unit and (column.is_temperature is False or unknown))):
            continue
        is_it = "is a temperature" if power else "is not named as a temperature"
        problem = f"the {one.name} relation would be applied to {column.label}, which {is_it}"
        if len(columns) == 1:
            raise InputError(
                f"{problem}; choose another relation, or name the temperature with --stress-column"
            )
        other = next((one.name for one in relations if not one.unit), "inverse_power")
        names = ["arrhenius" if item.is_temperature else other for item in columns]
        labels, flags = " and ".join(item.label for item in columns), " --relation ".join(names)
        raise InputError(
            f"{problem}. The stresses are {labels}; give a relation for each in that order, and the use "
            f"stresses likewise: --relation {flags} (relation={names} in Python)"
        )


def _in_unit(relation: Relation, column: StressColumn, values: Array) -> Relation:
    if not relation.unit or column.unit == relation.unit:
        return relation
    if column.unit in ARRHENIUS_BY_UNIT:
        if relation.name != "arrhenius":
            raise InputError(
                f"{column.label} is in {column.unit}, but {relation.name} takes {relation.unit}; give "
                "--relation arrhenius, which takes the unit of the header"
            )
        return find_relation(ARRHENIUS_BY_UNIT[column.unit])
    if (
        relation.name == "arrhenius"
        and values.min() > _COLDEST_KELVIN
        and np.allclose((values - ZERO_CELSIUS + 0.5) % 1, 0.5)
    ):
        raise InputError(
            f"{column.label} has no unit, and values such as {values[0]:g} look like kelvin; give "
            "--relation arrhenius_kelvin if they are, or --relation arrhenius_celsius if not"
        )
    return relation


def _doubts(relation: Relation, column: StressColumn, values: Array, shared: bool) -> Iterator[str]:
    if relation.unit and shared and column.is_temperature is None:
        yield f"{column.label} is taken as a temperature, since only one relation is given for all stresses"
    if column.unit in ARRHENIUS_BY_UNIT:
        return
    if relation.name == "arrhenius" and values.min() > ZERO_CELSIUS:
        yield (
            f"{column.label} has no unit, and is taken as Celsius; the relations arrhenius_celsius, "
            "arrhenius_kelvin and arrhenius_fahrenheit state one"
        )


def warn_of_other_unit(relations: Sequence[Relation], tested: Array, stress: Array) -> None:
    """A use stress of 50, beside tests at 358 K and 398 K, is hardly meant in kelvin."""
    warn_of(
        f"the stress {value:g} is taken in kelvin, as the data are; {value:g} Celsius is "
        f"{value + ZERO_CELSIUS:g} kelvin"
        for one, levels, value in zip(relations, tested.T, stress, strict=True)
        if one.unit == "kelvin" and 0 < value < _COLDEST_KELVIN < levels.min()
    )
