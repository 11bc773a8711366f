"""Several families on one accelerated test."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

from lifederive.analyses.accelerated.evidence import AltPair, Evidence
from lifederive.analyses.accelerated.evidence_text import outlook, pair_tables
from lifederive.analyses.accelerated.fit import AltFit, fit_alt
from lifederive.analyses.accelerated.matching import match_relations
from lifederive.analyses.accelerated.stresses import Stress
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.results import (
    Block,
    Maybe,
    Missing,
    Result,
    Source,
    Table,
    attempt,
    given,
    internal,
    result_class,
)
from lifederive.data.reading import as_life_data
from lifederive.inference import targets
from lifederive.inference.choice import ChoiceEstimate, allowing_for_choice, in_a_sentence, still_counts
from lifederive.inference.estimate import Estimate, estimates_blocks
from lifederive.inference.fitted import Quantity, at_stress
from lifederive.inference.ranking import TIE, rank
from lifederive.models import catalogue
from lifederive.models.distribution import FamilyLike, NumericFamily, family
from lifederive.simulation.replication import SimulationOptions


@result_class
class AltComparison(Result):
    """Each mapping is by family, best AIC first. A family that has no fit is left out of them."""

    n: float
    selected: Maybe[str]
    """The family with the lowest AIC among those that attain their maximum."""
    fits: dict[str, AltFit]
    hold_out_loglik: dict[str, float | None]
    """Summed over the levels, each predicted from the others; None if some level cannot be."""
    quantiles: dict[str, Estimate]
    """At the use stress, if one was given and the quantile exists."""
    left_out: dict[str, str]
    """Why a family has no fit, or no quantile."""
    use_stress: Stress | None = internal()
    p: float = internal()
    target_pcs: float
    pairs: tuple[AltPair, ...]
    """The selected fit taken as true against each rival, and then each rival against it."""
    _evidence: Evidence

    def quantile(
        self, p: float, use_stress: Stress | None = None, *, confidence: float | None = None
    ) -> ChoiceEstimate:
        """The `p` quantile at the use stress, with bounds that allow for the choice of family."""
        return self._allowing(partial(targets.quantile, p=p), use_stress, confidence)

    def mean(self, use_stress: Stress | None = None, *, confidence: float | None = None) -> ChoiceEstimate:
        """The mean life, as `quantile`."""
        return self._allowing(targets.mean, use_stress, confidence)

    def reliability(
        self, t: float, use_stress: Stress | None = None, *, confidence: float | None = None
    ) -> ChoiceEstimate:
        """The probability of surviving past `t`, as `quantile`."""
        return self._allowing(partial(targets.reliability, t=t), use_stress, confidence)

    def _allowing(
        self,
        quantity: Quantity,
        stress: Stress | None,
        confidence: float | None,
        shown: bool = False,
    ) -> ChoiceEstimate:
        if stress is None and (stress := self.use_stress) is None:
            raise InputError("give a use_stress, here or to compare_alt: life depends on the stress")
        there = at_stress(quantity, stress)
        return given(
            *allowing_for_choice(self.fits, attempt(lambda: self.selected), [there], confidence, shown)
        )

    @cached_property
    def bounds(self) -> dict[str, ChoiceEstimate | Missing]:
        """The quantile `p`, if a use stress was given. It is computed when first shown."""
        compute = partial(self._allowing, partial(targets.quantile, p=self.p), None, None, shown=True)
        return {} if self.use_stress is None else {f"{self.p:.15g} quantile": attempt(compute)}

    def json_fields(self) -> dict[str, Any]:
        return super().json_fields() | {"bounds": self.bounds}

    def pair(self, true: FamilyLike, fitted: FamilyLike) -> AltPair:
        """The fit of `true` taken as the truth, against `fitted`. Only those in `pairs` are simulated."""
        names = tuple(catalogue.closest_name(family(each).name, self.fits) for each in (true, fitted))
        if names[0] == names[1]:
            raise InputError(f"a pair needs two different families, not {names[0]} twice")
        listed = (pair for pair in self.pairs if (pair.true, pair.fitted) == names)
        return next(listed, None) or self._evidence.pair(names[0], names[1])

    def source(self) -> Source:
        return next(iter(self.fits.values())).data

    def blocks(self) -> list[Block]:
        rows = [
            (name, fit.loglik, fit.aic, fit.bic, self.hold_out_loglik[name], fit.boundary)
            for name, fit in self.fits.items()
        ]
        columns = ("family", "log-likelihood", "AIC", "BIC", "hold-out log-likelihood", "best fit is a limit")
        given = [item for item in self.bounds.values() if isinstance(item, ChoiceEstimate)]
        leading = [" ".join(filter(None, [in_a_sentence(item), item.note])) for item in given]
        blocks: list[Block] = [
            *leading,
            self._verdict(),
            *filter(None, [outlook(self.pairs, self.n, self.target_pcs, self._bias_is_in_logs)]),
            Table(f"Fits to {self.n:.15g} units", columns, rows),
        ]
        blocks += pair_tables(self.pairs, self.target_pcs, self._bias_is_in_logs, bool(self.quantiles))
        if self.quantiles:
            first = next(iter(self.quantiles.values()))
            blocks += [
                f"The {first.quantity} by each family, taken as right:",
                *estimates_blocks(self.quantiles, first.confidence, first.method),
            ]
        blocks += next(iter(self.fits.values())).units_in_words()
        return blocks + [f"Left out, {name}: {reason}." for name, reason in self.left_out.items()]

    @property
    def _bias_is_in_logs(self) -> bool:
        return bool(self.pairs) and self.fits[self.pairs[0].true].numeric_family.kernel.support.positive

    def _verdict(self) -> str:
        selected, best = attempt(lambda: self.selected), next(iter(self.fits))
        if isinstance(selected, Missing):
            return f"No family is selected: {selected.reason}."
        words = f"{selected} has the lowest AIC"
        if self.fits[best].aic < self.fits[selected].aic - 2 * TIE:
            words += f" of the attained fits; {best} has a lower one, but only at a limit"
        close = [name for name, fit in self.fits.items() if -2 * TIE <= fit.aic - self.fits[selected].aic < 2]
        if others := ", ".join(name for name in close if name != selected):
            words += f". The data hardly tell it from {others} (AIC within 2)"
        out = [name for name, fit in self.fits.items() if not still_counts(fit, self.fits[selected])]
        if out:
            words += f". The likelihood rules out {', '.join(out)}"
        if len(values := [one.value for name, one in self.quantiles.items() if name not in out]) > 1:
            quantity = next(iter(self.quantiles.values())).quantity
            words += f". The {quantity} is {min(values):.4g} to {max(values):.4g}, depending on the family"
            words += ", among those that remain" if out else ""
        return words + "."


def _candidates(families: Sequence[FamilyLike] | None) -> list[NumericFamily]:
    if families is None:
        every = map(family, catalogue.default_families())
        return [item for item in every if item.kernel.has_scale and item.kernel.support.positive]
    if not isinstance(families, list | tuple):
        raise InputError(f"families must be a list of names, not {families!r}")
    distinct = {item.name: item for item in map(family, families)}
    if len(distinct) < 2:
        raise InputError("a comparison needs at least two different families")
    return list(distinct.values())


def _hold_out_total(fit: AltFit) -> float | None:
    total = attempt(lambda: sum(level.loglik for level in fit.hold_out().levels))
    return None if isinstance(total, Missing) else total


def compare_alt(
    data: Any,
    families: Sequence[FamilyLike] | None = None,
    *,
    relation: str | Sequence[str],
    steps: Sequence[tuple[float, Stress]] | None = None,
    use_stress: Stress | None = None,
    p: float = 0.1,
    method: str = "wald",
    confidence: float = 0.95,
    pcs: float = 0.9,
    replications: int | None = None,
    seed: int = 0,
    workers: Any = 1,
    progress: bool = False,
) -> AltComparison:
    """Fits each family as `fit_alt` does: by default, every one for positive times that has a scale.

    With `use_stress`, it shows what each predicts for the `p` quantile there, and the bias of a wrong one.
    Large-sample theory gives the probability of correct selection, and the units at which that reaches `pcs`.
    So many `replications` of the test check every pair; by default, 1,000 check the closest of a small test.
    """
    pcs = arguments.probability("pcs", pcs)
    replications = None if replications is None else arguments.whole("replications", replications, 0)
    options = SimulationOptions(seed, workers, progress)
    p, life = arguments.probability("p", p), as_life_data(data, positive=False)
    life, relation = match_relations(life, relation, stepped=steps is not None)
    tried = {
        item.name: attempt(partial(fit_alt, life, item, relation, steps=steps, confidence=confidence))
        for item in _candidates(families)
    }
    failed = {name: fit for name, fit in tried.items() if isinstance(fit, Missing)}
    fits, selected = rank({name: fit for name, fit in tried.items() if not isinstance(fit, Missing)}, "aic")
    if not fits:
        first = next(iter(failed.values()))
        raise first.error(first.reason)
    quantiles = {
        name: attempt(partial(fit.quantile, p, use_stress, method=method))
        for name, fit in fits.items()
        if use_stress is not None
    }
    evidence = Evidence(fits, use_stress, p, pcs)
    return AltComparison(
        life.n,
        selected,
        fits,
        {name: _hold_out_total(fit) for name, fit in fits.items()},
        {name: item for name, item in quantiles.items() if not isinstance(item, Missing)},
        {name: item.reason for name, item in (failed | quantiles).items() if isinstance(item, Missing)},
        use_stress,
        p,
        pcs,
        () if isinstance(selected, Missing) else evidence.about(selected, replications, options),
        evidence,
    )
