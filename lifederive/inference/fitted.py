"""What plain and accelerated fits share."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lifederive._generated.runtime import Range
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, NumericalError
from lifederive.core.results import Block, Maybe, Missing, Result, attempt, given, internal, result_class
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.inference import targets
from lifederive.inference.covariance import COVARIANCES, covariance_root
from lifederive.inference.estimate import METHODS, Estimate, estimates, estimates_blocks
from lifederive.inference.model import LifeModel
from lifederive.inference.optimiser import Maximum
from lifederive.models.distribution import Distribution, NumericFamily, family

_MANY_FAILURES = 5000  # From here Wald bounds miss within half a point of their level, and cost far less.
_SMALLEST, _LARGEST = 1e-308, 1e308  # Outside these, a double has lost digits or overflowed.
_BEYOND = Missing("in this unit a variance is beyond the range of floating-point numbers", NumericalError)


@result_class
class Fitted(Result):
    family: str
    params: Maybe[dict[str, float]]
    stderr: Maybe[dict[str, float]]
    loglik: float
    """With all its constants. At a limit, the supremum."""
    boundary: str | None
    """None, or in words the limit at which the best fit lies. There are then no `params` or `stderr`."""
    limit: dict[str, float] | None
    """At a limit, what stays finite: the limiting family's parameters, if it has a name."""
    n: float
    aic: float
    bic: float
    covariance: Maybe[Array]
    """Of the estimates, in the order of `params`."""
    covariance_method: str
    confidence: float
    life_model: LifeModel = internal()
    maximum: Maximum = internal()
    covariance_root: Maybe[Array] = internal()
    named_limit: tuple[LifeModel, Maximum] | None = internal()

    @property
    def data(self) -> LifeData:
        return self.life_model.data

    @property
    def numeric_family(self) -> NumericFamily:
        return self.life_model.family

    @cached_property
    @np.errstate(all="ignore")
    def unit_logliks(self) -> Array:
        return self.life_model.unit_logliks(self.maximum.theta)

    @property
    def shown_method(self) -> str:
        """Of the bounds that lead a table unasked. In extended precision, a profile takes seconds."""
        plain = self.life_model.problem.base is self.numeric_family.kernel
        return "calibrated" if plain and self.data.failures < _MANY_FAILURES else "wald"

    def interval(self, name: str, *, method: str = "wald", confidence: float | None = None) -> Estimate:
        """A parameter with its interval."""
        return self.estimate(targets.parameter(self.life_model, name), method, confidence)

    def intervals(self, method: str) -> dict[str, Estimate | Missing]:
        names = self.life_model.parameters.names
        found = self.estimates([targets.parameter(self.life_model, name) for name in names], method, None)
        return dict(zip(names, found, strict=True))

    def estimate(self, target: targets.Target, method: str, confidence: float | None) -> Estimate:
        return given(*self.estimates([target], method, confidence))

    @np.errstate(all="ignore")
    def estimates(
        self, wanted: Sequence[targets.Target], method: str, confidence: float | None
    ) -> list[Estimate | Missing]:
        """Several profiles cost little more than one."""
        method = arguments.choice("method", method, METHODS)
        level = self.confidence if confidence is None else arguments.probability("confidence", confidence)
        root = attempt(lambda: self.covariance_root)
        return estimates(self.life_model.problem, self.maximum, root, wanted, level, method)

    def distribution_at(self, stress: Any = None) -> Distribution:
        if self.boundary and not self.named_limit:
            raise DoesNotExist(f"the best fit is no {self.family} distribution but the {self.boundary}")
        return self.curve_at(stress)

    @np.errstate(all="ignore")
    def curve_at(self, stress: Any = None) -> Distribution:
        """As `distribution_at`, with a member of the family standing in for a nameless limit."""
        model, maximum = self.named_limit or (self.life_model, self.maximum)
        kernel, eta = model.family.kernel, model.centring.eta(model.condition(stress)[0] @ maximum.theta)
        return model.family(**_named(kernel.parameters, kernel.ranges, np.array(kernel.from_working(*eta))))

    def source(self) -> LifeData:
        return self.data

    def _description(self) -> str:
        return f"{self.family} fitted to {self.n:.15g} units"

    def summary_blocks(self) -> list[Block]:
        opening = (
            f"{self._description()}, of which {self.data.failures:.15g} failed. "
            f"Log-likelihood {self.loglik:.10g}, AIC {self.aic:.8g}, BIC {self.bic:.8g}; "
            f"standard errors from {COVARIANCES[self.covariance_method]}."
        )
        if self.boundary is None:
            return [opening]
        finite = ", ".join(f"{name} = {value:.6g}" for name, value in (self.limit or {}).items())
        return [
            opening,
            f"The likelihood has no maximum: that value is its supremum, approached at the {self.boundary}. "
            + (f"The limiting model has {finite}. " if finite else "")
            + "Wald intervals are those of the limiting model; profile intervals allow for the whole family.",
        ]

    def leading_blocks(self, by_method: Callable[[str], Mapping[str, Estimate | Missing]]) -> list[Block]:
        """A table of `by_method(method)` that leads with calibrated bounds, and has Wald's beside them."""
        if self.shown_method == "wald":
            return estimates_blocks(by_method("wald"), self.confidence, "wald")
        found = by_method("calibrated")
        table, *notes = estimates_blocks(found, self.confidence, "calibrated", by_method("wald"))
        allowance = (
            "Calibrated bounds allow for the size of the sample, which Wald's do not. "
            f"They assume that {self.family} is the right family."
        )
        calibrated = any(isinstance(one, Estimate) and one.method == "calibrated" for one in found.values())
        return [table, *[allowance] * calibrated, *notes]

    def blocks(self) -> list[Block]:
        return [*self.summary_blocks(), *([] if self.boundary else self.leading_blocks(self.intervals))]


