"""Checks the public functions of a family's module."""

import math
import sys
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from derivations.families.composed import ComposedDefinition
from derivations.families.reading import read
from derivations.family import FamilyDefinition
from lifederive._generated.runtime import Kinds
from lifederive.core.errors import InputError
from lifederive.verification.checks.kernel import check_kernel
from lifederive.verification.checks.ledger import POINTWISE_TOLERANCE, Ledger
from lifederive.verification.checks.members import ROUND_VALUES, Members, Parameters, describe
from lifederive.verification.references import pointwise
from lifederive.verification.references.bias import estimator_bias
from lifederive.verification.references.expected import Expected, by_diagonal
from lifederive.verification.references.expressions import OutOfReach
from lifederive.verification.references.law import ReferenceFamily
from lifederive.verification.references.moments import information, moments
from lifederive.verification.references.number import mp

_MOMENTS = ("mean", "variance", "skewness", "kurtosis", "mean_gradient")
_OTHERS = ("ppf", "isf", "quantile_gradient", "fisher_information", "score", "hessian", "hazard_slope")
_SMALLEST, _LARGEST = sys.float_info.min, sys.float_info.max
_SAME_TIME = 1e-14
"""A censoring time so near the upper end may be taken for that end."""
_UNINFORMED = 1e-36
"""Where censoring leaves less than this of the information on a parameter, the rest is rounding."""


def reference_family(family: FamilyDefinition) -> ReferenceFamily:
    """With the ends, breaks and integral of the hazard that the engine read. The reference proves them."""
    if not isinstance(family, ComposedDefinition):
        return ReferenceFamily(family, read(family).completion)
    if family.obstacle:
        raise InputError(
            f"{family.name} has no reference: {family.obstacle}. Verify its parts, which hold its formulas"
        )
    return ReferenceFamily(family, family.curves.completion)


