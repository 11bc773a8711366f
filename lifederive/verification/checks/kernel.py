"""Checks a family's kernel, the fast path of fits, at ordinary parameters and in moderate tails."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lifederive._generated.runtime import (
    Jet,
    Kernel,
    Model,
    Outcome,
    Range,
    Sums,
    Wide,
    as_number,
    interval_jet,
)
from lifederive.core.types import Array
from lifederive.inference.exposure import SteppedKernel
from lifederive.verification.checks.ledger import Ledger
from lifederive.verification.checks.members import Parameters, describe
from lifederive.verification.references import pointwise
from lifederive.verification.references.differences import Differences, Stencil, symmetric
from lifederive.verification.references.expected import Expected, by_diagonal
from lifederive.verification.references.expressions import Point
from lifederive.verification.references.law import Law, ReferenceFamily
from lifederive.verification.references.moments import information
from lifederive.verification.references.number import Mpf, mp
from lifederive.verification.references.optimise import maximise

_DRAWS = 200_000
_SAMPLING_TOLERANCE = math.sqrt(math.log(2e9) / (2 * _DRAWS))
"""A right sampler's empirical cdf strays further once in 1e9 trials (Dvoretzky-Kiefer-Wolfowitz)."""
_SAMPLE_SIZE = 25
_NARROW = 1e-7
_FROM_AN_END = 1e-3
_STEP = 2.0**-28


def check_kernel(
    ledger: Ledger,
    kernel: Kernel,
    definition: ReferenceFamily,
    parameters: Parameters,
    generator: np.random.Generator,
) -> None:
    with np.errstate(all="ignore"), ledger.guard("kernel", describe(kernel, parameters)):
        member = _Member(ledger, kernel, definition, parameters)
        member.check_coordinates()
        tail = 10 ** generator.uniform(-7, -3)
        places = [
            member.check_quantile(member.level(p))
            for p in (tail, *generator.uniform([0.1, 0.5], [0.5, 0.9]), 1 - tail)
        ]
        member.check_jets(places)
        member.check_third_derivatives(places[1::2])
        member.check_intervals(places[1], places[2])
        if kernel.has_scale and kernel.support.positive:
            member.check_step_stress(places[2])
        member.check_mean()
        member.check_information(None)
        member.check_information(float(generator.choice(places[1:3])))
        member.check_sampler(places, generator)
        member.check_starts()
        member.check_estimate(generator)


def _derivative(function: Callable[..., Any]) -> Callable[..., Any]:
    """Of a function of `Wide` numbers, along a new first axis. Twice over, it keeps 15 digits."""

    def differenced(*eta: Wide) -> Any:
        def moved(index: int, step: float) -> Any:
            return as_number(function(*(each + step * (i == index) for i, each in enumerate(eta))), eta[0])

        return as_number([moved(i, _STEP) - moved(i, -_STEP) for i in range(len(eta))], eta[0]) / (2 * _STEP)

    return differenced


def _by_largest(entries: Any) -> Expected:
    return Expected(entries, max(1, *map(abs, np.array(entries, dtype=object).flat)))


def _element(jet: Jet, index: int, length: int) -> Jet:
    return jet.mapped(lambda entry: np.broadcast_to(entry, length)[index])


def _with_rate(function: Callable[[Law], Mpf], is_density: bool, moved: tuple[Law, Mpf]) -> Mpf:
    return function(moved[0]) + (moved[1] if is_density else 0)


