"""Which family, how surely, how many units would settle it, and what the wrong one costs."""

import copy
import os
from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import Any

from lifederive.analyses.selection.contest import Contest
from lifederive.analyses.selection.details import detailed_tables
from lifederive.analyses.selection.gaps import widest_gaps
from lifederive.analyses.selection.pairs import PairEvidence, make_pair
from lifederive.analyses.selection.record import Candidate, ComparisonRecord, Rival, hardest, make_candidate
from lifederive.analyses.selection.resampling import CUTS, Resampling
from lifederive.analyses.selection.settings import (
    QUANTILES,
    Settings,
    checked_criterion,
    checked_probabilities,
    distinct_families,
)
from lifederive.analyses.selection.tables import answer_tables
from lifederive.analyses.selection.theory import PairTheory
from lifederive.analyses.selection.trials import Trials
from lifederive.analyses.selection.verdict import verdict
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError, NumericalError
from lifederive.core.results import Block, Missing, result_class
from lifederive.core.types import Figure
from lifederive.data.life_data import LifeData
from lifederive.data.observing.from_data import own_scheme
from lifederive.data.observing.scheme import Scheme
from lifederive.data.reading import as_life_data
from lifederive.inference.fit import Fit, comparable, fit
from lifederive.inference.ranking import rank
from lifederive.models.distribution import FamilyLike, NumericFamily
from lifederive.simulation.replication import SimulationOptions, optional_replications
from lifederive.simulation.schemes import TypeI

DEFAULT_FAMILIES = ("weibull", "lognormal", "gamma", "inverse_gaussian")
_OVERFITTING = (
    "Against a family with more parameters, the asymptotic p-value and Cox's ignore what those gain by "
    "overfitting, and can be far too small. Rely on the simulated p-value."
)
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
        if self._in_full:
            return [*verdict(self), *answer_tables(self), *detailed_tables(self), *self.notes]
        # These concern only figures of the full tables; the first screen marks what is by theory.
        notes = [note for note in self.notes if note != _OVERFITTING and not note.startswith(CUTS)]
        return [*verdict(self), *answer_tables(self, brief=True), *notes, _MORE]


def compare(
    data: Any,
    families: Sequence[FamilyLike] = DEFAULT_FAMILIES,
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
    interest. By default the simulations are kept to a second or so; `replications=0` turns them off.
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
            fits[family.name] = comparable(fit(data, family, confidence=confidence))
        except (DoesNotExist, InputError, NumericalError) as error:
            errors[family.name] = error
    if not fits:
        first = errors[families[0].name]
        raise type(first)(f"none of the families can be fitted: {first}")
    return fits, {name: str(error) for name, error in errors.items()}


def _comparison(
    data: LifeData, fits: dict[str, Fit], not_fitted: dict[str, str], settings: Settings
) -> Comparison:
    scheme, (order, selected) = own_scheme(data), rank(fits, settings.criterion)
    theories = {
        (true, other): PairTheory(fits[true], fits[other], scheme, settings.criterion)
        for true, other in permutations(fits, 2)
    }
    resampling = Resampling(fits, scheme, settings)
    trials = Trials(resampling, theories, sorted(order, key=lambda name: name != selected))
    ranked = {
        name: make_candidate(fit, settings, resampling.goodness(name), trials.against_all[name])
        for name, fit in order.items()
    }
    pairs = {
        (true, other): make_pair(fits[true], fits[other], theory, settings, trials.against_each[true, other])
        for (true, other), theory in theories.items()
    }
    contests = {
        name: Contest([pairs[selected, name], pairs[name, selected]], fits, settings, resampling)
        for name in ranked
        if name != selected and not isinstance(selected, Missing)
    }
    rivals = {} if isinstance(selected, Missing) else _rivals(contests, ranked, selected)
    test = resampling.own_test
    logliks = [one.loglik for one in fits.values()]
    return Comparison(
        n=data.n,
        selected=selected,
        criterion=settings.criterion,
        Q=logliks[1] - logliks[0]
        if len(fits) == 2
        else Missing("Q is for two fits; see log_ratio in the pairs"),
        target_pcs=settings.target_pcs,
        censoring=test.description,
        censor_time=test.censor_time if isinstance(test, TypeI) else None,
        confidence=settings.confidence,
        significance=settings.significance,
        replications=trials.replications,
        notes=(*_cautions(data, scheme, fits, list(pairs.values())), *resampling.notes(list(trials.cuts()))),
        fits=fits,
        not_fitted=not_fitted,
        candidates=ranked,
        rivals=rivals,
        pairs=list(pairs.values()),
        data=data,
        p=settings.p,
        **hardest(rivals.values()).json_fields(),
    )


def _rivals(
    contests: dict[str, Contest], candidates: dict[str, Candidate], selected: str
) -> dict[str, Rival]:
    """The one that matters most has the first call on the simulations."""
    live = [name for name, contest in contests.items() if not contest.ruled_out]
    order = [gap.rival for gap in widest_gaps(candidates, selected, live)]
    order += [name for name in contests if name not in live]
    found = {name: contests[name].result(leading=name == order[0]) for name in order}
    return {name: found[name] for name in contests}


def _cautions(
    data: LifeData, scheme: Scheme, fits: dict[str, Fit], pairs: list[PairEvidence]
) -> Iterator[str]:
    if data.stress is not None:
        yield "The stress in the data is ignored, so all units are pooled."
    free = scheme.kinds.free_probabilities
    if saturated := [name for name, fit in fits.items() if len(fit.numeric_family.parameters) >= free]:
        yield (
            f"The inspections show only {free:g} probabilities, so passing the test of fit says nothing for "
            f"a family with as many parameters: {', '.join(saturated)}."
        )
    if any(pair.theory.extra_parameters and not pair.nested for pair in pairs):
        yield _OVERFITTING
    yield from (f"Of {name}: {' '.join(own.notes)}" for name, own in fits.items() if own.notes)