@np.errstate(all="ignore")
def fitted_fields(model: LifeModel, covariance: str, confidence: float) -> dict[str, Any]:
    """Fits the model, and gives the fields of `Fitted`."""
    covariance = arguments.choice("covariance", covariance, COVARIANCES)
    confidence = arguments.probability("confidence", confidence)
    maximum = model.maximise()
    root = attempt(lambda: covariance_root(model, maximum, covariance))
    loglik, n, k = model.loglik(maximum), model.data.n, model.problem.size
    found = _at_maximum(model, maximum, root) if maximum.earlier is None else _at_limit(model, maximum)
    found |= {"loglik": loglik, "n": n, "aic": 2 * k - 2 * loglik, "bic": k * math.log(n) - 2 * loglik}
    found |= {"family": model.family.name, "covariance_method": covariance, "confidence": confidence}
    return found | {"life_model": model, "maximum": maximum, "covariance_root": root}


def _named(names: tuple[str, ...], ranges: tuple[Range, ...], values: Array) -> dict[str, float]:
    named = dict(zip(names, values.tolist(), strict=True))
    for name, own in zip(names, ranges, strict=True):
        if not own.holds(named[name]) or named[name] - own.low < _SMALLEST:
            raise NumericalError(
                f"the fitted {name} is beyond the range of floating-point numbers; "
                "another unit may bring it within"
            )
    return named


def _at_maximum(model: LifeModel, maximum: Maximum, root: Array | Missing) -> dict[str, Any]:
    values, jacobian = model.parameters.evaluate(maximum.theta)
    params = _named(model.parameters.names, model.parameters.ranges, values)
    found = {"params": params, "boundary": None, "limit": None, "named_limit": None}
    if isinstance(root, Missing):
        return {**found, "stderr": root, "covariance": root}
    spread = jacobian.dot(root)
    stderr = {name: math.hypot(*row) for name, row in zip(params, spread.tolist(), strict=True)}
    in_range = all(_SMALLEST < value * value < _LARGEST for value in stderr.values())
    return {**found, "stderr": stderr, "covariance": spread.dot(spread.T) if in_range else _BEYOND}


def _at_limit(model: LifeModel, maximum: Maximum) -> dict[str, Any]:
    assert maximum.earlier is not None
    drift = model.parameters.drift(maximum.earlier, maximum.theta, model.problem.starts.units[0])
    words, finite = model.parameters.in_words(drift), model.parameters.finite(maximum.theta, drift)
    boundary, named = f"limit {words}", _limiting_family(model, maximum)
    if named is not None:
        other, its_maximum = named
        values = other.parameters.evaluate(its_maximum.theta)[0].tolist()
        boundary = f"{other.family.name} limit: {words}"
        finite = dict(zip(other.parameters.names, values, strict=True))
    reason = Missing(f"the likelihood has no maximum; its supremum is approached at the {boundary}")
    absent = dict.fromkeys(("params", "stderr", "covariance"), reason)
    return {"boundary": boundary, "limit": finite, "named_limit": named, **absent}


def _limiting_family(model: LifeModel, maximum: Maximum) -> tuple[LifeModel, Maximum] | None:
    """The known limit of this family whose own maximum is the supremum, to the accuracy of that."""
    for name, _ in model.family.kernel.limits:
        with suppress(DoesNotExist, NumericalError):
            other = replace(model, family=family(name))
            its_maximum = other.maximise()
            gap = model.loglik(maximum) - other.loglik(its_maximum)
            if its_maximum.earlier is None and abs(gap) < 1e-7 + 1e-11 * model.problem.weight:
                return other, its_maximum
    return None
