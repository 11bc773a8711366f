"""One accelerated fit taken as true, against another family: how surely it is chosen, and at what cost."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from lifederive.analyses.accelerated.fit import AltFit
from lifederive.analyses.accelerated.repetition import RepeatedTest, SimulatedPair, simulate_pairs
from lifederive.analyses.accelerated.stresses import Stress
from lifederive.core.errors import DoesNotExist
from lifederive.core.results import Maybe, Missing, Result, attempt, result_class
from lifederive.core.types import Array
from lifederive.data.observing.from_data import own_scheme
from lifederive.data.observing.grouping import RESOLUTION
from lifederive.data.observing.scheme import Scheme
from lifederive.inference.selection_law import SelectionLaw
from lifederive.models.distribution import Distribution
from lifederive.models.misspecification import ROUGH, EstimateError, Misspecification
from lifederive.simulation.replication import SimulationOptions

_MOST_LEVELS = 32
"""Each has its own integrals, so more are grouped."""
_USUAL_REPLICATIONS, _MOST_SIMULATED_UNITS = 1000, 1000
NOT_ASKED = "this pair was not simulated; give replications"
_NOT_SIMULATED = Missing(NOT_ASKED)


@result_class
class AltPair(Result):
    """Under the data's own stresses, shares of units and censoring. All but `simulated` is asymptotic."""

    true: str
    fitted: str
    pseudo_true: Maybe[dict[str, float]]
    kl: Maybe[float]
    log_ratio_variance: Maybe[float]
    """Per unit like `kl`, and within levels."""
    pcs: Maybe[float]
    """The probability that `true` has the higher likelihood."""
    selection_pcs: Maybe[float]
    """That it has the lower AIC: `pcs`, if both have as many parameters."""
    sample_size: Maybe[int]
    """For `selection_pcs` to reach the target."""
    bias: Maybe[float]
    """Of the log of the quantile that `fitted` gives at the use stress; on the real line, of the quantile."""
    variance: Maybe[float]
    mse: Maybe[float]
    coverage: Maybe[float]
    """How often the Wald interval of `fitted` holds the true quantile."""
    grouping_error: Maybe[float]
    simulated: Maybe[SimulatedPair]


