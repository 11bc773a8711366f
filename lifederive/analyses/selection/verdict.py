"""The opening sentences of a comparison: what to use, how sure that is, and whether it matters."""

from collections.abc import Iterator, Sequence

from lifederive.analyses.selection.gaps import Gap, widest_gaps
from lifederive.analyses.selection.outlook import outlook
from lifederive.analyses.selection.record import ComparisonRecord, Rival
from lifederive.analyses.selection.wording import p_in_words, units_in_words
from lifederive.core.results import Missing, attempt, plain_number
from lifederive.inference.choice import in_a_sentence
from lifederive.inference.ranking import CRITERIA, TIE

_FEW_FAILED, _MANY_FAILED = 0.01, 0.05


def verdict(comparison: ComparisonRecord) -> list[str]:
    """A paragraph each: the bounds of the lowest quantile; which family; how surely; and cautions."""
    cautions = [*_limits(comparison), *_not_fitted(comparison), *_failed_replications(comparison)]
    bounded = [one for one in comparison.bounds.values() if not isinstance(one, Missing)]
    opening = [list(map(in_a_sentence, bounded[:1]))]
    if isinstance(comparison.peek("selected"), Missing):
        opening += [
            ["No family is selected, because the best fit of each lies at a limit of its parameters."]
        ]
    else:
        choice = [*_adequacy(comparison), _choice(comparison), *_evidence(comparison)]
        # Bounds are not to be acted on before a warning that the family does not fit.
        opening.insert(0 if _rejected(comparison, comparison.selected) else 1, choice)
    return [" ".join(sentences) for sentences in (*opening, [*_outlook(comparison)], cautions) if sentences]