def check_family(
    ledger: Ledger,
    module: ModuleType,
    definition: ReferenceFamily,
    generator: np.random.Generator,
    thorough: bool,
) -> None:
    ledger.require_references(module, (*pointwise.FUNCTIONS_OF_TIME, *_MOMENTS, *_OTHERS, "estimator_bias"))
    members = Members(module.KERNEL, generator)
    ordinary = [members.ordinary(), members.ordinary(0.5, 1.2)]
    if thorough:
        others = [*members.sweep(), *map(members.round, ROUND_VALUES)]
        edges = members.near_edges([getattr(module, name) for name in _MOMENTS[:4]])
    else:
        others, edges = [members.extreme(), members.round()], iter(())
    ordinary += members.other_signs(ordinary[-1])
    for parameters in ordinary:
        check_kernel(ledger, module.KERNEL, definition, parameters, generator)
    for parameters in dict.fromkeys(ordinary + others):
        _FunctionChecks(ledger, module, definition, parameters).check(members, thorough)
    for parameters in ordinary + others[:: len(others) // 3 + 1] if thorough else ordinary[:1]:
        # For two parts its reference takes minutes, and the third derivatives are checked already.
        if thorough or not module.FORMS.components:
            _FunctionChecks(ledger, module, definition, parameters).check_bias()
    for parameters in dict.fromkeys(edges):
        _FunctionChecks(ledger, module, definition, parameters).check_moments()


class _FunctionChecks:
    def __init__(
        self, ledger: Ledger, module: ModuleType, definition: ReferenceFamily, parameters: Parameters
    ):
        self._ledger, self._module, self._parameters = ledger, module, parameters
        self._law = definition(*parameters)
        self._positive = definition.on_log_scale
        self._where = partial(describe, module.KERNEL, parameters)

    def _emitted(self, name: str, *leading: object, **options: object) -> partial[float]:
        return partial(getattr(self._module, name), *leading, *self._parameters, **options)

    def check(self, members: Members, thorough: bool) -> None:
        bands = [(1e-300, 1e-30), (1e-30, 1e-3), (1e-3, 0.5)]
        tails = [members.between(*band) for band in bands] + [1e-300, 1e-15, 0.5, 1 - 1e-9] * thorough
        times = {(name, p): self._check_quantile(name, p) for p in tails for name in ("ppf", "isf")}
        inside = [time for time in times.values() if time is not None]
        moderate = [time for (_, p), time in times.items() if time is not None and 1e-30 < p <= 0.5]
        marked = [float(time) for time in self._law.times()]
        self._check_times(
            [
                *dict.fromkeys(
                    [*inside, *self._far_times(members, thorough), -math.inf, -1.0, 0.0, math.inf, *marked]
                )
            ]
        )
        self._check_ends()
        self.check_moments()
        complete = self._check_information(None) or by_diagonal(mp.diag([u**-2 for u in self._law.units]))
        self._check_derivatives(moderate, complete)
        for name in ("ppf", "isf"):
            time = times[name, tails[2]]
            if time is not None and not math.isclose(time, marked[1], rel_tol=_SAME_TIME):
                self._check_information(time, _UNINFORMED * complete.value.diagonal())

    def _far_times(self, members: Members, thorough: bool) -> list[float]:
        """Far beyond the quantiles, where only logs and the hazard still fit a double."""
        bulk = self._law.bulk
        spreads = [members.between(30, 1e4), *[1e3, 1e6, 1e12] * thorough]
        distances = [spread * self._law.spread for spread in spreads]
        if self._positive:
            distances = [distance for distance in distances if distance < 600]
            distances += [members.between(1, 600), *[20, 200] * thorough]
        places = [bulk.mode + side * distance for distance in distances for side in (-1, 1)]
        return [float(self._law.definition.at_y(y).x) for y in places]

    def _check_quantile(self, name: str, p: float) -> float | None:
        """Gives the quantile, if it fits a double."""
        where, emitted, upper = self._where(p=p), self._emitted(name, p), name == "isf"
        with self._ledger.guard(name, where):
            if not pointwise.reaches(self._law, p, upper):
                self._ledger.compare(name, where, emitted, None)
                return None
            given = emitted()
            if pointwise.is_beyond_doubles(self._law, p, given, upper):
                self._ledger.record(name, where, 0.0, POINTWISE_TOLERANCE)
                return None
            guess = float(np.clip(given, _SMALLEST if self._positive else -_LARGEST, _LARGEST))
            time = pointwise.quantile(self._law, p, guess, upper)
            expected = Expected(time, 0 if self._positive else self._law.spread)
            self._ledger.compare(name, where, emitted, expected, POINTWISE_TOLERANCE)
            if not pointwise.is_inside(self._law, time):
                return None
            if 1e-3 < p < 0.5 and not upper:
                gradient = pointwise.quantile_gradient(self._law, time)
                self._ledger.compare(
                    "quantile_gradient", where, self._emitted("quantile_gradient", p), gradient
                )
            fits = _SMALLEST < abs(time) < _LARGEST and pointwise.is_inside(self._law, float(time))
            return float(time) if fits else None
        return None

    def _check_ends(self) -> None:
        ends, floor = self._law.times()[:2], 0 if self._positive else self._law.spread
        for name, levels in (("ppf", [0.0, 1.0]), ("isf", [1.0, 0.0])):
            where = f"{self._where()}, p={levels}"
            with self._ledger.guard(name, where):
                expected = None if self._law.log_never > mp.ninf else Expected(ends, floor)
                self._ledger.compare(
                    name, where, self._emitted(name, np.array(levels)), expected, POINTWISE_TOLERANCE
                )

    def _check_times(self, times: list[float]) -> None:
        known: dict[float, dict[str, Expected]] = {}
        for time in times:
            with self._ledger.guard("logpdf", self._where(x=time)):
                try:
                    known[time] = pointwise.at_time(self._law, time)
                except OutOfReach:
                    # Not even the log of the density fits a double here.
                    known[time] = {"logpdf": Expected(mp.ninf)}
        for name in pointwise.FUNCTIONS_OF_TIME:
            column = {time: row[name] for time, row in known.items() if name in row}
            for time, expected in column.items():
                emitted = self._emitted(name, time)
                self._ledger.compare(name, self._where(x=time), emitted, expected, POINTWISE_TOLERANCE)
            together = Expected(*map(list, zip(*column.values(), strict=True)))
            emitted = self._emitted(name, np.array(list(column)))
            self._ledger.compare(
                name, f"{self._where()}, an array of x", emitted, together, POINTWISE_TOLERANCE
            )

    def check_moments(self) -> None:
        with self._ledger.guard("mean", self._where()):
            expected = moments(self._law)
            for name in _MOMENTS:
                self._ledger.compare(name, self._where(), self._emitted(name), expected.get(name))

    def _check_information(self, censor_time: float | None, least: Any = 0) -> Expected | None:
        law, where = self._law, self._where(censor_time=censor_time)
        label = "fisher_information" if censor_time is None else "fisher_information, censored"
        with self._ledger.guard(label, where):
            matrix = information(law, law.stencil, None if censor_time is None else law.at_x(censor_time))
            per_unit = mp.diag([1 / unit for unit in law.units])
            expected = None if matrix is None else by_diagonal(per_unit * matrix * per_unit, least)
            emitted = self._emitted("fisher_information", censor_time=censor_time)
            self._ledger.compare(label, where, emitted, expected)
            return expected
        return None

    def check_bias(self) -> None:
        """Of a complete sample, and of one that is censored just past the mode."""
        law, model = self._law, self._module.MODEL
        with self._ledger.guard("estimator_bias", self._where()):
            # The modules of format 1 have no such function.
            function = getattr(self._module, "estimator_bias", model.estimator_bias)
            complete = partial(function, *self._parameters)
            self._ledger.compare("estimator_bias", self._where(), complete, estimator_bias(law))
            time = float(law.definition.at_y(law.bulk.mode + law.bulk.above / 4).x)
            censored = partial(model.estimator_bias, *self._parameters, kinds=Kinds.stopped_at(time))
            expected = estimator_bias(law, law.at_x(time))
            self._ledger.compare(
                "estimator_bias, censored", self._where(censor_time=time), censored, expected
            )

    def _check_derivatives(self, times: list[float], sizes: Expected) -> None:
        for time in times:
            where = self._where(x=time)
            with self._ledger.guard("score", where):
                derivatives = pointwise.score_and_hessian(self._law, time, sizes)
                derivatives["hazard_slope"] = pointwise.hazard_slope(self._law, time)
                for name, expected in derivatives.items():
                    self._ledger.compare(name, where, self._emitted(name, time), expected)
