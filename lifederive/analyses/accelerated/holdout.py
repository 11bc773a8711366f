"""Tests the life-stress relation: leaves out each stress level in turn, and predicts it from the others."""

from collections.abc import Callable, Sequence

import numpy as np

from lifederive.analyses.accelerated.stresses import show_stress
from lifederive.core.errors import DoesNotExist
from lifederive.core.results import Block, Maybe, Missing, Result, Table, attempt, result_class
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.data.nonparametric import estimate_survival
from lifederive.inference.model import LifeModel
from lifederive.models.distribution import Distribution

_MOST_LEVELS = 50  # Each costs a fit, and with more the stress is hardly in levels.


@result_class
class HeldOut(Result):
    """How well the other levels predict the units at one stress."""

    stress: float | tuple[float, ...]
    n: float
    loglik: Maybe[float]
    """Of these units, under the prediction."""
    distance: Maybe[float]
    """Kolmogorov-Smirnov distance between the prediction and these units."""
    sse: Maybe[float]
    """Sum over the failures of (predicted cdf - (i - 1)/n)^2; Kaplan-Meier positions under censoring."""
    sse_midpoint: Maybe[float]
    """The same with (i - 0.5)/n."""


@result_class
class HoldOut(Result):
    family: str
    levels: tuple[HeldOut, ...]

    def blocks(self) -> list[Block]:
        fields = ("n", "loglik", "distance", "sse", "sse_midpoint")
        rows = [[show_stress(level.stress), *map(level.peek, fields)] for level in self.levels]
        columns = ("stress", "units", "log-likelihood", "K-S distance", "SSE, (i-1)/n", "SSE, (i-0.5)/n")
        return [Table(f"Each level predicted by {self.family} fitted to the others", columns, rows)]


def hold_out(data: LifeData, family: str, predict: Callable[[LifeData, Array], Distribution]) -> HoldOut:
    """`predict` fits the data that it is given, and gives the distribution at a stress."""
    if data.stress is None:
        raise DoesNotExist(
            "the hold-out check needs constant stresses: under steps, every unit meets the same ones"
        )
    levels, level_of = np.unique(data.stress, axis=0, return_inverse=True)
    if not 3 <= len(levels) <= _MOST_LEVELS:
        raise DoesNotExist(f"the hold-out check needs 3 to {_MOST_LEVELS} stress levels, not {len(levels)}")

    def check(index: int) -> HeldOut:
        stress, held = levels[index], data.subset(level_of == index)
        predicted = attempt(lambda: predict(data.subset(level_of != index), stress))
        scores: Sequence[float | Missing] = (
            _scores(held, predicted) if isinstance(predicted, Distribution) else [predicted] * 4
        )
        return HeldOut(stress.item() if len(stress) == 1 else tuple(stress.tolist()), held.n, *scores)

    return HoldOut(family, tuple(map(check, range(len(levels)))))


@np.errstate(all="ignore")
def _scores(held: LifeData, predicted: Distribution) -> list[float | Missing]:
    model = LifeModel(held, predicted.numeric_family)
    theta = (predicted.working() - model.centring.shift) / model.centring.stretch
    return [
        attempt(lambda: float(held.count @ model.unit_logliks(theta))),
        attempt(lambda: estimate_survival(held).distance(predicted.logsf)),
        attempt(lambda: _squared_error(held, predicted, 0.0)),
        attempt(lambda: _squared_error(held, predicted, 0.5)),
    ]


def _squared_error(held: LifeData, predicted: Distribution, offset: float) -> float:
    truncated = (held.truncated | held.right_truncated).any()
    if truncated or not (held.failures and (held.exact | held.right_censored).all()):
        raise DoesNotExist("the sum of squares needs failures at known times, and no truncation")
    if (held.count % 1).any():
        raise DoesNotExist("the sum of squares needs whole units, not fractional weights")
    observed = estimate_survival(held)
    tied = np.bincount(np.searchsorted(observed.lower, held.lower[held.exact]), held.count[held.exact])
    # Tied failures take evenly spaced positions on their step: sum about their mean, and add their scatter.
    gap = (observed.before - observed.after) / tied
    middle = observed.before - gap * ((tied - 1) / 2 + offset)
    return float(tied @ ((predicted.sf(observed.lower) - middle) ** 2 + gap**2 * (tied**2 - 1) / 12))
