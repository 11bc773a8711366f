"""What plain and accelerated fits share."""

import math
from collections.abc import Callable, Mapping, Sequence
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
from lifederive.inference.bias import BiasCorrection, corrected
from lifederive.inference.covariance import COVARIANCES, covariance_root
from lifederive.inference.estimate import METHODS, Estimate, estimates, estimates_blocks, with_note
from lifederive.inference.intervals import Basis
from lifederive.inference.irregular import Moves, cautions, label_cautions, regularity
from lifederive.inference.likelihood import score_products
from lifederive.inference.limits import ON_A_RIDGE, NamedLimit, best_fit
from lifederive.inference.model import LifeModel
from lifederive.inference.optimiser import Maximum
from lifederive.inference.replicates import score_roots
from lifederive.models.distribution import Distribution, NumericFamily
from lifederive.models.simpler import NO_THRESHOLD

Quantity = Callable[[LifeModel], targets.Target]

_MANY_FAILURES = 5000  # From here Wald bounds miss within half a point of their level, and cost far less.
_SMALLEST, _LARGEST = 1e-308, 1e308  # Outside these, a double has lost digits or overflowed.
_NEGATIVE_THRESHOLD = (
    "A negative threshold may fit better, but would let a life be negative. To try one, add a constant to "
    "every time and subtract it from the fitted threshold."
)
_BEYOND = Missing("in this unit a variance is beyond the range of floating-point numbers", NumericalError)