def _listed(names: Sequence[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _rejected(comparison: ComparisonRecord, name: str) -> bool:
    p = comparison.candidates[name].goodness_of_fit.smallest_p_value()
    return p is not None and p < comparison.significance


def _adequacy(comparison: ComparisonRecord) -> Iterator[str]:
    if comparison.candidates[comparison.selected].goodness_of_fit.smallest_p_value() is None:
        yield "Goodness of fit was not tested, so even the best of these families may fit badly."
    if not _rejected(comparison, comparison.selected):
        return
    level = f"at the {100 * comparison.significance:g}% level"
    passing = [name for name in comparison.fits if not _rejected(comparison, name)]
    if kept := [name for name in passing if not comparison.rivals[name].ruled_out]:
        yield (
            f"Take care: a goodness-of-fit test rejects {comparison.selected} {level}, "
            f"though not {_listed(kept, 'or')}."
        )
    else:
        but = f" but {_listed(passing)}, which the likelihood rules out" if passing else ""
        yield (
            f"None of these families fits: a goodness-of-fit test rejects each {level}{but}. Look for mixed "
            "failure modes, outliers or coarse rounding, or try other families, before relying on this."
        )


def _choice(comparison: ComparisonRecord) -> str:
    selected, data = comparison.selected, comparison.data
    units = f"these {units_in_words(data.n)} units" + (
        f" ({units_in_words(data.failures)} failed)" if data.failures < data.n else ""
    )
    if not comparison.rivals:
        return f"Only {selected} could be fitted, so there is no comparison."
    attained = [name for name in comparison.rivals if comparison.fits[name].boundary is None]
    rule = CRITERIA[comparison.criterion]
    if not attained:
        return f"Only {selected} has a proper fit to {units}, so it is selected."
    lead = comparison.candidates[attained[0]].score - comparison.candidates[selected].score
    if lead <= 2 * TIE:
        return f"By {rule}, {selected} and {attained[0]} fit {units} equally well; {selected} is selected."
    ratio = comparison.pair(selected, attained[0]).log_ratio
    if ratio < 0:
        detail = f"{attained[0]} gains only {-ratio:.3g} in log-likelihood for its extra parameters"
    else:
        detail = f"its log-likelihood is {plain_number(ratio, 3)} above that of {attained[0]}"
    q = "" if isinstance(comparison.peek("Q"), Missing) else f" (Q = {comparison.Q:.5g})"
    limits = ", limits aside" if _better_limits(comparison) else ""
    return f"By {rule}, {selected} fits {units} best{limits}: {detail}{q}."


def _evidence(comparison: ComparisonRecord) -> Iterator[str]:
    out = [rival for rival in comparison.rivals.values() if rival.ruled_out]
    still_in = [rival for rival in comparison.rivals.values() if not rival.ruled_out]

    def with_p(rivals: list[Rival], word: str) -> str:
        return _listed([f"{rival.family} ({p_in_words(rival.p_value)})" for rival in rivals], word)

    if out:
        runs = [comparison.pair(rival.family, comparison.selected).peek("simulated") for rival in out]
        caveat = ", by large-sample tests" if all(isinstance(run, Missing) for run in runs) else ""
        yield f"Against it, the data rule out {with_p(out, 'and')}{caveat}."
    if not still_in:
        return
    doubted = [rival for rival in still_in if rival.p_value < comparison.significance]
    if doubted:
        their, them = ("its", "it") if len(doubted) == 1 else ("their", "them")
        yield (
            f"{'They' if out else 'The data'} speak against {with_p(doubted, 'and')}, but {their} AIC is too "
            f"close to rule {them} out."
        )
    if others := [rival for rival in still_in if rival.p_value >= comparison.significance]:
        yield f"{'They' if out or doubted else 'The data'} do not rule out {with_p(others, 'or')}."
    gaps = _live_gaps(comparison)
    if gaps[0].size < 1:
        yield (
            f"The choice among {'these' if len(gaps) > 1 else 'the two'} hardly matters: the quantiles shown "
            "and the mean differ by under 1%, or by under both 10% and half a standard error."
        )
        return
    if alike := [gap.rival for gap in gaps if gap.size < 1]:
        yield f"Using {_listed(alike, 'or')} instead would hardly change the estimates."
    yield from _consequence(comparison, gaps[0])


def _live_gaps(comparison: ComparisonRecord) -> list[Gap]:
    """Of the rivals that are not ruled out, the widest first."""
    live = [name for name, rival in comparison.rivals.items() if not rival.ruled_out]
    return widest_gaps(comparison.candidates, comparison.selected, live)


def _outlook(comparison: ComparisonRecord) -> Iterator[str]:
    """Against the live rival that matters most, or else the nearest."""
    if comparison.rivals:
        gaps = _live_gaps(comparison)
        yield from outlook(
            comparison, comparison.rivals[gaps[0].rival if gaps else next(iter(comparison.rivals))]
        )


def _consequence(comparison: ComparisonRecord, gap: Gap) -> Iterator[str]:
    if gap.label:
        yield (
            f"The choice matters most for the {gap.label}: {plain_number(gap.ours)} under "
            f"{comparison.selected}, {plain_number(gap.theirs)} under {gap.rival}. "
            "Until it is settled, plan on the bounds, which allow for it."
        )


def _better_limits(comparison: ComparisonRecord) -> list[str]:
    selected = attempt(lambda: comparison.selected)
    bar = float("inf") if isinstance(selected, Missing) else comparison.candidates[selected].score - 2 * TIE
    return [
        name
        for name, one in comparison.candidates.items()
        if comparison.fits[name].boundary and one.score < bar
    ]


def _limits(comparison: ComparisonRecord) -> Iterator[str]:
    better = _better_limits(comparison)
    for name in better:
        yield (
            f"Note that {name} reaches a log-likelihood of {comparison.fits[name].loglik:.6g} and scores "
            f"better than any proper fit, but only at the {comparison.fits[name].boundary}. "
            "It is not selected."
        )
    if others := [name for name, fit in comparison.fits.items() if fit.boundary and name not in better]:
        yield f"The best fit of {_listed(others)} lies at a limit of the parameters, which is never selected."


def _not_fitted(comparison: ComparisonRecord) -> Iterator[str]:
    if comparison.not_fitted:
        yield f"There is no fit of {_listed(list(comparison.not_fitted), 'or')}; the first table says why."


def _failed_replications(comparison: ComparisonRecord) -> Iterator[str]:
    runs = [pair.simulated for pair in comparison.pairs if not isinstance(pair.peek("simulated"), Missing)]
    worst = max(runs, key=lambda run: run.failed_replications / run.replications, default=None)
    if worst and worst.failed_replications > _FEW_FAILED * worst.replications:
        many = worst.failed_replications > _MANY_FAILED * worst.replications
        yield (
            f"Up to {worst.failed_replications:,} of the {worst.replications:,} samples simulated for a pair "
            f"could not be fitted and are left out{', so treat the simulated figures with care' * many}."
        )
