"""The calls by which exported code is checked, each with its reference value."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from types import ModuleType
from typing import NamedTuple

import numpy as np

from codegen.export.domain import BEYOND_DOMAIN, SCALES, Domain
from codegen.export.pair import FLOOR
from derivations.family import FamilyDefinition
from lifederive._generated.runtime import Kernel
from lifederive.verification.checks.members import ROUND_VALUES, Members, Parameters, describe
from lifederive.verification.checks.pair import Side, reference_theory
from lifederive.verification.references import pointwise
from lifederive.verification.references.expected import Expected, Unproved, by_diagonal
from lifederive.verification.references.expressions import OutOfReach
from lifederive.verification.references.law import Law
from lifederive.verification.references.moments import information
from lifederive.verification.references.number import Mpf, mp
from lifederive.verification.references.theory import ReferencePair

TOLERANCE = 1e-9
_TINY, _HUGE = 1e-298, 1e298
"""JAX rounds subnormal numbers to 0."""
_BESIDE_AN_END = 1e-4
_LEAST_TAIL = 1e-100
"""Further out, a family that is not built in may give NaN."""
_OF_TIME = (*pointwise.FUNCTIONS_OF_TIME, "score", "hessian")


class Case(NamedTuple):
    function: str
    arguments: tuple[float, ...]
    where: str
    expected: Expected | None
    """None where the result must be NaN."""
    promised: bool = True
    """If not, it may be NaN."""
    tolerance: float = TOLERANCE


def _outside_ranges(kernel: Kernel, valid: Parameters) -> Iterator[Parameters]:
    for index, own in enumerate(kernel.ranges):
        for value in dict.fromkeys([own.low, own.low - 1, own.high, math.nan]):
            yield (*valid[:index], value, *valid[index + 1 :])


def family_cases(
    module: ModuleType, side: Side, built_in: bool, generator: np.random.Generator, thorough: bool
) -> list[Case]:
    members, kernel = Members(side.kernel, generator), side.kernel
    chosen = [members.ordinary(), members.ordinary(0.5, 1.2)]
    chosen += members.other_signs(chosen[-1])
    ordinary = set(chosen)
    chosen += (
        [*members.sweep(), *map(members.round, ROUND_VALUES)]
        if thorough
        else [members.extreme(), members.round()]
    )
    cases = [
        case
        for parameters in dict.fromkeys(chosen)
        for case in _MemberCases(module, side, parameters, built_in).cases(
            members, thorough, parameters in ordinary
        )
    ]
    valid, inside = chosen[0], cases[-1].arguments[0]
    for names, fine, wrong in ((_OF_TIME, inside, [math.nan]), (("ppf", "isf"), 0.5, [math.nan, -0.1, 1.1])):
        rows = [(fine, *each) for each in _outside_ranges(kernel, valid)] + [(each, *valid) for each in wrong]
        cases += [
            Case(name, row, describe(kernel, row[1:], at=row[0]), None) for name in names for row in rows
        ]
    return cases


class _MemberCases:
    def __init__(self, module: ModuleType, side: Side, parameters: Parameters, built_in: bool) -> None:
        self._least_tail = 0.0 if built_in else _LEAST_TAIL
        self._module, self._kernel, self._parameters = module, side.kernel, parameters
        self._law: Law = side.definition(*parameters)
        self._positive = side.definition.on_log_scale

    def _case(self, name: str, leading: float, expected: Expected, promised: bool = True) -> Case:
        where = describe(self._kernel, self._parameters, **{"p" if name in ("ppf", "isf") else "x": leading})
        floored = Expected(expected.value, np.maximum(np.array(expected.floor, object), _TINY))
        return Case(name, (leading, *self._parameters), where, floored, promised)

    def cases(self, members: Members, thorough: bool, ordinary: bool) -> Iterator[Case]:
        law, times, moderate = self._law, [], []
        bands = [(1e-290, 1e-30), (1e-30, 1e-3), (1e-3, 0.5)]
        levels = [members.between(*band) for band in bands] + [1e-290, 1e-15, 0.5, 1 - 1e-9] * thorough
        for p, name in product(levels, ("ppf", "isf")):
            if not pointwise.reaches(law, p, name == "isf"):
                yield Case(name, (p, *self._parameters), describe(self._kernel, self._parameters, p=p), None)
            elif (time := self._quantile(name, p)) is not None:
                promised = self._kernel.forms.log_cdf is not None or not self._beside_an_end(float(time))
                promised &= p >= self._least_tail and (not self._least_tail or abs(time) < _HUGE)
                yield self._case(name, p, Expected(time, 0 if self._positive else law.spread), promised)
                times.append(float(time))
                moderate += [float(time)] * (1e-30 < p <= 0.5 and pointwise.is_inside(law, float(time)))

        spreads = [members.between(30, 1e4), *[1e3, 1e6, 1e12] * thorough]
        distances = [spread * law.spread for spread in spreads]
        if self._positive:
            distances = [
                *(each for each in distances if each < 600),
                members.between(1, 600),
                *[20, 200] * thorough,
            ]
        times += [
            float(law.definition.at_y(law.bulk.mode + sign * each).x)
            for each in distances
            for sign in (-1, 1)
        ]
        # On which side of an end a time lies, when it is that end rounded, is not a fair question.
        rounded = {float(place) for place in law.times() if float(place) != place}
        times = [
            each
            for each in (*times, *map(float, law.times()))
            if all(abs(each - end) > 4 * math.ulp(end) for end in rounded)
        ]
        for time in [*(each for each in times if _TINY < abs(each) < _HUGE), -math.inf, -1.0, 0.0, math.inf]:
            yield from self._at_time(time)
        yield from self._derivatives(
            [each for each in moderate if _TINY < abs(each) < _HUGE], ordinary or not self._least_tail
        )

    def _quantile(self, name: str, p: float) -> Mpf | None:
        """The NumPy module only gives the reference its start. None if that is out of range and too far."""
        given = float(getattr(self._module, name)(p, *self._parameters))
        start = float(np.clip(given, _TINY if self._positive else -_HUGE, _HUGE))
        try:
            return pointwise.quantile(self._law, p, start, name == "isf")
        except (OutOfReach, Unproved):
            if start == given:
                raise
            return None

    def _beside_an_end(self, time: float) -> bool:
        """Where the distance from it has lost its digits."""
        ends = (float(end) for end in self._law.times()[:2])
        sizes = ((end, abs(end) + (0 if self._positive else float(self._law.spread))) for end in ends)
        return any(abs(time - end) <= _BESIDE_AN_END * size < math.inf for end, size in sizes if size)

    def _too_far(self, time: float, values: Mapping[str, Expected]) -> bool:
        if not (self._least_tail and pointwise.is_inside(self._law, time)):
            return False
        # Where some units never fail, the survival function has a floor and the density tells the distance.
        tails = (values[name].value if name in values else 0 for name in ("cdf", "sf"))
        return min(*tails, values.get("pdf", Expected(0)).value * abs(time or 1)) < self._least_tail

    def _at_time(self, time: float) -> Iterator[Case]:
        try:
            values = pointwise.at_time(self._law, time)
        except OutOfReach:
            values = {"logpdf": Expected(mp.ninf)}
        promised = not (self._beside_an_end(time) or self._too_far(time, values))
        # The hazard comes from logs, which must fit a double.
        hazard_is_promised = time < math.inf and "logsf" in values and values["logsf"].value > -_HUGE
        for name, expected in values.items():
            yield self._case(name, time, expected, promised and (name != "hazard" or hazard_is_promised))

    def _derivatives(self, times: list[float], promised: bool) -> Iterator[Case]:
        law = self._law
        per_unit, matrix = mp.diag([1 / unit for unit in law.units]), information(law, law.stencil, None)
        sizes = by_diagonal(per_unit * per_unit if matrix is None else per_unit * matrix * per_unit)
        for time in times:
            for name, expected in pointwise.score_and_hessian(law, time, sizes).items():
                yield self._case(name, time, expected, promised and not self._beside_an_end(time))


def pair_cases(
    module: ModuleType,
    sides: tuple[Side, Side],
    true: FamilyDefinition,
    domains: Mapping[str, Domain],
    generator: np.random.Generator,
    thorough: bool,
) -> list[Case]:
    kernel, cases = sides[0].kernel, []
    members = Members(kernel, generator)
    chosen = [members.ordinary(0.15, 1.2), members.extreme()]
    if thorough:
        chosen += [*members.sweep(), *map(members.round, ROUND_VALUES)]
    for parameters in dict.fromkeys(chosen):
        law = sides[0].definition(*parameters)
        pair = ReferencePair(law, sides[1].definition)
        quantities = reference_theory(pair, module.solve(*parameters), law, sides[1], search=False).quantities
        unit = abs(float(kernel.forms.standardise(*parameters)[0]))
        for name, domain in domains.items():
            expected = quantities.get(name)
            if expected is not None and not np.ndim(expected.value):
                expected = Expected(expected.value, FLOOR)
            inside = SCALES[0] <= unit <= SCALES[1] and domain.holds(
                dict(zip(true.parameters, parameters, strict=True))
            )
            tolerance = TOLERANCE * (1 if inside else BEYOND_DOMAIN)
            cases.append(Case(name, parameters, describe(kernel, parameters), expected, inside, tolerance))
    wrong = _outside_ranges(kernel, chosen[0])
    return cases + [Case(name, row, describe(kernel, row), None) for row in wrong for name in domains]
