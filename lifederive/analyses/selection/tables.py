"""The tables of a comparison. With many families, they show only the pairs that hold the selected one."""

import math
from collections.abc import Iterable, Iterator, Sequence

from lifederive.analyses.selection.pairs import ERROR_COLUMNS, PairEvidence, error_cells
from lifederive.analyses.selection.record import ComparisonRecord
from lifederive.core.results import Missing, Result, Table, attempt, both, plain_number, with_stderr
from lifederive.inference.estimate import Estimate
from lifederive.inference.ranking import CRITERIA

_FAMILIES_ACROSS = 3


def comparison_tables(comparison: ComparisonRecord) -> list[Table]:
    selected = attempt(lambda: comparison.selected)
    centre = next(iter(comparison.candidates)) if isinstance(selected, Missing) else selected
    others = [name for name in comparison.candidates if name != centre]
    pairs = [comparison.pair(*ends) for name in others for ends in ((name, centre), (centre, name))]
    tables = [
        _fits(comparison),
        _goodness(comparison),
        *_selection(comparison, pairs),
        _other_tests(pairs),
        *_estimates(comparison),
        _errors(comparison, pairs),
    ]
    return [table for table in tables if table.rows]


def _rounded(value: object) -> object:
    return plain_number(value) if isinstance(value, float) else value


def _cell(result: object, field: str) -> object:
    """A rounded field, with its standard error if it has one. `a.b` is the field `b` of the field `a`."""
    name, _, inner = field.partition(".")
    if not isinstance(result, Result):
        return result
    if inner:
        return _cell(result.peek(name), inner)
    return with_stderr(result, name) if f"{name}_stderr" in vars(result) else _rounded(result.peek(name))


def _table(title: str, results: Iterable[Result], headings: Sequence[str], fields: Sequence[str]) -> Table:
    return Table(title, headings, [[_cell(result, field) for field in fields] for result in results])


def _fits(comparison: ComparisonRecord) -> Table:
    rows: list[list[object]] = []
    for name, candidate in comparison.candidates.items():
        fit, mark = comparison.fits[name], " *" if name == comparison.peek("selected") else ""
        rows.append([name + mark, f"{fit.loglik:.4f}", f"{candidate.score:.3f}", fit.boundary or fit.params])
    rows += [[name, Missing(reason), None, None] for name, reason in comparison.not_fitted.items()]
    criterion = "-2 loglik" if comparison.criterion == "likelihood" else CRITERIA[comparison.criterion]
    title = f"Fits to {comparison.n:,.15g} units, best first (* selected)"
    return Table(title, ("family", "loglik", criterion, "parameters"), rows)


def _goodness(comparison: ComparisonRecord) -> Table:
    fields = ("ks_distance", "ks_p_value", "anderson_darling", "anderson_darling_p_value")
    return _table(
        "Goodness of fit, with simulated p-values (standard errors in brackets)",
        comparison.candidates.values(),
        ("family", "K-S distance", "p-value", "Anderson-Darling", "p-value"),
        ("family", *(f"goodness_of_fit.{field}" for field in fields)),
    )


def _selection(comparison: ComparisonRecord, pairs: list[PairEvidence]) -> Iterator[Table]:
    units = f"units for {100 * comparison.target_pcs:g}%"
    sizes = ("sample_size", "simulated_sample_size", "more_units")
    yield _table(
        "Probability of correct selection (PCS) against each rival, whichever of the two is true",
        comparison.rivals.values(),
        ("rival", "asymptotic PCS", "simulated", units, "simulated", "more units"),
        ("family", "guaranteed_pcs", "simulated_guaranteed_pcs", *sizes),
    )
    yield _table(
        "Each fit taken as true: mean (kl) and variance of the log ratio per unit, and PCS",
        pairs,
        ("true", "against", "kl", "variance", "PCS", "simulated", units),
        ("true", "fitted", "kl", "log_ratio_variance", "selection_pcs", "simulated.pcs", "sample_size"),
    )
    tests = ("p_value", "simulated.p_value", "critical_value", "simulated.critical_value")
    yield _table(
        f"Tests: at {100 * comparison.significance:g}%, the true family is rejected if "
        "loglik(true) - loglik(against) is below the critical value",
        pairs,
        ("true", "against", "log ratio", "p-value", "simulated", "critical", "simulated"),
        ("true", "fitted", "log_ratio", *tests),
    )


def _other_tests(pairs: list[PairEvidence]) -> Table:
    rows = []
    for pair in pairs:
        cox, vuong, ratio = (_cell(pair, f"{test}_p_value") for test in ("cox", "vuong", "likelihood_ratio"))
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
