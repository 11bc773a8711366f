"""Which family, how surely, how many units would settle it, and what the wrong one costs."""

import copy
import os
from collections.abc import Iterator, Sequence
from typing import Any

from lifederive.analyses.selection.details import detailed_tables
from lifederive.analyses.selection.pairs import PairEvidence, make_pair
from lifederive.analyses.selection.record import ComparisonRecord, hardest, make_candidate, make_rival
from lifederive.analyses.selection.resampling import Resampling
from lifederive.analyses.selection.settings import (
    QUANTILES,
    Settings,
    checked_criterion,
    checked_probabilities,
    distinct_families,
)
from lifederive.analyses.selection.tables import answer_tables
from lifederive.analyses.selection.verdict import verdict
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError, NumericalError
from lifederive.core.results import Block, Missing, result_class
from lifederive.core.types import Figure
from lifederive.data.life_data import LifeData
from lifederive.data.reading import as_life_data
from lifederive.inference.fit import Fit, fit
from lifederive.inference.ranking import rank
from lifederive.models.distribution import NumericFamily
from lifederive.simulation.replication import SimulationOptions, optional_replications
from lifederive.simulation.schemes import TypeI, scheme_of

DEFAULT_FAMILIES = ("weibull", "lognormal", "gamma", "inverse_gaussian")
_MORE = "For the tests, theory and simulations behind these figures, add --full or print result.full()."


@result_class
class Comparison(ComparisonRecord):
    """The guaranteed PCS and the sample sizes are those of the rival that is hardest to tell apart."""

    _in_full = False

    @property
    def summary(self) -> str:
        """The conclusion in plain sentences."""
        return " ".join(verdict(self))

    def full(self) -> "Comparison":
        """The same comparison, which prints all its tables and not only the first screen."""
        whole = copy.copy(self)
        vars(whole)["_in_full"] = True
        return whole

    def plot(self) -> Figure:
        """The fits against the data, and what separates them."""
        from lifederive.analyses.selection.plot import plot_comparison

        return plot_comparison(self)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Writes the comparison, with its pictures, as one self-contained HTML page."""
        from lifederive.analyses.selection.report import write_report

        write_report(self, path)

    def json_fields(self) -> dict[str, Any]:
        return {"summary": self.summary} | super().json_fields() | {"bounds": self.bounds}

    def source(self) -> LifeData:
        return self.data

    def blocks(self) -> list[Block]:
        rest = detailed_tables(self) if self._in_full else [_MORE]
        return [*verdict(self), *answer_tables(self), *self.notes, *rest]


def compare(
    data: Any,
    families: Sequence[str | NumericFamily] = DEFAULT_FAMILIES,
    *,
    criterion: str = "aic",
    pcs: float = 0.9,
    p: float | Sequence[float] = QUANTILES,
    confidence: float = 0.95,
    significance: float = 0.05,
    replications: int | None = None,
    seed: int = 0,
    workers: Any = 1,
    progress: bool = False,
) -> Comparison:
    """Fits each family to life data, selects one by `criterion` ("aic", "bic" or "likelihood") and tests it.

    Sample sizes are for a probability of correct selection of `pcs`, and `p` names the quantiles of
    interest. By default the simulations are kept to a few seconds; `replications=0` turns them off.
    """
    chosen = distinct_families("families", DEFAULT_FAMILIES if families is None else families)
    if len(chosen) < 2:
        raise InputError(f"a comparison needs at least two families, not {chosen[0].name} alone")
    settings = Settings(
        checked_criterion(criterion),
        arguments.probability("pcs", pcs),
        checked_probabilities(p),
        arguments.probability("confidence", confidence),
        arguments.probability("significance", significance),
        optional_replications(replications),
        SimulationOptions(seed, workers, progress),
    )
    life = as_life_data(data, positive=all(family.kernel.support.positive for family in chosen))
    return _comparison(life, *_fit_each(life, chosen, settings.confidence), settings)


def _fit_each(
    data: LifeData, families: list[NumericFamily], confidence: float
) -> tuple[dict[str, Fit], dict[str, str]]:
    fits, errors = {}, {}
    for family in families:
        try:
            fits[family.name] = fit(data, family, confidence=confidence)
        except (DoesNotExist, InputError, NumericalError) as error:
            errors[family.name] = error
    if not fits:
        first = errors[families[0].name]
        raise type(first)(f"none of the families can be fitted: {first}")
    return fits, {name: str(error) for name, error in errors.items()}


def _comparison(
    data: LifeData, fits: dict[str, Fit], not_fitted: dict[str, str], settings: Settings
) -> Comparison:
    scheme, (order, selected) = scheme_of(data), rank(fits, settings.criterion)
    resampling = Resampling(fits, scheme, settings, selected)
    candidates, pairs = {}, {}
    for name, true in fits.items():
        against_all, against_each = resampling.selection(name)
        candidates[name] = make_candidate(true, settings, resampling.goodness(name), against_all)
        for other, simulated in against_each.items():
            pairs[name, other] = make_pair(true, fits[other], scheme, settings, simulated)
    ranked = {name: candidates[name] for name in order}
    rivals = {
        name: make_rival([pairs[selected, name], pairs[name, selected]], fits, settings, resampling)
        for name in ranked
        if name != selected and not isinstance(selected, Missing)
    }
    logliks = [one.loglik for one in fits.values()]
    return Comparison(
        n=data.n,
        selected=selected,
        criterion=settings.criterion,
        Q=logliks[1] - logliks[0]
        if len(fits) == 2
        else Missing("Q is for two fits; see log_ratio in the pairs"),
        target_pcs=settings.target_pcs,
        censoring=scheme.description,
        censor_time=scheme.censor_time if isinstance(scheme, TypeI) else None,
        confidence=settings.confidence,
        significance=settings.significance,
        replications=resampling.replications,
        notes=(*_cautions(data, list(pairs.values())), *resampling.notes),
        fits=fits,
        not_fitted=not_fitted,
        candidates=ranked,
        rivals=rivals,
        pairs=list(pairs.values()),
        data=data,
        p=settings.p,
        **hardest(rivals.values()).json_fields(),
    )


def _cautions(data: LifeData, pairs: list[PairEvidence]) -> Iterator[str]:
    if data.stress is not None:
        yield "The stress in the data is ignored, so all units are pooled."
    if any(pair.theory.extra_parameters and not pair.nested for pair in pairs):
        yield (
            "Against a family with more parameters, the asymptotic p-value and Cox's ignore what those "
            "gain by overfitting, and can be far too small. Rely on the simulated p-value."
        )
