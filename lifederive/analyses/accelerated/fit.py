"""Accelerated life fits: the log scale is linear in transformed stresses, and the shapes are common."""

from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from lifederive.analyses.accelerated.holdout import HoldOut, hold_out
from lifederive.analyses.accelerated.matching import match_relations
from lifederive.analyses.accelerated.model import AcceleratedModel
from lifederive.analyses.accelerated.stresses import Stress, Stresses, read_stresses, show_stress
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError
from lifederive.core.results import Block, internal, result_class
from lifederive.core.types import Array, Figure
from lifederive.data.life_data import LifeData
from lifederive.data.reading import as_life_data
from lifederive.inference import targets
from lifederive.inference.covariance import COVARIANCES
from lifederive.inference.estimate import Estimate
from lifederive.inference.fitted import Fitted, at_stress, fitted_fields
from lifederive.inference.model import LifeModel
from lifederive.models.distribution import Distribution, FamilyLike, NumericFamily
from lifederive.models.distribution import family as find_family


@result_class
class AltFit(Fitted):
    """A family fitted to an accelerated test. With several stresses, a stress is a sequence of values."""

    relation: str | tuple[str, ...]
    model: str
    """The fitted relation in words."""
    life_model: AcceleratedModel = internal()

    def distribution(self, use_stress: Stress) -> Distribution:
        """The distribution of life at a constant stress."""
        return self.distribution_at(use_stress)

    def _predict(
        self,
        target_of: Callable[[LifeModel], targets.Target],
        stress: Stress,
        method: str,
        confidence: float | None,
    ) -> Estimate:
        return self.estimate(at_stress(target_of, stress), method, confidence)

    def quantile(
        self, p: float, use_stress: Stress, *, method: str = "wald", confidence: float | None = None
    ) -> Estimate:
        """The time by which a fraction `p` has failed at `use_stress`."""
        return self._predict(lambda model: targets.quantile(model, p), use_stress, method, confidence)

    def mean(self, use_stress: Stress, *, method: str = "wald", confidence: float | None = None) -> Estimate:
        """The mean life at `use_stress`."""
        return self._predict(targets.mean, use_stress, method, confidence)

    def reliability(
        self, t: float, use_stress: Stress, *, method: str = "wald", confidence: float | None = None
    ) -> Estimate:
        """The probability of surviving past `t` at `use_stress`."""
        return self._predict(lambda model: targets.reliability(model, t), use_stress, method, confidence)

    def acceleration_factor(
        self, stress: Stress, use_stress: Stress, *, method: str = "wald", confidence: float | None = None
    ) -> Estimate:
        """How many times longer life is at `use_stress` than at `stress`."""
        model = self.life_model
        if not model.centring.positive:
            raise DoesNotExist(
                f"stress shifts a {self.family} distribution, so there is no acceleration factor"
            )
        slope = (model.condition(use_stress)[0] - model.condition(stress, "stress")[0])[0]
        if not slope.any():
            raise InputError("stress and use_stress are the same, so the acceleration factor is exactly 1")
        label = f"acceleration factor of {show_stress(stress)} over {show_stress(use_stress)}"

        def target_of(own: LifeModel) -> targets.Target:
            # A limiting family has the same slopes, and fewer shapes after them.
            row = slope[: own.problem.size]
            return targets.Target(
                label, lambda theta: (theta @ row, np.tile(row, (len(theta), 1))), targets.LOG
            )

        return self.estimate(target_of, method, confidence)

    def hold_out(self) -> HoldOut:
        """Leaves out each stress level in turn, and scores its prediction from the others."""

        def predict(rest: LifeData, stress: Array) -> Distribution:
            return fit_alt(rest, self.numeric_family, relation=self.relation).curve_at(stress)

        return hold_out(self.data, self.family, predict)

    def plot(self, use_stress: Stress | None = None) -> Figure:
        """Life against stress, and the fit against the data."""
        from lifederive.analyses.accelerated.plot import plot_accelerated

        return plot_accelerated(self, self.life_model.stresses, self.model, use_stress)

    def _description(self) -> str:
        test = "constant" if self.life_model.stresses.changes is None else "step"
        return f"{self.family} with {self.model}, fitted to {self.n:.15g} units under {test} stress"

    def units_in_words(self) -> list[str]:
        """Says the unit of each stress that has one, since a use stress must be in that unit too."""
        stresses, columns = self.life_model.stresses, self.data.origin.stresses
        written = [column.unit for column in columns] if columns and stresses.changes is None else []
        said = [
            f"{slope.replace('slope', 'stress')} is in {unit}"
            for slope, one, own in zip_longest(stresses.slopes, stresses.relations, written)
            if (unit := one.unit or own)
        ]
        return [f"In the data and in every prediction, {' and '.join(said)}."] if said else []

    def summary_blocks(self) -> list[Block]:
        return [*super().summary_blocks(), *self.units_in_words()]


def _in_words(family: NumericFamily, stresses: Stresses) -> str:
    terms = (
        f"{slope} * {relation.formula.format(slope.replace('slope', 'stress'))}"
        for slope, relation in zip(stresses.slopes, stresses.relations, strict=True)
    )
    return f"{_located(family)} = intercept + {' + '.join(terms)}"


def _located(family: NumericFamily) -> str:
    """The parameter that the location of `y` is, or is the log of."""
    kernel = family.kernel
    jacobian = kernel.jacobian(*np.zeros(len(kernel.parameters)))
    for name, own, row in zip(kernel.parameters, kernel.ranges, jacobian, strict=True):
        if row[0] and not row[1:].any():
            # A rate falls as the scale rises.
            return ("-" if row[0] < 0 else "") + (f"log({name})" if own.is_bounded else name)
    return "log(scale)"


def fit_alt(
    data: Any,
    family: FamilyLike,
    relation: str | Sequence[str],
    *,
    steps: Sequence[tuple[float, Stress]] | None = None,
    covariance: str = "observed",
    confidence: float = 0.95,
) -> AltFit:
    """Fits `family` with a log scale that is linear in each transformed stress.

    `relation` is "arrhenius", "inverse_power" or "log_linear", or one of them for each stress. A temperature
    is in the unit of its header, or else in Celsius; "arrhenius_kelvin" and the like state the unit. The
    stresses are those of the data or, for a step-stress test, `steps`: pairs (start time, stress), the first
    at time 0.
    """
    chosen = find_family(family)
    life = as_life_data(data, positive=chosen.kernel.support.positive)
    if steps is not None and arguments.choice("covariance", covariance, COVARIANCES) == "expected":
        raise InputError("a step-stress fit takes the observed or the sandwich covariance, not the expected")
    life, relation = match_relations(life, relation, stepped=steps is not None)
    stresses = read_stresses(life, relation, steps)
    fields = fitted_fields(AcceleratedModel(life, chosen, stresses), covariance, confidence)
    names = tuple(item.name for item in stresses.relations)
    relation = names[0] if len(names) == 1 else names
    return AltFit(**fields, relation=relation, model=_in_words(chosen, stresses))