def at_stress(quantity: Quantity, stress: Any) -> Quantity:
    return lambda model: quantity(model).through(*model.condition(stress))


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
    basis: Basis = internal()
    named_limit: NamedLimit | None = internal()

    @property
    def attained(self) -> tuple[LifeModel, Maximum]:
        """The model that the best fit belongs to, with its point: at a named limit, the limiting family's."""
        return self.named_limit[:2] if self.named_limit else (self.life_model, self.maximum)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """How this fit departs from the usual theory: a local maximum, or one that is not regular."""
        found = cautions(self.life_model, self.maximum, self.basis.regularity)
        return (*found, _NEGATIVE_THRESHOLD) if NO_THRESHOLD in (self.boundary or "") else found

    def json_fields(self) -> dict[str, Any]:
        return super().json_fields() | ({"notes": self.notes} if self.notes else {})

    @property
    def data(self) -> LifeData:
        return self.life_model.data

    @property
    def numeric_family(self) -> NumericFamily:
        return self.life_model.family

    @cached_property
    @np.errstate(all="ignore")
    def unit_logliks(self) -> Array:
        model, maximum = self.attained
        return model.unit_logliks(maximum.theta)

    @property
    def shown_method(self) -> str:
        """Of the bounds that lead a table unasked. In extended precision, a profile takes seconds."""
        plain = self.life_model.for_bounds.problem.base is self.numeric_family.kernel
        return "calibrated" if plain and self.data.failures < _MANY_FAILURES else "wald"

    def interval(self, name: str, *, method: str = "wald", confidence: float | None = None) -> Estimate:
        """A parameter with its interval."""
        return given(*self._of_parameters([name], method, confidence))

    def intervals(self, method: str) -> dict[str, Estimate | Missing]:
        names = self.life_model.parameters.names
        return dict(zip(names, self._of_parameters(names, method, None), strict=True))

    def _of_parameters(
        self, names: Sequence[str], method: str, confidence: float | None
    ) -> list[Estimate | Missing]:
        wanted = [targets.parameter(self.life_model, name) for name in names]
        if self.named_limit and not self.named_limit.is_reached:
            return [Missing(f"the best fit is the {self.boundary}")] * len(wanted)
        found = self._estimates(self.basis.for_method(method), wanted, method, confidence)
        doubts = self._label_cautions
        return [
            with_note(own, doubts[name]) if name in doubts else own
            for name, own in zip(names, found, strict=True)
        ]

    @cached_property
    def _label_cautions(self) -> dict[str, str]:
        if self.boundary or isinstance(self.basis.root, Missing):
            return {}
        return label_cautions(self.life_model, self.maximum.theta, self.basis.root)

    def estimate(self, quantity: Quantity, method: str, confidence: float | None) -> Estimate:
        return given(*self.estimates([quantity], method, confidence))

    def estimates(
        self, wanted: Sequence[Quantity], method: str, confidence: float | None
    ) -> list[Estimate | Missing]:
        """Several profiles cost little more than one. At a named limit, values are the limiting family's."""
        method, limit = arguments.choice("method", method, METHODS), self.named_limit

        def by(basis: Basis, quantities: Sequence[Quantity]) -> list[Estimate | Missing]:
            basis = basis.for_method(method)
            return self._estimates(basis, [each(basis.model) for each in quantities], method, confidence)

        if limit is None or method == "wald":
            return by(self._limit_basis if limit else self.basis, wanted)
        whole = by(self.basis, wanted) if limit.is_reached else [None] * len(wanted)
        rest = iter(
            by(
                self._limit_basis,
                [q for q, own in zip(wanted, whole, strict=True) if not isinstance(own, Estimate)],
            )
        )
        note = f"These bounds are those of {limit.model.family.name}, and do not allow for the whole family."
        return [own if isinstance(own, Estimate) else with_note(next(rest), note) for own in whole]

    @cached_property
    @np.errstate(all="ignore")
    def _limit_basis(self) -> Basis:
        return _basis(*self.attained, self.covariance_method)

    @np.errstate(all="ignore")
    def _estimates(
        self, basis: Basis, wanted: Sequence[targets.Target], method: str, confidence: float | None
    ) -> list[Estimate | Missing]:
        return estimates(basis, wanted, self._level(confidence), arguments.choice("method", method, METHODS))

    def _level(self, confidence: float | None) -> float:
        return self.confidence if confidence is None else arguments.probability("confidence", confidence)

    def bias_corrected(self) -> BiasCorrection:
        """The estimates less their bias of order 1/n, for units that are observed as these were."""
        return corrected(self.life_model, self.maximum.theta, self.params)

    def distribution_at(self, stress: Any = None) -> Distribution:
        if self.boundary and not self.named_limit:
            raise DoesNotExist(f"the best fit is no {self.family} distribution but the {self.boundary}")
        return self.curve_at(stress)

    @np.errstate(all="ignore")
    def curve_at(self, stress: Any = None) -> Distribution:
        """As `distribution_at`, with a member of the family standing in for a nameless limit."""
        model, maximum = self.attained
        kernel, eta = model.family.kernel, model.centring.eta(model.condition(stress)[0] @ maximum.theta)
        return model.family(**_named(kernel.parameters, kernel.ranges, np.array(kernel.from_working(*eta))))

    def source(self) -> LifeData:
        return self.data

    def _description(self) -> str:
        return f"{self.family} fitted to {self.n:.15g} units"

    def summary_blocks(self) -> list[Block]:
        opening = (
            f"{self._description()}, of which {self.data.failures:.15g} failed. "
            f"Log-likelihood {self.loglik:.10g}, AIC {self.aic:.8g}, BIC {self.bic:.8g}"
            + (
                "."
                if self.basis.regularity.fault
                else f"; standard errors from {COVARIANCES[self.covariance_method]}."
            )
        )
        if self.boundary is None:
            return [opening, *self.notes]
        finite = ", ".join(f"{name} = {value:.6g}" for name, value in (self.limit or {}).items())
        return [
            opening,
            f"The likelihood has no maximum: that value is its supremum, approached at the {self.boundary}. "
            + (f"The limiting model has {finite}. " if finite else "")
            + (
                "All intervals are those of the limiting model."
                if self.named_limit and not self.named_limit.is_reached
                else "Wald intervals are those of the limiting model; "
                "profile intervals allow for the whole family."
            ),
            *self.notes,
        ]

    def leading_blocks(self, by_method: Callable[[str], Mapping[str, Estimate | Missing]]) -> list[Block]:
        """A table of `by_method(method)` that leads with calibrated bounds, and has Wald's beside them."""
        if self.shown_method == "wald" or self.basis.regularity.fault:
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
    maximum, named = best_fit(model)
    basis = _basis(model, maximum, covariance)
    found = _at_maximum(basis) if maximum.earlier is None else _at_limit(model, maximum, named)
    return found | shared_fields(basis, covariance, confidence)


