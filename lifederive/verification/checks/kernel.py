"""Checks a family's kernel, the fast path of fits, at ordinary parameters and in moderate tails."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from mpmath import mp

from lifederive._generated.runtime import Kernel
from lifederive.core.types import Array
from lifederive.verification.checks.ledger import Ledger
from lifederive.verification.checks.members import Parameters, describe
from lifederive.verification.references import pointwise
from lifederive.verification.references.differences import Stencil, symmetric
from lifederive.verification.references.expected import Expected, by_diagonal
from lifederive.verification.references.expressions import Point
from lifederive.verification.references.law import Law, ReferenceFamily
from lifederive.verification.references.moments import information
from lifederive.verification.references.number import Mpf
from lifederive.verification.references.optimise import maximise

_DRAWS = 200_000
_SAMPLING_TOLERANCE = math.sqrt(math.log(2e9) / (2 * _DRAWS))
"""A right sampler's empirical cdf strays further once in 1e9 trials (Dvoretzky-Kiefer-Wolfowitz)."""
_SAMPLE_SIZE = 25
_EIGHTH_ORDER = {1: 4 / 5, 2: -1 / 5, 3: 4 / 105, 4: -1 / 280}
_STEP = 2.0**-6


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
            member.check_quantile(p) for p in (tail, *generator.uniform([0.1, 0.5], [0.5, 0.9]), 1 - tail)
        ]
        member.check_terms(places)
        member.check_information(None)
        member.check_information(float(generator.choice(places[1:3])))
        member.check_sampler(places, generator)
        member.check_starts()
        member.check_estimate(generator)


def _derivative(function: Callable[..., Any], eta: Array) -> Array:
    """Of a function that takes only doubles, along a new last axis; good to about 1e-13."""

    def along(step: Array) -> Array:
        pairs = ((function(*eta + i * step), function(*eta - i * step)) for i in _EIGHTH_ORDER)
        return np.tensordot(list(_EIGHTH_ORDER.values()), [np.subtract(*pair) for pair in pairs], 1) / _STEP

    return np.stack([along(step) for step in _STEP * np.eye(len(eta))], axis=-1)


def _by_largest(entries: Any) -> Expected:
    return Expected(entries, max(1, *map(abs, np.array(entries, dtype=object).flat)))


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
        self._slopes = _derivative(kernel.from_working, self._eta)
        self._bends = _derivative(kernel.jacobian, self._eta)
        self._stencil = Stencil(len(parameters), self._moved)

    def _moved(self, offsets: list[Mpf]) -> Law:
        step = np.array(offsets, dtype=object)
        change = (self._slopes + self._bends @ step / 2) @ step
        return self._definition(*np.array(self._law.parameters, dtype=object) + change)

    def _compare(self, name: str, compute: Callable[[], Any], expected: Expected | None, **more: Any) -> None:
        self._ledger.compare(f"kernel.{name}", self._where(**more), compute, expected)

    def check_coordinates(self) -> None:
        kernel, definition = self._kernel, self._definition
        declared = (kernel.name, kernel.parameters, kernel.positive, kernel.support == "positive")
        defined = (definition.name, definition.parameters, definition.positive, definition.on_log_scale)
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
            y = self._law.bulk.mode + self._law.spread
            expected = Expected(self._law.log_density(definition.at_y(y)), 1)
            self._compare("has_scale", lambda: shifted.log_density(definition.at_y(y + 1)), expected)

    def _quantile(self, p: float) -> Mpf:
        guess = self._definition.at_y(float(self._kernel.quantile(p, *self._eta))).x
        return self._definition.at_x(pointwise.quantile(self._law, p, guess)).y

    def check_quantile(self, p: float) -> float:
        y = self._quantile(float(p))
        emitted = partial(self._kernel.quantile, p, *self._eta)
        self._compare("quantile", emitted, Expected(y, self._law.spread), p=float(p))
        return float(y)

    def check_terms(self, places: list[float]) -> None:
        for index, y in enumerate(places):
            point = self._definition.at_y(y)
            for name, function in self._log_likelihoods(point).items():
                self._check_term(name, function, places, index)
            slopes = Stencil(1, lambda offsets, y=point.y: self._definition.at_y(y + offsets[0]))  # type: ignore[misc]
            _, first, second = slopes.terms(self._law.log_density)
            emitted = partial(self._kernel.log_density_slopes, y, *self._eta)
            self._compare("log_density_slopes", emitted, _by_largest(first + second), y=y)

    def _log_likelihoods(self, point: Point) -> dict[str, Callable[[Law], Mpf]]:
        tails = self._law.tails_nearby(point)
        return {
            "log_density": lambda law: law.log_density(point),
            "log_survival": lambda law: tails(law).log_survival,
            "log_cdf": lambda law: tails(law).log_cdf,
        }

    def _check_term(self, name: str, function: Callable[[Law], Mpf], places: list[float], index: int) -> None:
        def entry(values: Any) -> Any:
            if isinstance(values, tuple):
                return [entry(item) for item in values]
            return np.broadcast_to(values, len(places))[index]

        value, gradient, hessian = self._stencil.terms(function)
        arguments, y = (np.array(places), *self._eta), places[index]
        self._compare(name, lambda: entry(getattr(self._kernel, name)(*arguments)), Expected(value, 1), y=y)
        parts = (Expected(value, 1), _by_largest(gradient), _by_largest(symmetric(hessian).tolist()))
        terms = entry(getattr(self._kernel, f"{name}_terms")(*arguments))
        for given, expected in zip(terms, parts, strict=True):
            self._compare(f"{name}_terms", partial(np.array, given), expected, y=y)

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
            return np.searchsorted(np.sort(draws), places) / np.isfinite(draws).sum()

        self._ledger.compare(
            "kernel.sampler", self._where(), empirical_cdf, Expected(cdf, 1), _SAMPLING_TOLERANCE
        )

    def check_starts(self) -> None:
        """A start need only be near: its median between the quartiles asked for."""
        low, median, high = self._kernel.quantile(np.array([0.25, 0.5, 0.75]), *self._eta)
        candidates = np.asarray(self._kernel.starts(median, high - low))
        medians = self._kernel.quantile(0.5, *candidates.T)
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
