"""What is assumed before the test: the life at the use stress, and how stress shortens it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.results import Block, Result, result_class
from lifederive.inference.fitted import Fitted
from lifederive.models.distribution import Distribution, FamilyLike, NumericFamily, family
from lifederive.models.relations import find_relation

_LARGEST_LOG_SCALE = 600


@result_class
class PlanningValues(Result):
    """Life at `use_stress` is `true`; its log scale is intercept + slope * x, with x from `relation`."""

    true: Distribution
    relation: str
    use_stress: float
    intercept: float
    slope: float

    def at(self, stress: float) -> Distribution:
        """The life at a constant stress."""
        log_scale, *shapes = self.true.working()
        return _distribution(self.true.numeric_family, log_scale + self.shift_at(stress), shapes)

    @property
    def stress_axis(self) -> tuple[float, float]:
        """The same for planning values that turn stresses into the same levels."""
        transform = find_relation(self.relation).transform
        return float(transform(self.use_stress)), float(transform(self.use_stress + 1))

    def shift_at(self, stress: float) -> float:
        """How far the log scale is from that at the use stress."""
        transform = find_relation(self.relation).transform
        return self.slope * float(transform(arguments.finite("stress", stress)) - transform(self.use_stress))

    def stress_at(self, shift: Any) -> Any:
        """The inverse of `shift_at`."""
        relation = find_relation(self.relation)
        moved = relation.inverse(relation.transform(self.use_stress) + shift / self.slope)
        return np.where(shift == 0, self.use_stress, moved)

    def blocks(self) -> list[Block]:
        formula = find_relation(self.relation).formula.format("stress")
        return [
            f"Planning values: life at the use stress of {self.use_stress:g} is {self.true!r}, and "
            f"log scale = {self.intercept:.6g} {'-' if self.slope < 0 else '+'} "
            f"{abs(self.slope):.6g} * {formula}."
        ]


def checked_values(values: Any) -> PlanningValues:
    if not isinstance(values, PlanningValues):
        raise InputError(f"values must come from planning_values(...), not be a {type(values).__name__}")
    return values


def _distribution(model: NumericFamily, log_scale: float, shapes: Any) -> Distribution:
    if abs(log_scale) > _LARGEST_LOG_SCALE:
        raise InputError(
            f"the scale would be exp({log_scale:.0f}); check the slope, the relation and their units"
        )
    return model(**dict(zip(model.parameters, model.kernel.from_working(log_scale, *shapes), strict=True)))


def require_scale(model: NumericFamily) -> None:
    if not model.kernel.support.positive:
        raise InputError(f"{model.name} is for the whole real line; plan with a family of positive times")
    if not model.kernel.has_scale:
        raise InputError(f"{model.name} has no scale for stress to act on")


def _working_shapes(model: NumericFamily, shapes: Mapping[str, float]) -> list[float]:
    names = model.kernel.shapes
    if isinstance(shapes, Mapping):
        shapes = {arguments.parameter_name(key, names): value for key, value in shapes.items()}
    if not isinstance(shapes, Mapping) or set(shapes) != set(names):
        wanted = f"the shapes {', '.join(names)}" if names else "no shapes"
        raise InputError(
            f"with intercept or failure_probability, which set the scale, {model.name} takes {wanted}; "
            f"got {shapes!r}"
        )
    links = dict(zip(names, model.kernel.shape_ranges, strict=True))
    for name, own in links.items():
        if not own.holds(arguments.finite(name, shapes[name])):
            raise InputError(f"{name} must be {own}, not {shapes[name]}")
    return [float(own.link(shapes[name])) for name, own in links.items()]


def _from_family(
    model: NumericFamily, shapes: Any, effect: float, intercept: Any, failure_probability: Any, t: Any
) -> Distribution:
    """`effect` is the slope times the x of the use stress."""
    if (intercept is None) == (failure_probability is None) or (t is None) != (failure_probability is None):
        raise InputError(
            f"to set the scale of {model.name}, give either intercept, or failure_probability with t; "
            "or give the whole distribution at the use stress"
        )
    working = _working_shapes(model, {} if shapes is None else shapes)
    if intercept is not None:
        return _distribution(model, arguments.finite("intercept", intercept) + effect, working)
    probability = arguments.probability("failure_probability", failure_probability)
    with np.errstate(all="ignore"):
        log_scale = np.log(arguments.positive("t", t)) - model.kernel.quantile(probability, 0.0, *working)
    return _distribution(model, float(log_scale), working)


def _refuse(given: Mapping[str, Any], source: str) -> None:
    if extra := [name for name, value in given.items() if value is not None]:
        raise InputError(f"leave out {' and '.join(extra)}: {source} already settles that")


def _is_accelerated_fit(model: object) -> bool:
    return isinstance(model, Fitted) and hasattr(model, "relation")


def _from_fit(fit: Any, use_stress: float, others: Mapping[str, Any]) -> tuple[Distribution, str, float]:
    if not _is_accelerated_fit(fit):
        raise InputError(f"model must be a distribution, a family's name or a result of fit_alt, not {fit!r}")
    _refuse(others, "the fit")
    if not isinstance(fit.relation, str):
        raise InputError(f"a plan varies one stress, but this fit has {len(fit.relation)}")
    # If the best fit is a limit with a name, such as the lognormal, the plan is for that family.
    true = fit.distribution(use_stress)
    return true, fit.relation, (fit.limit or fit.params)["slope"]


def planning_values(
    model: Any,
    *,
    use_stress: float,
    relation: str | None = None,
    slope: float | None = None,
    shapes: Mapping[str, float] | None = None,
    intercept: float | None = None,
    failure_probability: float | None = None,
    t: float | None = None,
) -> PlanningValues:
    """The model that a test plan assumes. `model` is one of:

    - the distribution at `use_stress`, with `relation` and `slope` (for Arrhenius, in eV);
    - a family's name, with those two, its `shapes`, and either the `intercept` of the log scale or the
      `failure_probability` by time `t` at the use stress;
    - a result of `fit_alt` with one stress.
    """
    use_stress = arguments.finite("use_stress", use_stress)
    scale = {"shapes": shapes, "intercept": intercept, "failure_probability": failure_probability, "t": t}
    if not isinstance(model, FamilyLike | Distribution):
        model, relation, slope = _from_fit(model, use_stress, {"relation": relation, "slope": slope, **scale})
    if relation is None or slope is None:
        raise InputError("give relation and slope, such as arrhenius and the activation energy in eV")
    if arguments.finite("slope", slope) == 0:
        raise InputError("the slope is 0, so stress does not accelerate the test")
    found = find_relation(relation)
    effect = slope * float(found.transform(use_stress))
    if isinstance(model, Distribution):
        _refuse(scale, "the distribution")
        require_scale(model.numeric_family)
    else:
        require_scale(family(model))
        model = _from_family(family(model), shapes, effect, intercept, failure_probability, t)
    return PlanningValues(model, found.name, use_stress, model.working()[0] - effect, float(slope))