class _Member:
    def __init__(
        self, ledger: Ledger, kernel: Kernel, definition: ReferenceFamily, parameters: Parameters
    ) -> None:
        self._ledger, self._kernel, self._definition = ledger, kernel, definition
        self._parameters = parameters
        self._where = partial(describe, kernel, parameters)
        self._law = definition(*parameters)
        self._eta = np.array(kernel.to_working(*parameters), dtype=float)
        # `from_working` defines the coordinates, so the stencil follows its Taylor series.
        bends = _derivative(kernel.forms.jacobian)
        wide = list(map(Wide.of, self._eta))
        self._slopes = _derivative(kernel.from_working)(*wide).plain().T
        self._bends = np.moveaxis(bends(*wide).plain(), 0, -1)
        self._twists = np.moveaxis(_derivative(bends)(*wide).plain(), (0, 1), (-1, -2))
        self._stencil = Stencil(len(parameters), self._moved)

    def _moved(self, offsets: list[Mpf]) -> Law:
        step = np.array(offsets, dtype=object)
        change = (self._slopes + (self._bends + self._twists @ step / 3) @ step / 2) @ step
        return self._definition(*np.array(self._law.parameters, dtype=object) + change)

    def _compare(self, name: str, compute: Callable[[], Any], expected: Expected | None, **more: Any) -> None:
        self._ledger.compare(f"kernel.{name}", self._where(**more), compute, expected)

    def check_coordinates(self) -> None:
        kernel, definition = self._kernel, self._definition
        declared = (kernel.name, kernel.parameters, kernel.ranges, kernel.support.positive)
        ranges = tuple(Range(*ends) for ends in definition.intervals)
        defined = (definition.name, definition.parameters, ranges, definition.on_log_scale)
        self._ledger.require(
            "kernel", self._where(), declared == defined, f"declares {declared}, not {defined}"
        )
        floors = [0 if positive else 1 for positive in definition.positive]
        self._compare(
            "from_working", partial(kernel.from_working, *self._eta), Expected(self._parameters, floors)
        )
        by_row = Expected(self._slopes, np.abs(self._slopes).max(axis=1, keepdims=True))
        self._compare("jacobian", partial(kernel.jacobian, *self._eta), by_row)
        if kernel.has_scale:
            shifted = definition(*map(float, kernel.from_working(self._eta[0] + 1, *self._eta[1:])))
            y = self._law.bulk.mode + self._law.bulk.above / 3
            expected = Expected(self._law.log_density(definition.at_y(y)), 1)
            self._compare("has_scale", lambda: shifted.log_density(definition.at_y(y + 1)), expected)

        if not kernel.support.is_whole:
            self._compare(
                "ends", partial(kernel.ends, *self._eta), Expected(self._law.places[:2], self._law.spread)
            )
            self._compare(
                "log_never", partial(kernel.log_never, *self._eta), Expected(self._law.log_never, 1)
            )

    def level(self, p: float) -> float:
        """`p` of the probability that lies neither at infinity, nor so near an end that doubles lose it."""
        kernel, eta = self._kernel, self._eta
        if kernel.support.is_whole:
            return p
        low, high = kernel.ends(*eta)
        size = abs(kernel.forms.split(tuple(eta))[0]) + float(self._law.spread)
        inner = [
            end + side * _FROM_AN_END * (size + np.nan_to_num(abs(end), posinf=0))
            for end, side in ((low, 1), (high, -1))
        ]
        least, greatest = np.exp(kernel.log_cdf(np.array(inner), *eta))
        return float(least + p * (greatest - least))

    def _quantile(self, p: float) -> Mpf:
        guess = self._definition.at_y(float(self._kernel.quantile(p, *self._eta))).x
        return self._definition.at_x(pointwise.quantile(self._law, p, guess)).y

    def check_quantile(self, p: float) -> float:
        y = self._quantile(float(p))
        emitted = partial(self._kernel.quantile, p, *self._eta)
        self._compare("quantile", emitted, Expected(y, self._law.spread), p=float(p))
        point = self._definition.at_y(float(y))
        # Moving the parameters changes the cdf, which a move of the quantile must undo.
        tails, density = self._law.tails_nearby(point), mp.exp(self._law.log_density(point))
        slopes = [
            -slope / density for slope in self._stencil.gradient(lambda law: mp.exp(tails(law).log_cdf))
        ]
        gradient = partial(self._kernel.quantile_jet, p, *self._eta)
        self._compare("quantile_jet", lambda: gradient().tensor(1), _by_largest(slopes), p=float(p))
        return float(y)

    def check_jets(self, places: list[float]) -> None:
        kernel, eta = self._kernel, tuple(self._eta)
        for index, y in enumerate(places):
            point = self._definition.at_y(y)
            for outcome, function in self._log_likelihoods(point).items():
                expected = self._stencil.terms(function)
                value = partial(getattr(kernel, f"log_{outcome}"), y, *eta)
                self._compare(f"log_{outcome}", value, Expected(expected.value, 1), y=y)
                among_others = _element(kernel.jet(outcome, np.array(places), eta), index, len(places))
                self._compare_jet(f"{outcome}_jet", among_others, expected, y=y)
                if index == 1 and outcome in kernel.summed_jets:
                    self._compare_jet("summed_jet", self._summed(outcome, y, among_others), expected, y=y)
                if index == 1:
                    self._compare_jet("precise", kernel.precise.jet(outcome, y, eta), expected, y=y)
            slopes = Stencil(1, lambda offsets, y=point.y: self._definition.at_y(y + offsets[0]))  # type: ignore[misc]
            _, first, second = slopes.terms(self._law.log_density)
            emitted = partial(self._kernel.log_density_slopes, y, *self._eta)
            self._compare("log_density_slopes", emitted, _by_largest(first + second), y=y)

    def check_third_derivatives(self, places: list[float]) -> None:
        for y in places:
            for outcome, function in self._log_likelihoods(self._definition.at_y(y)).items():
                jet = _element(self._kernel.jet(outcome, np.array([y]), tuple(self._eta), 3), 0, 1)
                expected, third = self._stencil.terms(function), self._stencil.third(function)
                self._compare_jet(f"{outcome}_jet_3", jet, expected, third, y=y)

    def _summed(self, outcome: Outcome, y: float, layout: Jet) -> Jet:
        """For two halves of a unit at `y`, with the origin a little way from there."""
        location, shapes = self._kernel.forms.split(tuple(self._eta))
        origin = y - min(max((y - location) / 2, -0.01), 0.01)
        sums = Sums(np.full(2, y - origin), np.full(2, 0.5))
        return layout.with_entries(self._kernel.summed_jets[outcome](sums, location - origin, *shapes))

    def _log_likelihoods(self, point: Point) -> dict[Outcome, Callable[[Law], Mpf]]:
        tails = self._law.tails_nearby(point)
        return {
            "density": lambda law: law.log_density(point),
            "survival": lambda law: tails(law).log_survival,
            "cdf": lambda law: tails(law).log_cdf,
        }

    def _compare_jet(
        self, name: str, jet: Jet, expected: Differences, third: Any = None, **more: Any
    ) -> None:
        hessian = symmetric(expected.hessian).tolist()
        levels = Expected(expected.value, 1), _by_largest(expected.gradient), _by_largest(hessian)
        for order, level in enumerate(levels if third is None else (*levels, _by_largest(third))):
            self._compare(name, partial(jet.tensor, order), level, **more)

    def check_intervals(self, lower: float, upper: float) -> None:
        """A wide one, which is a difference of tails, and a narrow one, which is an integral."""
        start, end = (self._log_likelihoods(self._definition.at_y(y))["cdf"] for y in (lower, upper))
        narrow = _NARROW * (upper - lower)
        # The error of Gauss's rule with two nodes is of the order of the width to the fourth.
        nodes = [self._definition.at_y(lower + narrow * (1 + side / mp.sqrt(3)) / 2) for side in (-1, 1)]

        def between(law: Law) -> Mpf:
            return mp.ln(mp.exp(end(law)) - mp.exp(start(law)))

        def within(law: Law) -> Mpf:
            return mp.ln(narrow * mp.fsum(mp.exp(law.log_density(node)) for node in nodes) / 2)

        for width, function in ((upper - lower, between), (narrow, within)):
            expected, third = self._stencil.terms(function), self._stencil.third(function)
            jet = interval_jet(self._kernel, np.array([lower]), np.array([width]), tuple(self._eta), 3)
            self._compare_jet("interval_jet", _element(jet, 0, 1), expected, third, y=lower, width=width)

    def check_step_stress(self, y: float) -> None:
        """A unit that reaches `y` in the second of two steps, with half its exposure used in the first."""
        location, *shapes = self._eta
        change, rise = math.exp(y - 0.75 * 0.4) / 2, 0.4
        stepped = SteppedKernel(self._kernel, np.array([[1.0, -0.75], [1.0, -1.0]]), np.array([change]))
        time = math.log(change + math.exp(y - rise) / 2)

        def log_exposure(offsets: list[Mpf], log_time: Mpf) -> Mpf:
            """In units of the scale at which the reference law stands."""
            first, second = (offsets[0] + stress * (rise + offsets[1]) for stress in (-0.75, -1))
            return mp.ln(change / mp.exp(first) + (mp.exp(log_time) - change) / mp.exp(second))

        point = self._definition.at_y(log_exposure([mp.zero] * 2, mp.mpf(time)))

        def moved(offsets: list[Mpf]) -> tuple[Law, Mpf]:
            """More exposure is the same as a smaller scale. A density also takes d(log exposure)/dy."""
            rate = mp.diff(partial(log_exposure, offsets), time)
            return self._moved([point.y - log_exposure(offsets, mp.mpf(time)), *offsets[2:]]), mp.ln(rate)

        stencil = Stencil(len(self._eta) + 1, moved)
        for outcome, function in self._log_likelihoods(point).items():
            expected = stencil.terms(partial(_with_rate, function, outcome == "density"))
            jet = stepped.jet(outcome, np.array([time]), (location, rise, *shapes))
            self._compare_jet("step_stress", _element(jet, 0, 1), expected, y=time)

    def check_mean(self) -> None:
        """It may decline to give the mean, but what it gives is that of the public functions."""
        kernel, model = self._kernel, Model(self._kernel.forms)
        found = kernel.mean_jet(*self._eta[:, None])
        if np.isfinite(found.value[0]):
            mean, gradient = (
                model.expectation(name, *self._parameters) for name in ("mean", "mean_gradient")
            )
            slopes = gradient @ self._slopes / (mean if kernel.support.positive else 1)
            expected = _by_largest([float(kernel.support.y(mean)), *slopes])
            self._compare("mean_jet", lambda: np.ravel(found.entries), expected)

    def check_information(self, upper: float | None) -> None:
        kernel, eta = self._kernel, self._eta
        stop = None if upper is None else self._definition.at_y(upper)
        matrix = information(self._law, self._stencil, stop)
        expected = None if matrix is None else by_diagonal(matrix)
        self._compare("information", partial(kernel.information, *eta, upper=upper), expected, upper=upper)

    def check_sampler(self, places: list[float], generator: np.random.Generator) -> None:
        cdf = [mp.exp(self._law.tails(self._definition.at_y(y)).log_cdf) for y in places]

        def empirical_cdf() -> Array:
            draws = self._kernel.sampler(*self._eta)(generator, (_DRAWS,))
            return np.searchsorted(np.sort(draws), places) / (~np.isnan(draws)).sum()

        self._ledger.compare(
            "kernel.sampler", self._where(), empirical_cdf, Expected(cdf, 1), _SAMPLING_TOLERANCE
        )

    def check_starts(self) -> None:
        """A start need only be near: its median between the quartiles asked for."""

        def among_failures(p: Any, eta: Array) -> Array:
            return self._kernel.quantile(p * -np.expm1(self._kernel.log_never(*eta)), *eta)

        low, median, high = among_failures(np.array([0.25, 0.5, 0.75]), self._eta)
        candidates = np.asarray(self._kernel.starts(median, high - low))
        medians = among_failures(0.5, candidates.T)
        near = bool(np.isfinite(candidates).all() and np.any((low < medians) & (medians < high)))
        self._ledger.require("kernel.starts", self._where(), near, f"gives medians {medians}, not {median}")

    def check_estimate(self, generator: np.random.Generator) -> None:
        kernel = self._kernel
        levels = (np.arange(_SAMPLE_SIZE) + generator.uniform(0.1, 0.9, _SAMPLE_SIZE)) / _SAMPLE_SIZE
        sample = kernel.quantile(levels, *self._eta)
        estimate = kernel.estimate(sample[np.newaxis])
        if estimate is None:
            return
        eta, loglik = estimate[0][0], estimate[1][0]
        points = [self._definition.at_y(y) for y in sample.tolist()]

        def log_likelihood(law: Law) -> Mpf:
            return mp.fsum(law.log_density(point) for point in points)

        best, step = maximise(lambda _: log_likelihood, self._law)
        if step.at_limit:
            fault = "gives an estimate where the supremum is a limit"
            self._ledger.require("kernel.estimate", self._where(), bool(np.isnan(loglik)), fault)
            return
        floors = [0 if positive else best.spread for positive in self._definition.positive]
        expected = Expected([*best.parameters, log_likelihood(best)], [*floors, _SAMPLE_SIZE])
        self._compare("estimate", lambda: [*kernel.from_working(*eta), loglik], expected)
