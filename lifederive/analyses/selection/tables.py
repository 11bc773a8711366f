"""The tables of a comparison's first screen: the estimates, the fits and the four answers."""

from collections.abc import Callable, Iterable
from typing import Any

from lifederive.analyses.selection.record import (
    CONFIRMED,
    FEWER_UNITS,
    SIMULATION,
    THEORY,
    ComparisonRecord,
    Rival,
)
from lifederive.analyses.selection.wording import error_in_words, p_in_words, percent, units_in_words
from lifederive.core.results import Block, Missing, Table, attempt, plain_number
from lifederive.inference.estimate import Estimate, notes_of
from lifederive.inference.ranking import CRITERIA

_RIVALS_ACROSS, _MOST_REMARKS = 3, 2
_MARKS = {THEORY: "t", SIMULATION: "s", CONFIRMED: "ts", FEWER_UNITS: "s"}
_NAMING = ("", "family", "rival", "true", "against", "used", "estimate")


def answer_tables(comparison: ComparisonRecord, brief: bool = False) -> list[Block]:
    """If `brief`, of many remarks on the bounds only the first is given, which is on the lowest quantile."""
    remarks = notes_of(comparison.bounds)
    if brief and len(remarks) > _MOST_REMARKS:
        remarks = [f"{remarks[0]} The full tables have {len(remarks) - 1} more such remarks."]
    blocks = informative([_estimates(comparison)]) + remarks
    blocks += informative([_fits(comparison), _answers(comparison)])
    return [*blocks, _legend(comparison)] if comparison.rivals else blocks


def informative(tables: Iterable[Table]) -> list[Block]:
    """Without the columns that hold no figure, or tables that then hold none. A reason is said once."""
    blocks: list[Block] = []
    said: set[str] = set()
    for table in tables:
        columns = list(zip(table.columns, *table.rows, strict=True))
        empty = [all(cell is None or isinstance(cell, Missing) for cell in cells) for _, *cells in columns]
        kept = [column for column, drop in zip(columns, empty, strict=True) if not drop]
        if any(heading not in _NAMING for heading, *_ in kept):
            headings, *rows = zip(*kept, strict=True)
            blocks.append(Table(table.title, headings, rows))
        left_out: dict[str, dict[str, None]] = {}
        for heading, *cells in (column for column, drop in zip(columns, empty, strict=True) if drop):
            for cell in cells:
                if isinstance(cell, Missing) and cell.reason not in said:
                    left_out.setdefault(cell.reason, {})[heading] = None
        said.update(left_out)
        blocks += [f"Not shown ({'; '.join(headings)}): {reason}." for reason, headings in left_out.items()]
    return blocks


def _fits(comparison: ComparisonRecord) -> Table:
    rows: list[list[object]] = []
    for name, candidate in comparison.candidates.items():
        fit, mark = comparison.fits[name], " *" if name == comparison.peek("selected") else ""
        p = candidate.goodness_of_fit.smallest_p_value()
        test = (
            None if p is None else f"{'fails' if p < comparison.significance else 'passes'} ({p_in_words(p)})"
        )
        rows.append(
            [name + mark, f"{fit.loglik:.4f}", f"{candidate.score:.3f}", test, fit.boundary or fit.params]
        )
    rows += [[name, Missing(reason), None, None, None] for name, reason in comparison.not_fitted.items()]
    criterion = "-2 loglik" if comparison.criterion == "likelihood" else CRITERIA[comparison.criterion]
    title = f"Fits to {units_in_words(comparison.n)} units, best first (* selected)"
    return Table(title, ("family", "loglik", criterion, "test of fit", "parameters"), rows)


def _estimates(comparison: ComparisonRecord) -> Table:
    """The selected family's with the bounds, beside those of the nearest rivals that are not ruled out."""
    first, *others = (comparison.candidates[name] for name in comparison.selected_first)
    out = [name for name, rival in comparison.rivals.items() if rival.ruled_out]
    live = [one for one in others if one.family not in out][:_RIVALS_ACROSS]
    rows = [
        [label, *_with_bounds(ours), *(_value(one.estimates[label]) for one in live)]
        for label, ours in comparison.bounds.items()
    ]
    title = f"Estimates, with {100 * comparison.confidence:g}% bounds that allow for the choice of family"
    beside = ", and by the rivals not ruled out" if live else ""
    return Table(title + beside, ("", first.family, "lower", "upper", *(one.family for one in live)), rows)


def _with_bounds(estimate: Estimate | Missing) -> list[str | Missing | None]:
    return [estimate, None, None] if isinstance(estimate, Missing) else [*estimate.rounded()]


def _value(estimate: Estimate | Missing) -> str | Missing:
    return estimate if isinstance(estimate, Missing) else plain_number(estimate.value)


def with_interval(estimate: Estimate | Missing) -> str | Missing:
    if isinstance(estimate, Missing):
        return estimate
    value, lower, upper = estimate.rounded()
    return (
        value if isinstance(lower, Missing) or isinstance(upper, Missing) else f"{value} ({lower}, {upper})"
    )


def _answers(comparison: ComparisonRecord) -> Table:
    def longer(rival: Rival) -> object:
        if not _runs_on(comparison):
            return None
        if "more_time" not in rival.sources:
            return None if rival.ruled_out else rival.peek("more_time")
        time = attempt(lambda: plain_number(rival.more_time))
        return f"{'never' if isinstance(time, Missing) else time} {_MARKS[rival.sources['more_time']]}"

    def row(rival: Rival) -> list[object]:
        def marked(field: str, show: Callable[[Any], str]) -> object:
            return attempt(lambda: f"{show(getattr(rival, field))} {_MARKS[rival.sources[field]]}")

        verdict = "yes" if rival.ruled_out else "not yet" if rival.p_value < comparison.significance else "no"
        return [
            rival.family,
            f"{verdict} ({p_in_words(rival.p_value)})",
            marked("trusted_pcs", percent),
            marked("more_units", "{:,}".format),
            longer(rival),
            marked("cost", lambda cost: error_in_words(cost.bias, cost.true_value, comparison.positive)),
            attempt(lambda: percent(rival.cost.coverage)),
        ]

    selected = comparison.selected_first[0]
    title = f"Which model, how surely, how many more units and at what cost: {selected} against each rival"
    columns = ("rival", "ruled out?", "right choice", "more units", "or time", "error", "coverage")
    return Table(title, columns, [row(rival) for rival in comparison.rivals.values()])


def _runs_on(comparison: ComparisonRecord) -> bool:
    return any(
        "more_time" in one.sources and one.peek("more_time") != 0 for one in comparison.rivals.values()
    )


def _legend(comparison: ComparisonRecord) -> str:
    lowest = next(iter(comparison.candidates[comparison.selected].estimates))
    time = " Or time: for the survivors to run on instead." if _runs_on(comparison) else ""
    return (
        "Right choice: how often a sample like this picks the true one of the two. More units: to raise that "
        f"to {100 * comparison.target_pcs:g}%.{time} Error and coverage: of the {lowest} by "
        f"{comparison.selected} and its {100 * comparison.confidence:g}% Wald interval, if the rival is "
        "true. t: by theory; s: by simulation."
    )
