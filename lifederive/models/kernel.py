"""What analyses may ask of a generated family: fast functions in working coordinates.

`y` is log x for a positive family and x itself on the real line. Densities here are those of `y`:
subtract `y` to get the log density of a positive x.

`eta` is the working vector, with no bounds. When `has_scale`, `eta[0]` is the location of `y` (the
log scale) and the rest are the logs of the unit-free shapes, so a change of unit, or an accelerating
stress, only shifts `eta[0]`. Each component may be an array that broadcasts against `y`.

Nothing here checks its arguments. Results are plain double arithmetic on stable forms, and may be
inf or nan far from the data: call under `np.errstate(all="ignore")`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from lifederive.core.types import Array


class Terms(NamedTuple):
    """A value with its derivatives in `eta`. An entry that does not vary with `y` may be a scalar."""

    value: Any
    gradient: tuple[Any, ...]
    hessian: tuple[tuple[Any, ...], ...]


class Kernel(Protocol):
    name: str
    parameters: tuple[str, ...]
    positive: tuple[bool, ...]
    support: str
    """Either "positive" or "real"."""
    has_scale: bool
    has_closed_tails: bool
    """If not, the survival and cdf terms are quadratures, which cost far more than the density's."""
    shapes: tuple[str, ...]
    """Names of the unit-free shapes, such as ("shape_over_mean",) for the inverse Gaussian."""

    limits: tuple[tuple[str, tuple[float, ...]], ...]
    """Other families that this one tends to, each with its direction in `eta`."""

    def __hash__(self) -> int: ...

    def to_working(self, *parameters: Any) -> tuple[Any, ...]: ...

    def from_working(self, *eta: Any) -> tuple[Any, ...]: ...

    def jacobian(self, *eta: Any) -> Array:
        """d parameter[i] / d eta[j], in the last two axes."""

    def log_density(self, y: Any, *eta: Any) -> Array: ...

    def log_survival(self, y: Any, *eta: Any) -> Array: ...

    def log_cdf(self, y: Any, *eta: Any) -> Array: ...

    def log_density_terms(self, y: Any, *eta: Any) -> Terms: ...

    def log_survival_terms(self, y: Any, *eta: Any) -> Terms: ...

    def log_cdf_terms(self, y: Any, *eta: Any) -> Terms: ...

    def precise_terms(self, kind: str, y: Any, *eta: Any) -> Terms:
        """The "density", "survival" or "cdf" terms by extended precision: a hundred times slower."""

    def log_density_slopes(self, y: Any, *eta: Any) -> tuple[Any, Any]:
        """The first and second derivative of the log density in `y`."""

    def quantile(self, p: Any, *eta: Any) -> Array:
        """The `y` below which lies probability `p`."""

    def sampler(self, *eta: float) -> Callable[[np.random.Generator, tuple[int, ...]], Array]:
        """A fast source of random `y`. Making one may take milliseconds, so reuse it."""

    def starts(self, median: Any, spread: Any) -> Array:
        """Vectors `eta` whose `y` has about this median and interquartile range: (..., candidates, k).

        There is one candidate for a scale with at most one shape, and several otherwise.
        """

    def estimate(self, y: Array, shared: dict[Any, Any] | None = None) -> tuple[Array, Array] | None:
        """Fits complete samples along the last axis by the closed or profiled estimating equations.

        Gives `eta` (..., k) and the log-likelihood of `y`, both nan for a sample with no solution,
        or None when the family has no such equations. Families that are fitted to the same `y` may be
        given one `shared` dictionary, at first empty, in which they keep its moments.
        """

    def rule(self, *eta: float, upper: float | None = None) -> tuple[Array, Array]:
        """Nodes `y` and weights: sum(weights * h(y)) is E[h(Y); Y <= upper] for h like products of scores."""

    def information(self, *eta: float, upper: float | None = None) -> Array:
        """Fisher information about `eta` in one unit, censored at `y = upper` if that is given."""