def closest(pairs: Sequence[AltPair]) -> tuple[AltPair, AltPair] | None:
    """Of `Evidence.about`, the two with the best rival that theory can set against the selected family."""
    both_ways = zip(pairs[: len(pairs) // 2], pairs[len(pairs) // 2 :], strict=True)
    known = (two for two in both_ways if not any(isinstance(one.peek("sample_size"), Missing) for one in two))
    return next(known, None)


@dataclass(frozen=True, eq=False)
class Evidence:
    fits: dict[str, AltFit]
    use_stress: Stress | None
    p: float
    target_pcs: float

    @cached_property
    def _first(self) -> AltFit:
        return next(iter(self.fits.values()))

    @cached_property
    def _origin(self) -> Array:
        """The stress at which the covariates are 0."""
        stresses = self._first.life_model.stresses
        return stresses.values[0] if self.use_stress is None else np.ravel(self.use_stress).astype(float)

    @cached_property
    def _scheme(self) -> Scheme:
        stresses = self._first.life_model.stresses
        if stresses.changes is not None:
            raise DoesNotExist("the theory of a wrong family covers constant stress only")
        covariates = (stresses.design(stresses.values) - stresses.design(self._origin[None]))[:, 1:]
        few = len(np.unique(covariates, axis=0)) <= _MOST_LEVELS
        return own_scheme(self._first.data, covariates, RESOLUTION if few else _MOST_LEVELS)

    def _truth(self, name: str) -> tuple[Distribution, list[float]]:
        """The life at the origin, and its slopes in the covariates."""
        fit = self.fits[name]
        if fit.boundary:
            raise DoesNotExist(f"the {name} fit is a limit, where the large-sample theory fails")
        stresses = fit.life_model.stresses
        slopes = [
            fit.params[slope] * spread for slope, spread in zip(stresses.slopes, stresses.spread, strict=True)
        ]
        return fit.distribution(self._origin.tolist()), slopes

    def _paired(self, true: str, fitted: str) -> bool:
        return len({self.fits[name].numeric_family.kernel.support.positive for name in (true, fitted)}) == 1

    def _theory(self, true: str, fitted: str) -> Misspecification:
        if not self._paired(true, fitted):
            raise DoesNotExist(
                "the large-sample theory does not pair positive times with the whole real line"
            )
        scheme, (life, slopes) = self._scheme, self._truth(true)
        wrong = Misspecification(life, self.fits[fitted].numeric_family, scheme, ROUGH, slopes)
        wrong.follows_limits = True
        return wrong

    def pair(self, true: str, fitted: str, simulated: SimulatedPair | Missing = _NOT_SIMULATED) -> AltPair:
        wrong, rival, n = attempt(lambda: self._theory(true, fitted)), self.fits[fitted], self._first.n
        if isinstance(wrong, Missing):
            absent: dict[str, Any] = {field.name: wrong for field in fields(AltPair)}
            absent.update(true=true, fitted=fitted, simulated=simulated)
            return AltPair(**absent)
        law, stresses = SelectionLaw(wrong, "aic"), rival.life_model.stresses

        def pseudo_true() -> dict[str, float]:
            x = stresses.centre + stresses.spread * stresses.design(self._origin[None])[0, 1:]
            return dict(
                zip(rival.life_model.parameters.names, wrong.regression(x, stresses.spread), strict=True)
            )

        def error() -> EstimateError:
            if self.use_stress is None:
                raise DoesNotExist("no use stress was given")
            positive = rival.numeric_family.kernel.support.positive
            return wrong.quantile_error(self.p, int(np.ceil(n)), rival.confidence, log=positive)

        return AltPair(
            true,
            fitted,
            attempt(pseudo_true),
            attempt(lambda: wrong.kl),
            attempt(lambda: wrong.log_ratio_variance),
            attempt(lambda: wrong.pcs(n)),
            attempt(lambda: law.pcs(n)),
            attempt(lambda: law.sample_size(self.target_pcs)),
            attempt(lambda: error().bias),
            attempt(lambda: error().variance),
            attempt(lambda: error().mse),
            attempt(lambda: error().coverage),
            attempt(lambda: wrong.grouping_error),
            simulated,
        )

    def about(
        self, selected: str, replications: int | None, options: SimulationOptions
    ) -> tuple[AltPair, ...]:
        """That family against each rival, and then each rival against it.

        By default only the `closest` two are simulated, and only for a small test, where theory is rough.
        """
        rivals = [name for name in self.fits if name != selected]
        pairs = self._pairs(selected, rivals, replications or 0, options)
        pairs += [self._pairs(name, [selected], replications or 0, options)[0] for name in rivals]
        if replications is None and self._first.n <= _MOST_SIMULATED_UNITS:
            for pair in closest(pairs) or ():
                (pairs[pairs.index(pair)],) = self._pairs(
                    pair.true, [pair.fitted], _USUAL_REPLICATIONS, options
                )
        return tuple(pairs)

    def _pairs(
        self, true: str, rivals: Sequence[str], replications: int, options: SimulationOptions
    ) -> list[AltPair]:
        """All are simulated on the same tests."""
        paired = [name for name in rivals if self._paired(true, name)]

        def simulated() -> dict[str, SimulatedPair | Missing]:
            if (self._first.data.count % 1).any():
                raise DoesNotExist("a simulation needs whole units, and the data have fractional weights")
            test = RepeatedTest(self._scheme, *self._truth(true), int(self._first.n))
            families = [self.fits[name].numeric_family for name in paired]
            p = None if self.use_stress is None else self.p
            return dict(zip(paired, simulate_pairs(test, families, p, replications, options), strict=True))

        found = attempt(simulated) if replications and paired else _NOT_SIMULATED
        unpaired = Missing("one family is for positive times and one for the real line")
        return [
            self.pair(true, name, found if isinstance(found, Missing) else found.get(name, unpaired))
            for name in rivals
        ]
