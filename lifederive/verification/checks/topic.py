"""Checks the formulas of one analysis."""

from functools import partial
from importlib import import_module

from lifederive import _generated
from lifederive.verification.checks.ledger import Ledger
from lifederive.verification.references import topics
from lifederive.verification.references.expected import Expected
from lifederive.verification.references.number import mp

_DIGITS = 50
_QUICK_POINTS = 3


def topic_names() -> list[str]:
    return sorted(path.stem for path in (_generated.FOLDER / "formulas").glob("[!_]*.py"))


def check_topic(ledger: Ledger, name: str, thorough: bool) -> None:
    module = import_module(f"{_generated.__name__}.formulas.{name}")
    references: dict[str, topics.Reference] = import_module(f"{topics.__name__}.{name}").REFERENCES
    ledger.require_references(module, [function for function in references if references[function].points])
    for function, reference in references.items():
        for point in reference.points[: None if thorough else _QUICK_POINTS]:
            where = f"{function}({', '.join(map(repr, point))})"
            with ledger.guard(function, where), mp.workdps(_DIGITS):
                emitted = partial(getattr(module, function), *point)
                ledger.compare(function, where, emitted, _expected(reference, point))


def _expected(reference: topics.Reference, point: tuple[float, ...]) -> Expected | None:
    value = reference.value(*map(mp.mpf, point))
    if value is None:
        return None
    return Expected(value.tolist() if isinstance(value, mp.matrix) else value, reference.floor)
