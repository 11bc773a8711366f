"""Chooses the members of a family at which to check. Emitted code helps to choose, never to judge."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from lifederive._generated.runtime import Kernel, Model, faintest_power_tail
from lifederive.core.errors import DoesNotExist, InputError, NumericalError
from lifederive.core.types import Array

Parameters = tuple[float, ...]

ROUND_VALUES = (0.5, 1.0, 2.0)
"""Parameters at which families nest, and integrals just fail to exist."""
SPREADS = (0.001, 0.004, 0.015, 0.06, 0.2, 0.5, 1.0, 1.8, 3.0)

_DECADES = 12
_LARGEST_LOG_SHAPE = 18
"""A narrower Gompertz or Rice has a tail that decides what exists, too light for the references to find."""
_WITHIN_DOUBLES = 0.01
"""The spread of a Gompertz whose shape is about 1e-56, so that a Hessian in it is still a double."""
_QUARTILES_PER_SPREAD = 1.35
_FROM_THE_BOUND = 0.05
_EDGE_DISTANCES = (-0.03, -0.001, 0.001, 0.03)


def describe(kernel: Kernel, parameters: Sequence[float], **more: float | None) -> str:
    values = ", ".join(f"{name}={value!r}" for name, value in zip(kernel.parameters, parameters, strict=True))
    others = (f"{name}={value!r}" for name, value in more.items() if value is not None)
    return ", ".join([f"{kernel.name}({values})", *others])


def starts(kernel: Kernel, centre: float, spread: float) -> Array:
    """Working vectors, one a row, whose y has about this centre and standard deviation."""
    with np.errstate(all="ignore"):
        return np.asarray(kernel.starts(centre, _QUARTILES_PER_SPREAD * spread))


@np.errstate(all="ignore")
def _is_slow_to_narrow(kernel: Kernel) -> bool:
    """Whether a narrow member needs a shape such as exp(1 / spread), and has no formulas in its log."""
    if len(kernel.shapes) < 2 and all(own.is_bounded for own in kernel.shape_ranges):
        return False
    eta = starts(kernel, 0.0, _WITHIN_DOUBLES).T
    return not np.any(kernel.quantile(0.75, *eta) - kernel.quantile(0.25, *eta) < 4 * _WITHIN_DOUBLES)


class Members:
    """Seeded draws from one family."""

    def __init__(self, kernel: Kernel, generator: np.random.Generator, fitted: Kernel | None = None) -> None:
        """They are no narrower than a `fitted` family can be."""
        self._kernel, self.generator, self._is_paired = kernel, generator, fitted is not None
        self._least_spread = _WITHIN_DOUBLES if fitted and _is_slow_to_narrow(fitted) else 0.0

    def between(self, low: float, high: float) -> float:
        """Uniform in logs."""
        return math.exp(self.generator.uniform(math.log(low), math.log(high)))

    def ordinary(self, low: float = 0.15, high: float = 0.35) -> Parameters:
        """A scale near 1, and a spread from `low` to `high`."""
        return self._rounded(self._perturbed(self._draw(self.between(0.3, 30), self.between(low, high))))

    def central(self, low: float, high: float) -> Parameters:
        """The same with the mildest shapes. Others may act only in a tail, which censoring would hide."""
        return self._rounded(
            self._perturbed(self._draw(self.between(0.3, 30), self.between(low, high), True))
        )

    def extreme(self, spread: float | None = None, decades: float | None = None) -> Parameters:
        """From anywhere in the promised range, unless the spread or the scale's power of ten is given."""
        scale = 10.0 ** (self.generator.uniform(-_DECADES, _DECADES) if decades is None else decades)
        spread = max(spread or self.between(SPREADS[0], SPREADS[-1]), self._least_spread)
        member = self._rounded(self._perturbed(self._draw(scale, spread)))
        # A coefficient of a high power of time may be beyond a double, except in a unit near 1.
        if scale != 1 and not all(value == 0 or 1e-100 < abs(value) < 1e100 for value in member):
            return self.extreme(spread, 0)
        return member if scale == 1 or self._is_member(member) else self.extreme(spread, 0)

    def sweep(self) -> list[Parameters]:
        """Every spread, at scales that include the least and the greatest."""
        corners = [self.extreme(s, d) for s in (SPREADS[0], SPREADS[-1]) for d in (-_DECADES, _DECADES)]
        return corners + [self.extreme(spread) for spread in SPREADS[1:-1]]

    def round(self, value: float | None = None) -> Parameters:
        kernel, value = self._kernel, value or float(self.generator.choice(ROUND_VALUES))
        size = len(kernel.parameters)
        # The parts of a mixture must differ, or its weight would have no effect.
        values = [value * (1 + index * (size > 3)) for index in range(size)]
        if self._is_member(values):
            return tuple(values)
        return self._rounded(np.log(values) / 2)

    def other_signs(self, parameters: Parameters) -> list[Parameters]:
        """With the shapes that have no bound at their other sign, and at 0, where a formula may be 0 / 0."""
        kernel = self._kernel
        free = np.array([False] * kernel.has_scale + [not own.is_bounded for own in kernel.shape_ranges])
        eta = np.array(kernel.to_working(*parameters), dtype=float)
        moved = [np.where(free, -np.sign(eta) * self.between(0.1, 0.45), eta), np.where(free, 0.0, eta)]
        return [own for own in map(self._rounded, moved) if free.any() and self._is_member(own)]

    def _is_member(self, parameters: Sequence[float]) -> bool:
        try:
            Model(self._kernel.forms).checked(*parameters)
        except InputError:
            return False
        return True

    def near_edges(self, quantities: Sequence[Callable[..., object]]) -> Iterator[Parameters]:
        """On both sides of each spread at which one of `quantities` is said to stop existing."""

        def claims(eta: Array) -> list[bool]:
            return [_said_to_exist(quantity, self._rounded(eta)) for quantity in quantities]

        path = [starts(self._kernel, 0.7, spread)[0] for spread in SPREADS[3:]]
        for (start, here), (end, there) in pairwise((eta, claims(eta)) for eta in path):
            direction = (end - start) / (np.abs(end - start).max() or 1)
            for index in range(len(quantities)):
                if here[index] != there[index]:
                    edge = self._bisect(quantities[index], start, end, here[index])
                    yield from (self._rounded(edge + distance * direction) for distance in _EDGE_DISTANCES)

    def _bisect(self, quantity: Callable[..., object], start: Array, end: Array, at_start: bool) -> Array:
        while np.abs(end - start).max() > 2e-4:
            middle = (start + end) / 2
            same = _said_to_exist(quantity, self._rounded(middle)) == at_start
            start, end = (middle, end) if same else (start, middle)
        return (start + end) / 2

    def _draw(self, scale: float, spread: float, mildest: bool = False) -> Array:
        if not self._kernel.has_scale:
            # Without a scale parameter, a family need have no member in other units.
            scale **= 1 / _DECADES
        if self._kernel.support.positive:
            candidates = starts(self._kernel, math.log(scale), spread)
            while self._is_too_narrow(candidates) and spread < SPREADS[-1]:
                spread *= 1.5
                candidates = starts(self._kernel, math.log(scale), spread)
        else:
            candidates = starts(self._kernel, scale * self.generator.uniform(-3, 3), scale * spread)
        if mildest:
            candidates = candidates[[abs(candidates[:, self._kernel.has_scale :]).sum(axis=1).argmin()]]
        if self._kernel.support.ends and self._kernel.has_scale:
            spreads = self._spreads_past_threshold(candidates)
            candidates = candidates[spreads <= max(SPREADS[-1], spreads.min())]
        return self.generator.choice(candidates)

    @np.errstate(all="ignore")
    def _is_too_narrow(self, candidates: Array) -> bool:
        if abs(candidates[:, 1:]).max(initial=0) > _LARGEST_LOG_SHAPE:
            return True
        kernel = self._kernel
        for eta in candidates if self._is_paired and kernel.support.is_whole else ():
            location, shapes = kernel.forms.split(list(eta))
            median = kernel.quantile(0.5, *eta) - location
            if faintest_power_tail(kernel.forms, shapes, median) < -_LARGEST_LOG_SHAPE:
                return True
        return False

    @np.errstate(all="ignore")
    def _spreads_past_threshold(self, candidates: Array) -> Array:
        """Of log(x - threshold), which narrow quartiles of x do not bound; 0 with no threshold."""
        kernel = self._kernel
        low = kernel.ends(*candidates.T)[0]
        middle, upper = (
            kernel.support.x(kernel.quantile(p, *candidates.T)) - kernel.support.x(low) for p in (0.5, 0.84)
        )
        spreads = np.nan_to_num(abs(np.log(upper / middle)), nan=np.inf)
        return np.where(np.isfinite(low) & np.isinf(kernel.log_never(*candidates.T)), spreads, 0.0)

    def _perturbed(self, eta: Array) -> Array:
        """Starting shapes may come from a grid; the members checked should not."""
        kernel, reach = self._kernel, 1.0
        if kernel.forms.outlined_starts:
            # Narrow parts that were moved far apart would leave one of them with no effect.
            reach = min(5 * np.ptp(kernel.quantile(np.array([0.1, 0.4]), *eta)), 1)
        for _ in range(20):
            moved = eta + reach * np.append(0, self.generator.uniform(-0.2, 0.2, len(eta) - 1))
            # Just inside the bound of regularity, the information converges too slowly for a reference.
            beside = (moved + side * step for step in _FROM_THE_BOUND * np.eye(len(eta)) for side in (-1, 1))
            if (
                not self._kernel.support.ends
                or len({not self._kernel.irregularity(*each) for each in beside}) == 1
            ):
                break
        return moved

    @np.errstate(all="ignore")
    def _rounded(self, eta: Array) -> Parameters:
        # Short enough to retype.
        return tuple(float(f"{value:.6g}") for value in self._kernel.from_working(*eta))


def _said_to_exist(quantity: Callable[..., object], parameters: Parameters) -> bool:
    try:
        with suppress(NumericalError):
            quantity(*parameters)
    except DoesNotExist:
        return False
    return True
