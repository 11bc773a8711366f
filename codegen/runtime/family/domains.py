"""Where a parameter and a lifetime may lie, and the transforms that take their bounds away."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numbers import special
from ..numbers.number import Real, plain


@dataclass(frozen=True)
class Range:
    """The open interval of a parameter. Its link maps it onto the real line: a log, a logit or nothing."""

    low: float = -np.inf
    high: float = np.inf

    @property
    def is_bounded(self) -> bool:
        return self.low > -np.inf or self.high < np.inf

    def holds(self, value: Real) -> Any:
        return (value > self.low) & (value < self.high)

    def link(self, value: Real) -> Real:
        if not self.is_bounded:
            return value
        above = np.log(value - self.low) if self.low > -np.inf else 0
        return above - np.log(self.high - value) if self.high < np.inf else above

    def unlink(self, linked: Real) -> Real:
        if self.high == np.inf:
            return (
                linked if self.low == -np.inf else self.low + np.exp(linked) if self.low else np.exp(linked)
            )
        if self.low == -np.inf:
            return self.high - np.exp(-linked)
        return self.low + (self.high - self.low) * special.expit(linked)

    def slope(self, value: Real) -> Real:
        """The derivative of `unlink`, where that gives `value`."""
        if self.high == np.inf:
            return 1.0 if self.low == -np.inf else value - self.low
        return (self.high - value) * (
            1 if self.low == -np.inf else (value - self.low) / (self.high - self.low)
        )

    def end(self, upper: bool) -> str:
        """In words."""
        return f"{self.high if upper else self.low:g}".replace("inf", "infinity")

    def __str__(self) -> str:
        if self.high < np.inf:
            return f"between {self.low:g} and {self.high:g}" if self.low > -np.inf else f"below {self.high:g}"
        return {-np.inf: "finite", 0: "positive and finite"}.get(self.low, f"above {self.low:g} and finite")


POSITIVE = Range(0.0)
REAL = Range()


def _dividing(shapes: Sequence[Real]) -> list[Real]:
    """A piece that is not chosen may divide by 0, which Python's own floats refuse."""
    return [np.float64(shape) if isinstance(shape, int | float) else shape for shape in shapes]


@dataclass(frozen=True)
class Support:
    """Where lifetimes lie. Kernels work in `y`: log x if they are `positive`, and else x itself."""

    positive: bool
    ends: Callable[..., tuple[Real, Real]] | None = None
    """Shapes -> the least and greatest w, if either can be finite."""
    breaks: Callable[..., Sequence[Real]] | None = None
    """Shapes -> the w at which the density has a kink or a jump, in any order."""
    log_never: Callable[..., Real] | None = None
    """Shapes -> the log of the share that never fails. The survival function includes it."""

    @property
    def is_whole(self) -> bool:
        """Whether every member has a smooth density that integrates to 1 over all real w."""
        return not (self.ends or self.breaks or self.log_never)

    @np.errstate(all="ignore")
    def interval(self, shapes: Sequence[Real]) -> tuple[Real, Real]:
        return self.ends(*_dividing(shapes)) if self.ends else (-np.inf, np.inf)

    @np.errstate(all="ignore")
    def places(self, shapes: Sequence[Real]) -> list[Real]:
        """The two ends, and then the breaks."""
        return [*self.interval(shapes), *(self.breaks(*_dividing(shapes)) if self.breaks else ())]

    @np.errstate(all="ignore")
    def never(self, shapes: Sequence[Real]) -> Real:
        return self.log_never(*_dividing(shapes)) if self.log_never else -np.inf

    def outside(self, w: Real, shapes: Sequence[Real]) -> tuple[Any, Any]:
        """Where `w` is below the support, and where it is above."""
        low, high = self.interval(shapes)
        return plain(w - low) < 0, plain(w - high) > 0

    @property
    def lowest(self) -> float:
        """The `x` at which `y` is -inf."""
        return 0.0 if self.positive else -np.inf

    def y(self, x: Real) -> Real:
        """-inf for an `x` at or below `lowest`."""
        if not self.positive:
            return x
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(x, 0))

    def x(self, y: Real) -> Real:
        with np.errstate(over="ignore"):
            return np.exp(y) if self.positive else y

    def w(self, x: Real, unit: Real) -> Real:
        """`y` less its location. The ratio keeps the digits of a narrow distribution."""
        return np.log(x / unit) if self.positive else x - unit
