"""The tables of a comparison. With many families, they show only the pairs that hold the selected one."""

import math
from collections.abc import Iterator

from lifederive.analyses.selection.criteria import CRITERIA
from lifederive.analyses.selection.pairs import ERROR_COLUMNS, PairEvidence, error_cells
from lifederive.analyses.selection.record import ComparisonRecord
from lifederive.core.results import Missing, Result, Table, attempt, both, plain_number, with_stderr
from lifederive.inference.estimate import Estimate

_FAMILIES_ACROSS = 3


def comparison_tables(comparison: ComparisonRecord) -> list[Table]:
    selected = attempt(lambda: comparison.selected)
    centre = next(iter(comparison.candidates)) if isinstance(selected, Missing) else selected
    others = [name for name in comparison.candidates if name != centre]
    pairs = [comparison.pair(*ends) for name in others for ends in ((name, centre), (centre, name))]
    tables = [
        _fits(comparison),
        _goodness(comparison),
        _rivals(comparison),
        _selection(comparison, pairs),
        _tests(comparison, pairs),
        _other_tests(pairs),
        *_estimates(comparison),
        _errors(comparison, pairs),
    ]
    return [table for table in tables if table.rows]


def _rounded(value: object) -> object:
    return plain_number(value) if isinstance(value, float) else value


def _simulated(pair: PairEvidence, name: str) -> object:
    return with_stderr(attempt(lambda: pair.simulated), name)


def _figures(result: Result, *names: str) -> list[object]:
    return [_rounded(result.peek(name)) for name in names]


def _fits(comparison: ComparisonRecord) -> Table:
    rows: list[list[object]] = []
    for name, candidate in comparison.candidates.items():
        fit, mark = comparison.fits[name], " *" if name == comparison.peek("selected") else ""
        rows.append([name + mark, f"{fit.loglik:.4f}", f"{candidate.score:.3f}", fit.boundary or fit.params])
    rows += [[name, Missing(reason), None, None] for name, reason in comparison.not_fitted.items()]
    criterion = "-2 loglik" if comparison.criterion == "likelihood" else CRITERIA[comparison.criterion]
    title = f"Fits to {comparison.n:,} units, best first (* selected)"
    return Table(title, ("family", "loglik", criterion, "parameters"), rows)


def _goodness(comparison: ComparisonRecord) -> Table:
    rows = []
    for name, candidate in comparison.candidates.items():
        test = candidate.goodness_of_fit
        distance, squares = _figures(test, "ks_distance", "anderson_darling")
        ks_p, squares_p = (with_stderr(test, f"{kind}_p_value") for kind in ("ks", "anderson_darling"))
        rows.append([name, distance, ks_p, squares, squares_p])
    title = "Goodness of fit, with simulated p-values (standard errors in brackets)"
    return Table(title, ("family", "K-S distance", "p-value", "Anderson-Darling", "p-value"), rows)


def _rivals(comparison: ComparisonRecord) -> Table:
    rows = [
        [
            name,
            _rounded(rival.peek("guaranteed_pcs")),
            with_stderr(rival, "simulated_guaranteed_pcs"),
            rival.peek("sample_size"),
            with_stderr(rival, "simulated_sample_size"),
            rival.peek("more_units"),
        ]
        for name, rival in comparison.rivals.items()
    ]
    title = "Probability of correct selection (PCS) against each rival, whichever of the two is true"
    units = f"units for {100 * comparison.target_pcs:g}%"
    return Table(title, ("rival", "asymptotic PCS", "simulated", units, "simulated", "more units"), rows)


def _selection(comparison: ComparisonRecord, pairs: list[PairEvidence]) -> Table:
    rows = [
        [
            pair.true,
            pair.fitted,
            *_figures(pair, "kl", "log_ratio_variance", "selection_pcs"),
            _simulated(pair, "pcs"),
            pair.peek("sample_size"),
        ]
        for pair in pairs
    ]
    title = "Each fit taken as true: mean (kl) and variance of the log ratio per unit, and PCS"
    units = f"units for {100 * comparison.target_pcs:g}%"
    return Table(title, ("true", "against", "kl", "variance", "PCS", "simulated", units), rows)


def _tests(comparison: ComparisonRecord, pairs: list[PairEvidence]) -> Table:
    rows = [
        [
            pair.true,
            pair.fitted,
            *_figures(pair, "log_ratio", "p_value"),
            _simulated(pair, "p_value"),
            *_figures(pair, "critical_value"),
            _simulated(pair, "critical_value"),
        ]
        for pair in pairs
    ]
    title = (
        f"Tests: at {100 * comparison.significance:g}%, the true family is rejected if "
        "loglik(true) - loglik(against) is below the critical value"
    )
    return Table(
        title, ("true", "against", "log ratio", "p-value", "simulated", "critical", "simulated"), rows
    )


def _other_tests(pairs: list[PairEvidence]) -> Table:
    rows = []
    for pair in pairs:
        cox, vuong, ratio = _figures(pair, "cox_p_value", "vuong_p_value", "likelihood_ratio_p_value")
        cells = (
            [None, None, None if isinstance(ratio, Missing) else ratio] if pair.nested else [cox, vuong, None]
        )
        if any(cells):
            rows.append([pair.true, pair.fitted, *cells])
    columns = ("true", "against", "Cox", "Vuong (two-sided)", "likelihood ratio (nested)")
    width = len(columns) - (not any(pair.nested for pair in pairs))
    return Table("Other asymptotic p-values", columns[:width], [row[:width] for row in rows])


def _estimates(comparison: ComparisonRecord) -> Iterator[Table]:
    names = list(comparison.candidates)
    across = math.ceil(len(names) / math.ceil(len(names) / _FAMILIES_ACROSS))
    for start in range(0, len(names), across):
        group = [comparison.candidates[name] for name in names[start : start + across]]
        rows = [[label, *(_interval(one.estimates[label]) for one in group)] for label in group[0].estimates]
        title = f"Estimates with {100 * comparison.confidence:g}% intervals" + (
            ", continued" if start else ""
        )
        yield Table(title, ("", *(one.family for one in group)), rows)


def _interval(estimate: Estimate | Missing) -> str | Missing:
    if isinstance(estimate, Missing):
        return estimate
    lower, upper = both(attempt(lambda: (estimate.lower, estimate.upper)))
    if isinstance(lower, Missing) or isinstance(upper, Missing):
        return plain_number(estimate.value)
    # A narrow interval needs more digits for its ends to differ.
    narrowness = abs(estimate.value) / (upper - lower) if upper > lower else 1.0
    digits = max(4, 3 + math.floor(math.log10(max(narrowness, 1.0))))
    return "{} ({}, {})".format(*(plain_number(end, digits) for end in (estimate.value, lower, upper)))


def _errors(comparison: ComparisonRecord, pairs: list[PairEvidence]) -> Table:
    """With several rivals, only what the selected family gets wrong, in the lowest quantile and the mean."""
    several = len(pairs) > 2
    rows: list[list[object]] = []
    for pair in pairs[::2] if several else pairs:
        if isinstance(pair.peek("errors"), Missing):
            continue
        errors = pair.errors
        for label in (next(iter(errors)), "mean") if several else errors:
            if not (several and isinstance(errors[label], Missing)):
                rows.append([pair.true, pair.fitted, label, *map(_rounded, error_cells(errors[label]))])
    level = f"{100 * comparison.confidence:g}%"
    title = f"The cost of the wrong model, and the coverage of its {level} intervals (asymptotic)"
    return Table(title, ("true", "used", "estimate", *ERROR_COLUMNS), rows)
