"""The full tables of a comparison. They show only the pairs that hold the selected family."""

import math
from collections.abc import Iterable, Iterator, Sequence

from lifederive.analyses.selection.pairs import ERROR_COLUMNS, PairEvidence, error_cells
from lifederive.analyses.selection.record import ComparisonRecord
from lifederive.analyses.selection.tables import informative, with_interval
from lifederive.core.results import Block, Missing, Result, Table, plain_number, with_stderr

_FAMILIES_ACROSS = 3


def detailed_tables(comparison: ComparisonRecord) -> list[Block]:
    centre, *others = comparison.selected_first
    pairs = [comparison.pair(*ends) for name in others for ends in ((name, centre), (centre, name))]
    tables = [
        *_estimates(comparison),
        _goodness(comparison),
        *_selection(comparison, pairs),
        _other_tests(pairs),
        _errors(comparison, pairs),
    ]
    return informative(tables)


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


def _goodness(comparison: ComparisonRecord) -> Table:
    fields = ["ks_distance", "ks_p_value", "anderson_darling", "anderson_darling_p_value"]
    headings = ["K-S distance", "K-S p-value", "Anderson-Darling", "A-D p-value"]
    if any(not one.goodness_of_fit.replications for one in comparison.candidates.values()):
        fields.append("chi_square_p_value")
        headings.append("chi-square p-value")
    return _table(
        "Goodness of fit, with simulated p-values (standard errors in brackets)",
        comparison.candidates.values(),
        ("family", *headings),
        ("family", *(f"goodness_of_fit.{field}" for field in fields)),
    )


def _selection(comparison: ComparisonRecord, pairs: list[PairEvidence]) -> Iterator[Table]:
    units = f"units for {100 * comparison.target_pcs:g}%"
    yield _table(
        "Probability of correct selection (PCS) against each rival, whichever of the two is true",
        comparison.rivals.values(),
        ("rival", "PCS by theory", "simulated PCS", units, "simulated units"),
        ("family", "guaranteed_pcs", "simulated_guaranteed_pcs", "sample_size", "simulated_sample_size"),
    )
    yield _table(
        "Each fit taken as true: mean (kl) and variance of the log ratio per unit, and PCS",
        pairs,
        ("true", "against", "kl", "variance", "PCS by theory", "simulated PCS", "agree?", units),
        (
            "true",
            "fitted",
            "kl",
            "log_ratio_variance",
            "selection_pcs",
            "simulated.pcs",
            "theory_agrees",
            "sample_size",
        ),
    )
    tests = ("p_value", "simulated.p_value", "critical_value", "simulated.critical_value")
    yield _table(
        f"Tests: at {100 * comparison.significance:g}%, the true family is rejected if "
        "loglik(true) - loglik(against) is below the critical value",
        pairs,
        ("true", "against", "log ratio", "p-value", "simulated p", "critical", "simulated critical"),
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
    return Table("Other asymptotic p-values", columns, rows)


def _estimates(comparison: ComparisonRecord) -> Iterator[Table]:
    names = list(comparison.candidates)
    across = math.ceil(len(names) / math.ceil(len(names) / _FAMILIES_ACROSS))
    for start in range(0, len(names), across):
        group = [comparison.candidates[name] for name in names[start : start + across]]
        rows = [
            [label, *(with_interval(one.estimates[label]) for one in group)] for label in group[0].estimates
        ]
        title = f"Each family taken as right, with {100 * comparison.confidence:g}% Wald intervals" + (
            ", continued" if start else ""
        )
        yield Table(title, ("", *(one.family for one in group)), rows)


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
