"""Goodness of fit, with p-values that allow for estimation and for the data's own censoring."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lifederive.core.errors import DoesNotExist, NumericalError
from lifederive.core.results import Block, Maybe, Missing, Result, Table, attempt, both, result_class
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.inference.fit import Fit
from lifederive.inference.samples import Samples
from lifederive.models.distribution import NumericFamily
from lifederive.simulation.cost import affordable, work_like
from lifederive.simulation.distances import data_distances, sample_distances
from lifederive.simulation.pearson import pearson_p_value
from lifederive.simulation.refitting import refit
from lifederive.simulation.replication import (
    SimulationOptions,
    optional_replications,
)
from lifederive.simulation.schemes import LifeTest, Unrepeatable, scheme_of, simulate, terms_under
from lifederive.simulation.tallies import tail_probability

REPLICATIONS = 2_000
_BUDGET = 1e9
_TIE = 1e-6
_TURNBULL_COST, _KAPLAN_MEIER_COST = 1200, 50  # For each value.
_DISTANCE_COST = 80  # For each failure, if the tail has closed derivatives.
_STREAM = 1
_MOST_FOR_EXACT_KS = 10_000


@result_class
class GoodnessOfFit(Result):
    """How far a fit lies from the Kaplan-Meier or Turnbull estimate, and whether chance explains that."""

    ks_distance: Maybe[float]
    ks_p_value: Maybe[float]
    ks_p_value_stderr: Maybe[float]
    anderson_darling: Maybe[float]
    anderson_darling_p_value: Maybe[float]
    anderson_darling_p_value_stderr: Maybe[float]
    unadjusted_ks_p_value: Maybe[float]
    """The textbook p-value, which takes the parameters as known and so is too large."""
    replications: int
    failed_replications: int
    chi_square_p_value: Maybe[float]
    """Of a large-sample test that allows for estimation and censoring. It stands in for the simulation."""

    def smallest_p_value(self) -> float | None:
        """The evidence against the fit, doubled where there are two tests to choose from."""
        tests = [attempt(lambda: self.ks_p_value), attempt(lambda: self.anderson_darling_p_value)]
        if known := [p for p in tests if not isinstance(p, Missing)]:
            return min(1.0, len(known) * min(known))
        others = [attempt(lambda: self.chi_square_p_value), attempt(lambda: self.unadjusted_ks_p_value)]
        return next((p for p in others if not isinstance(p, Missing)), None)

    def blocks(self) -> list[Block]:
        names = [
            ("Kolmogorov-Smirnov", "ks_distance", "ks_p_value"),
            ("Anderson-Darling", "anderson_darling", "anderson_darling_p_value"),
        ]
        rows = [(test, *map(self.peek, (value, p, f"{p}_stderr"))) for test, value, p in names]
        if not isinstance(chi_square := self.peek("chi_square_p_value"), Missing):
            rows.append(("chi-square, for large samples", None, chi_square, None))
        failed = f", of which {self.failed_replications} failed" if self.failed_replications else ""
        title = f"Goodness of fit, from {self.replications:,} refitted samples{failed}"
        columns = ("test", "statistic", "p-value", "stderr")
        return [Table(title if self.replications else "Goodness of fit", columns, rows)]


def goodness_of_fit(
    fit: Fit, *, replications: int | None = None, seed: int = 0, workers: Any = 1, progress: bool = False
) -> GoodnessOfFit:
    """Tests a fit against its own data. By default, as many replications as take about a second."""
    scheme, why_not = scheme_of(fit.data), "the simulation was turned off"
    options, count = SimulationOptions(seed, workers, progress), optional_replications(replications)
    if isinstance(scheme, Unrepeatable):
        count, why_not = 0, scheme.reason
    elif count is None:
        count = affordable(REPLICATIONS, goodness_work(fit, scheme), _BUDGET)
        why_not = "the simulation was skipped as too slow; give the number of replications to run it"
    return simulate_goodness(fit, scheme, count, Missing(why_not), options)


def simulate_goodness(
    fit: Fit, scheme: LifeTest, replications: int, why_none: Missing, options: SimulationOptions
) -> GoodnessOfFit:
    """`why_none` stands for the p-values if there are no replications."""
    if not fit.data.failures:
        raise DoesNotExist("there are no failures to hold the fit against")
    data, (model, maximum) = fit.data, fit.attained
    kernel, eta = model.family.kernel, model.centring.eta(maximum.theta)
    observed = attempt(lambda: data_distances(kernel, eta, data, kernel.support))
    simulated = replications and not isinstance(observed, Missing)
    pearson = (
        Missing("the simulated tests take its place") if simulated else attempt(lambda: pearson_p_value(fit))
    )
    if isinstance(observed, Missing):
        return GoodnessOfFit(observed, *both(observed), observed, *both(observed), observed, 0, 0, pearson)
    tests = (
        attempt(lambda: _p_values(fit, scheme, observed, replications, options)) if replications else why_none
    )
    ks, squares, used = (tests, tests, 0) if isinstance(tests, Missing) else tests
    distance, statistic = observed.tolist()
    if _is_grouped(data):
        statistic = squares = Missing("the Anderson-Darling statistic needs exact failure times")
    unadjusted, failed = _unadjusted(distance, data), replications - used
    return GoodnessOfFit(
        distance, *both(ks), statistic, *both(squares), unadjusted, replications, failed, pearson
    )


def _p_values(
    fit: Fit, scheme: LifeTest, observed: Array, replications: int, options: SimulationOptions
) -> tuple[tuple[float, float], tuple[float, float], int]:
    """Each distance's p-value with its standard error, and the number of replications used."""
    study = partial(_distances_of_chunk, fit.numeric_family)
    hits, used = np.zeros(2, int), 0
    options = replace(options.substream(_STREAM), label=f"Testing {fit.family}")
    for found in simulate(study, scheme, fit.curve, replications, options):
        hits += (found >= observed - _TIE).sum(axis=0)
        used += len(found)
    if not used:
        raise NumericalError("no simulated sample could be fitted")
    return tail_probability(int(hits[0]), used), tail_probability(int(hits[1]), used), used


def goodness_work(fit: Fit, scheme: LifeTest) -> float:
    """The cost of one replication, as `work` counts it."""
    data, family, curve = fit.data, fit.numeric_family, attempt(lambda: fit.curve)
    terms = terms_under(scheme, [] if isinstance(curve, Missing) else [curve])
    estimate = _TURNBULL_COST if _is_grouped(data) else 0 if terms.is_complete else _KAPLAN_MEIER_COST
    distance = _DISTANCE_COST * (1 if "survival" in family.kernel.forms.jets else 5)
    return work_like(terms, [fit]) + estimate * terms.values + distance * terms.failures


def _is_grouped(data: LifeData) -> bool:
    return not (data.exact | data.right_censored).all()


def _distances_of_chunk(family: NumericFamily, samples: Samples) -> Array:
    kernel = family.kernel
    found = sample_distances(kernel, refit(family, samples, kernel.support).theta, samples)
    return found[~np.isnan(found[:, 0])]


def _unadjusted(distance: float, data: LifeData) -> float | Missing:
    if not data.is_complete or (data.count % 1).any():
        return Missing("the textbook p-value is for complete samples of whole units")
    if data.n > _MOST_FOR_EXACT_KS:
        from scipy.special import kolmogorov

        return float(kolmogorov(math.sqrt(data.n) * distance + 1 / (6 * math.sqrt(data.n))))
    from scipy.stats import kstwo

    return float(kstwo.sf(distance, data.n))
