"""Accelerated life fits: the log scale is linear in transformed stresses, and the shapes are common."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lifederive.analyses.accelerated.degenerate import (
    refuse_perfect_fit,
    refuse_separation,
    refuse_unidentified,
)
from lifederive.analyses.accelerated.exposure import SteppedKernel
from lifederive.analyses.accelerated.holdout import HoldOut, hold_out
from lifederive.analyses.accelerated.stresses import Stress, Stresses, read_stresses, show_stress
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError
from lifederive.core.results import internal, result_class
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.data.reading import as_life_data
from lifederive.inference import targets
from lifederive.inference.covariance import COVARIANCES, working_map
from lifederive.inference.degenerate import refuse_one_sided
from lifederive.inference.estimate import Estimate
from lifederive.inference.fitted import Fitted, fitted_fields
from lifederive.inference.frame import frame_for
from lifederive.inference.precise import kernel_for_fit
from lifederive.inference.problem import Problem
from lifederive.models.distribution import Distribution, NumericFamily
from lifederive.models.distribution import family as find_family

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@result_class
class AltFit(Fitted):
    """A family fitted to an accelerated test. With several stresses, a stress is a sequence of values."""

    relation: str | tuple[str, ...]
    model: str
    """The fitted relation in words."""
    stresses: Stresses = internal()

    def distribution(self, use_stress: Stress) -> Distribution:
        """The distribution of life at a constant stress."""
        return self.curve_at(use_stress, stand_in=False)

    def curve_at(self, stress: Any, stand_in: bool = True) -> Distribution:
        row = self.stresses.row("use_stress", stress)
        return self._distribution(lambda theta: working_map(row, len(theta)) @ theta, stand_in)

    def _predict(
        self, target: Callable[[], targets.Target], stress: Stress, method: str, confidence: float | None
    ) -> Estimate:
        to_eta = working_map(self.stresses.row("use_stress", stress), self.problem.size)
        where = f"under stress {show_stress(stress)}"
        return self._estimate(lambda: target().through(to_eta, where), method, confidence)

    def quantile(
        self, p: float, use_stress: Stress, *, method: str = "wald", confidence: float | None = None
    ) -> Estimate:
        """The time by which a fraction `p` has failed at `use_stress`."""
        p = arguments.probability("p", p)
        return self._predict(lambda: targets.quantile(self.problem, p), use_stress, method, confidence)

    def mean(self, use_stress: Stress, *, method: str = "wald", confidence: float | None = None) -> Estimate:
        """The mean life at `use_stress`."""
        return self._predict(lambda: targets.mean(self.problem), use_stress, method, confidence)

    def reliability(
        self, t: float, use_stress: Stress, *, method: str = "wald", confidence: float | None = None
    ) -> Estimate:
        """The probability of surviving past `t` at `use_stress`."""
        t = self._time(t)
        return self._predict(lambda: targets.reliability(self.problem, t), use_stress, method, confidence)

    def acceleration_factor(
        self, stress: Stress, use_stress: Stress, *, method: str = "wald", confidence: float | None = None
    ) -> Estimate:
        """How many times longer life is at `use_stress` than at `stress`."""
        if not self.problem.frame.positive:
            raise DoesNotExist(
                f"stress shifts a {self.family} distribution, so there is no acceleration factor"
            )
        apart = self.stresses.row("use_stress", use_stress) - self.stresses.row("stress", stress)
        if not apart.any():
            raise InputError("stress and use_stress are the same, so the acceleration factor is exactly 1")
        slope = working_map(apart, self.problem.size)[0]
        label = f"acceleration factor of {show_stress(stress)} over {show_stress(use_stress)}"
        target = targets.on_scale(
            label, lambda theta: (theta @ slope, np.broadcast_to(slope, theta.shape)), True
        )
        return self._estimate(lambda: target, method, confidence)

    def hold_out(self) -> HoldOut:
        """Leaves out each stress level in turn, and scores its prediction from the others."""

        def predict(rest: LifeData, stress: Array) -> Distribution:
            return fit_alt(rest, self.numeric_family, relation=self.relation).curve_at(stress)

        return hold_out(self.data, self.family, predict)

    def plot(self, use_stress: Stress | None = None) -> "Figure":
        """Life against stress, and the fit against the data."""
        from lifederive.analyses.accelerated.plot import plot_accelerated

        return plot_accelerated(self, use_stress)

    def __reduce__(self) -> tuple[Any, ...]:
        changes, values = self.stresses.changes, self.stresses.values
        steps = None if changes is None else list(zip((0, *changes), values, strict=True))
        return partial(fit_alt, steps=steps, **self._options()), (
            self.data,
            self.numeric_family,
            self.relation,
        )

    def _description(self) -> str:
        test = "constant" if self.stresses.changes is None else "step"
        return f"{self.family} with {self.model}, fitted to {self.n} units under {test} stress"


def _pose(data: LifeData, family: NumericFamily, stresses: Stresses) -> Problem:
    base = family.kernel
    if not base.has_scale:
        raise InputError(
            f"{family.name} has no scale for stress to act on, so it has no accelerated life model"
        )
    frame, design = frame_for(base, data), stresses.design(stresses.values)
    sample = frame.sample(data, design if stresses.changes is None else None)
    kernel = base = kernel_for_fit(base, sample)
    if stresses.changes is not None:
        if not frame.positive:
            raise InputError(
                f"cumulative exposure needs a family of positive times, which {family.name} is not"
            )
        kernel = SteppedKernel(base, design, stresses.changes / frame.unit).as_kernel()
    problem = Problem(family, base, kernel, frame, sample, stresses.parameters(base, frame))
    refuse_one_sided(problem)
    refuse_unidentified(data, stresses, design)
    refuse_separation(sample, stresses)
    refuse_perfect_fit(problem)
    return problem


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
    for name, positive, row in zip(kernel.parameters, kernel.positive, jacobian, strict=True):
        if row[0] and not row[1:].any():
            # A rate falls as the scale rises.
            return ("-" if row[0] < 0 else "") + (f"log({name})" if positive else name)
    return "log(scale)"


def fit_alt(
    data: Any,
    family: str | NumericFamily,
    relation: str | Sequence[str],
    *,
    steps: Sequence[tuple[float, Stress]] | None = None,
    covariance: str = "observed",
    confidence: float = 0.95,
) -> AltFit:
    """Fits `family` with a log scale that is linear in each transformed stress.

    `relation` is "arrhenius" (Celsius), "arrhenius_kelvin", "inverse_power" or "log_linear", or one of them
    for each stress. The stresses are those of the data or, for a step-stress test, `steps`: pairs
    (start time, stress), the first at time 0.
    """
    chosen = find_family(family)
    covariance = arguments.choice("covariance", covariance, COVARIANCES)
    confidence = arguments.probability("confidence", confidence)
    life = as_life_data(data, positive=chosen.kernel.support == "positive")
    if steps is not None and covariance == "expected":
        raise InputError("a step-stress fit takes the observed or the sandwich covariance, not the expected")
    with np.errstate(all="ignore"):
        stresses = read_stresses(life, relation, steps)
        fields = fitted_fields(
            life, lambda other: _pose(life, other, stresses), chosen, covariance, confidence
        )
    names = tuple(item.name for item in stresses.relations)
    relation = names[0] if len(names) == 1 else names
    return AltFit(**fields, relation=relation, model=_in_words(chosen, stresses), stresses=stresses)
