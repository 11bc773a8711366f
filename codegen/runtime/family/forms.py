"""The derived formulas of one family, as its emitted module hands them over."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from ..numbers.number import Real, where
from .domains import Range, Support

Function = Callable[..., Any]


Outcome = Literal["density", "survival", "cdf"]
"""What is known of a unit at a time: that it failed then, outlived it, or had failed by then."""


class Condition(NamedTuple):
    """Holds where `sides`, of the values that `text` names, gives (larger, smaller)."""

    text: str
    sides: Function
    upper: bool
    """Whether it comes from the upper tail, which censoring removes."""
    strict: bool = True
    when: Function | None = None
    """Of the same values: whether it applies to them."""

    def fails(self, values: Sequence[float], margin: float = 0.0) -> bool:
        """A relative `margin` allows for error in the values. A value that is nan fails nothing."""
        if self.when and not self.when(*map(np.float64, values)):
            return False
        larger, smaller = self.sides(*map(np.float64, values))
        return bool(larger - smaller <= margin * abs(larger) if self.strict else larger < smaller)


@dataclass(frozen=True, eq=False)
class Forms:
    """Functions of the standard variate take (w, *shapes).

    w is log(x / unit) for a positive family, and x - unit on the real line. The working parameters
    are the location of w, if the family has a unit, and the links of the shapes.
    """

    name: str
    parameters: tuple[str, ...]
    ranges: tuple[Range, ...]
    support: Support
    shapes: tuple[str, ...]
    """Names of the unit-free shapes, such as ("shape_over_mean",) for the inverse Gaussian."""
    shape_ranges: tuple[Range, ...]
    standardise: Function
    """Parameters -> (unit, *shapes)."""
    to_working: Function
    from_working: Function
    jacobian: Function
    """Working parameters -> d parameters / d working parameters."""

    log_density: Function
    jets: Mapping[Outcome, Mapping[int, Function]]
    """By rising order, the functions that give the levels of a `Jet` in the working parameters.

    The density has order 2 at least. A tail that is absent is a quadrature.
    """
    log_pdf: Function
    """Of x / unit, where `log_density` is that of w."""
    slopes: Function
    """The first three derivatives of `log_density` in w."""
    score: Function
    """(w, *parameters) -> the gradient in the parameters; `hessian` likewise."""
    hessian: Function

    # The rest are closed forms that a family may lack.
    plain_jets: Mapping[Outcome, Function] = field(default_factory=dict)
    """For a tail that `jets` lacks: order 2 in doubles alone, with nan where quadrature must take over."""
    summed_jets: Mapping[Outcome, Function] = field(default_factory=dict)
    """(`Sums` of y, location, *shapes) -> the entries of a jet of order 2, summed over the sample."""
    log_survival: Function | None = None
    log_cdf: Function | None = None
    cancelling: tuple[Outcome, ...] = ()
    """The tails that are integrated where they are small, because their formulas cancel there."""
    log_hazard: Function | None = None
    """Of x / unit; `hazard_slope` is its derivative in w."""
    hazard_slope: Function | None = None
    lower_quantile: Function | None = None
    """(log cdf, *shapes) -> w; `upper_quantile` takes the log survival."""
    upper_quantile: Function | None = None
    quantile_gradient: Function | None = None
    """(p, *parameters) -> the gradient of x."""
    expectations: Mapping[str, Function] = field(default_factory=dict)
    """Moments and the Fisher information, of the parameters."""
    estimator_bias: Function | None = None
    """Parameters -> n times the bias of their estimates from a complete sample."""
    conditions: Mapping[str, tuple[Condition, ...]] = field(default_factory=dict)
    """When each expectation exists, of the parameters. A name that is absent is judged numerically.

    Those of "fisher_information" are the conditions of regularity.
    """
    constraints: tuple[Condition, ...] = ()
    """What the parameters must meet besides their ranges. Here `sides` takes arrays."""
    components: tuple[Function, ...] = ()
    """The logs of the summands of a density that may have several modes. Quadratures visit each mode."""
    located_jets: Mapping[Outcome, Mapping[int, Function]] = field(default_factory=dict)
    """For a family with no unit: `jets` with the location of w as a first variable."""
    starts: Function | None = None
    """Replaces the table of `Kernel.starts`."""
    outlined_starts: Function | None = None
    """The same from an `Outline`, for a family whose likelihood has many local maxima."""
    ordered: Function | None = None
    """Working parameters -> those of the same distribution, with like parts in the order of their medians."""

    profiled: int | None = None
    """Which parameter is left in `sample_equation` once the others are eliminated."""
    sample_equation: Function | None = None
    sample_fit: Function | None = None
    """(moment[, the profiled parameter]) -> (mean log-likelihood, *parameters)."""
    limits: tuple[tuple[str, tuple[float, ...]], ...] = ()
    """Other families that this one tends to, each with its direction in the working parameters."""

    @property
    def has_scale(self) -> bool:
        return len(self.shapes) < len(self.parameters)

    def split(self, eta: Sequence[Real]) -> tuple[Real, tuple[Real, ...]]:
        """Working parameters as the location of w and the shapes."""
        rest = zip(self.shape_ranges, eta[self.has_scale :], strict=True)
        shapes = tuple(own.unlink(value) for own, value in rest)
        return (eta[0] if self.has_scale else 0.0), shapes

    def height(self, w: Real, shapes: Sequence[Real]) -> Real:
        """`log_density`, whose formula may give anything outside the support, with -inf there."""
        value = self.log_density(w, *shapes)
        return (
            where(np.logical_or(*self.support.outside(w, shapes)), -np.inf, value)
            if self.support.ends
            else value
        )

    def describe(self, parameters: Sequence[float]) -> str:
        values = (f"{name} = {value:g}" for name, value in zip(self.parameters, parameters, strict=True))
        return f"{self.name} with {', '.join(values)}"
