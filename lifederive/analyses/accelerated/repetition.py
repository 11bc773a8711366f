"""Runs an accelerated test again as it was run, and fits several families to each repetition."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from lifederive.core.errors import NumericalError
from lifederive.core.results import Maybe, Missing, Result, both, result_class
from lifederive.core.types import Array
from lifederive.data.observing.scheme import Scheme
from lifederive.inference.drawing.by_kinds import ByKinds
from lifederive.inference.problem import Problem
from lifederive.inference.ranking import TIE, penalty
from lifederive.inference.samples import Samples
from lifederive.inference.search import fit_samples
from lifederive.models.distribution import Distribution, NumericFamily
from lifederive.simulation.replication import SimulationOptions, replicate
from lifederive.simulation.tallies import RunningMoments, proportion

_IF_ABSENT = {"lower": np.nan, "upper": np.nan, "weights": 1.0, "entry": -np.inf, "cutoff": np.inf}


@result_class
class SimulatedPair(Result):
    """Tests in which either family could not be fitted are counted, and left out."""

    replications: int
    failed_replications: int
    selection_pcs: float
    selection_pcs_stderr: float
    bias: Maybe[float]
    bias_stderr: Maybe[float]


@dataclass(frozen=True, eq=False)
class RepeatedTest:
    scheme: Scheme
    true: Distribution
    """Where the covariates are 0."""
    slopes: Sequence[float]
    n: int

    @property
    def centre(self) -> Array:
        """Of the covariates. About it, the coefficients are nearly uncorrelated."""
        return self.scheme.kinds.covariates.mean(axis=0)

    @cached_property
    def _levels(self) -> list[tuple[ByKinds, Distribution]]:
        family, (location, *shapes) = self.true.numeric_family, self.true.working()
        kinds = self.scheme.kinds_for(family.kernel.support.positive)
        shares, levels = np.bincount(kinds.stratum, kinds.share), []
        for number, row in enumerate(kinds.covariates):
            own = kinds.stratum == number
            columns = {
                name: getattr(kinds, name)[own] for name in ("entry", "censor_time", "cutoff", "schedule")
            }
            alone = replace(
                kinds,
                **columns,
                share=kinds.share[own] / shares[number],
                stratum=0 * kinds.stratum[own],
                failure_fraction=kinds.failure_fraction[[number]],
                covariates=np.empty((1, 0)),
            )
            parameters = family.kernel.from_working(location + row @ self.slopes, *shapes)
            life = family(**dict(zip(family.parameters, parameters, strict=True)))
            levels.append((ByKinds(round(self.n * shares[number]), alone, self.scheme.description), life))
        return levels

    def draw(self, generator: np.random.Generator, count: int) -> Samples:
        parts = [test.draw(life, generator, count) for test, life in self._levels]

        def joined(name: str) -> Iterator[Array]:
            for part in parts:
                own = getattr(part, name)
                yield np.broadcast_to(_IF_ABSENT[name] if own is None else own, part.lower.shape)

        present = (name for name in _IF_ABSENT if any(getattr(part, name) is not None for part in parts))
        rows = np.insert(self.scheme.kinds.covariates - self.centre, 0, 1, axis=1)
        design = np.repeat(rows, [part.lower.shape[1] for part in parts], axis=0)
        columns = {name: np.hstack(list(joined(name))) for name in present}
        return Samples(**columns, design=design)


@np.errstate(all="ignore")
def _fit_chunk(
    test: RepeatedTest,
    families: Sequence[NumericFamily],
    p: float,
    generator: np.random.Generator,
    count: int,
) -> Array:
    """Families x (penalised log-likelihood, y of the quantile at the origin) x replications."""
    samples, row = test.draw(generator, count), np.append(1, -test.centre)
    results = np.full((len(families), 2, count), np.nan)
    for family, result in zip(families, results, strict=True):
        fits = fit_samples(Problem(family.kernel, samples))
        coefficients, shapes = np.split(fits.theta[fits.usable], [len(row)], axis=1)
        result[0] = fits.loglik - penalty("aic", family, test.n)
        result[1, fits.usable] = family.kernel.quantile(p, coefficients @ row, *shapes.T)
    return results


def simulate_pairs(
    test: RepeatedTest,
    rivals: Sequence[NumericFamily],
    p: float | None,
    replications: int,
    options: SimulationOptions,
) -> list[SimulatedPair | Missing]:
    """The true family against each rival, with the bias of the rival's `p` quantile if that is given."""
    own = test.true.numeric_family
    quantile = own.kernel.quantile(p or 0.5, *test.true.working())
    errors, wins, used = (
        [RunningMoments(1.0) for _ in rivals],
        np.zeros(len(rivals)),
        np.zeros(len(rivals), int),
    )
    options = replace(options, label=f"Simulating {own.name}")
    for chunk in replicate(
        partial(_fit_chunk, test, [own, *rivals], p or 0.5), replications, options, draws=test.n
    ):
        leads = chunk[0, 0] - chunk[1:, 0]
        wins += (leads > TIE).sum(axis=1) + (abs(leads) <= TIE).sum(axis=1) / 2
        used += np.isfinite(leads).sum(axis=1)
        for tally, lead, estimates in zip(errors, leads, chunk[1:, 1], strict=True):
            tally.add(estimates[np.isfinite(lead + estimates)] - quantile)

    def result(won: float, count: int, tally: RunningMoments) -> SimulatedPair | Missing:
        if tally.count < 2:
            return Missing(
                f"only {tally.count} of {replications:,} simulated tests had both fits", NumericalError
            )
        bias = both(Missing("no use stress was given") if p is None else tally.mean())
        return SimulatedPair(replications, replications - count, *proportion(won, count), *bias)

    return list(map(result, wins.tolist(), used.tolist(), errors))
