"""The derived formulas of one family, as its emitted module hands them over."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..numbers.number import Real

Function = Callable[..., Any]


class Terms(NamedTuple):
    """A value with its derivatives in the working parameters."""

    value: Real
    gradient: tuple[Real, ...]
    hessian: tuple[tuple[Real, ...], ...]

    def mapped(self, function: Function) -> "Terms":
        hessian = tuple(tuple(map(function, row)) for row in self.hessian)
        return Terms(function(self.value), tuple(map(function, self.gradient)), hessian)


class Condition(NamedTuple):
    """Holds where `sides`, of the values that `text` names, gives (larger, smaller)."""

    text: str
    sides: Function
    upper: bool
    """Whether it comes from the upper tail, which censoring removes."""
    strict: bool = True

    def fails(self, values: Sequence[float], margin: float = 0.0) -> bool:
        """A relative `margin` allows for error in the values. A value that is nan fails nothing."""
        larger, smaller = self.sides(*map(np.float64, values))
        return bool(larger - smaller <= margin * abs(larger) if self.strict else larger < smaller)


@dataclass(frozen=True, eq=False)
class Forms:
    """Functions of the standard variate take (w, *shapes).

    w is log(x / unit) for a positive family, and x - unit on the real line. The working parameters
    are the location of w, if the family has a unit, and the logs of the positive shapes.
    """

    name: str
    parameters: tuple[str, ...]
    positive: tuple[bool, ...]
    support: str
    shapes: tuple[str, ...]
    positive_shapes: tuple[bool, ...]

    standardise: Function
    """Parameters -> (unit, *shapes)."""
    to_working: Function
    from_working: Function
    jacobian: Function
    """Working parameters -> d parameters / d working parameters."""

    log_density: Function
    log_density_terms: Function
    log_pdf: Function
    """Of x / unit, where `log_density` is that of w."""
    slopes: Function
    """The first three derivatives of `log_density` in w."""
    score: Function
    """(w, *parameters) -> the gradient in the parameters; `hessian` likewise."""
    hessian: Function

    # The rest are closed forms that a family may lack.
    log_survival: Function | None = None
    log_cdf: Function | None = None
    log_survival_terms: Function | None = None
    log_cdf_terms: Function | None = None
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
    conditions: Mapping[str, tuple[Condition, ...]] = field(default_factory=dict)
    """When each moment exists, of the parameters. A name that is absent is judged by its integral."""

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
        rest = zip(eta[self.has_scale :], self.positive_shapes, strict=True)
        shapes = tuple(np.exp(value) if positive else value for value, positive in rest)
        return (eta[0] if self.has_scale else 0.0), shapes

    def variate(self, x: Real, unit: Real) -> Real:
        return np.log(x / unit) if self.support == "positive" else x - unit

    def describe(self, parameters: Sequence[float]) -> str:
        values = (f"{name} = {value:g}" for name, value in zip(self.parameters, parameters, strict=True))
        return f"{self.name} with {', '.join(values)}"