def shared_fields(basis: Basis, covariance: str, confidence: float) -> dict[str, Any]:
    """Those that do not depend on whether the maximum is attained."""
    model, maximum = basis.model, basis.maximum
    loglik, n, k = model.loglik(maximum), model.data.n, model.problem.size
    found = {"loglik": loglik, "n": n, "aic": 2 * k - 2 * loglik, "bic": k * math.log(n) - 2 * loglik}
    options = {"family": model.family.name, "covariance_method": covariance, "confidence": confidence}
    return found | options | {"life_model": model, "maximum": maximum, "basis": basis}


def _basis(model: LifeModel, maximum: Maximum, covariance: str) -> Basis:
    regular = regularity(model, maximum)
    root: Array | Missing
    if regular.fault:
        root = score_roots(score_products(model.problem.kernel, model.problem.samples, maximum.theta[None]))[
            0
        ]
    elif regular.moves is Moves.A_BREAK and covariance == "sandwich":
        root = Missing("the sandwich estimator needs a density with no kink that the parameters move")
    else:
        root = attempt(lambda: covariance_root(model, maximum, covariance))
    return Basis(model, maximum, root, regular)


def _named(names: tuple[str, ...], ranges: tuple[Range, ...], values: Array) -> dict[str, float]:
    named = dict(zip(names, values.tolist(), strict=True))
    for name, own in zip(names, ranges, strict=True):
        if not own.holds(named[name]) or named[name] - own.low < _SMALLEST:
            raise NumericalError(
                f"the fitted {name} is beyond the range of floating-point numbers; "
                "another unit may bring it within"
            )
    return named


def _at_maximum(basis: Basis) -> dict[str, Any]:
    model, maximum, fault = basis.model, basis.maximum, basis.regularity.fault
    root = Missing(f"there are no standard errors: {fault}") if fault else basis.root
    values, jacobian = model.parameters.evaluate(maximum.theta)
    params = _named(model.parameters.names, model.parameters.ranges, values)
    found = {"params": params, "boundary": None, "limit": None, "named_limit": None}
    if isinstance(root, Missing):
        return {**found, "stderr": root, "covariance": root}
    spread = jacobian.dot(root)
    stderr = {name: math.hypot(*row) for name, row in zip(params, spread.tolist(), strict=True)}
    in_range = all(_SMALLEST < value * value < _LARGEST for value in stderr.values())
    return {**found, "stderr": stderr, "covariance": spread.dot(spread.T) if in_range else _BEYOND}


def _at_limit(model: LifeModel, maximum: Maximum, named: NamedLimit | None) -> dict[str, Any]:
    assert maximum.earlier is not None
    drift = model.parameters.path(maximum.earlier, maximum.theta, model.problem.starts.units[0])
    words = model.parameters.in_words(drift)
    if named is None:
        return limit_fields(f"limit {words}", model.parameters.finite(maximum.theta, drift))
    parameters = named.model.parameters
    finite = dict(zip(parameters.names, parameters.evaluate(named.maximum.theta)[0].tolist(), strict=True))
    boundary = f"{named.model.family.name} limit: {named.words or words or ON_A_RIDGE}"
    return limit_fields(boundary, finite) | {"named_limit": named}


def limit_fields(boundary: str, finite: dict[str, float]) -> dict[str, Any]:
    reason = Missing(f"the likelihood has no maximum; its supremum is approached at the {boundary}")
    absent = dict.fromkeys(("params", "stderr", "covariance"), reason)
    return {"boundary": boundary, "limit": finite, "named_limit": None, **absent}
