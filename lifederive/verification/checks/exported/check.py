"""Exports a family or a pair, runs the files, and compares."""

import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from codegen.targets.listing import Listing
from lifederive.authoring.composing import substituted
from lifederive.authoring.export import PRINTERS, lowered
from lifederive.core.types import Array
from lifederive.models import catalogue
from lifederive.models.distribution import NumericFamily
from lifederive.verification.checks.exported.cases import Case, family_cases, pair_cases
from lifederive.verification.checks.exported.runners import RUNNERS, Request
from lifederive.verification.checks.ledger import Ledger
from lifederive.verification.checks.pair import Side, numerical_module


def check_exported(
    ledger: Ledger,
    entries: Sequence[catalogue.AnyEntry],
    sides: Sequence[Side],
    languages: Sequence[str],
    generator: np.random.Generator,
    thorough: bool,
) -> None:
    listing, domains = lowered(*entries)
    if not listing.functions:
        return
    if len(entries) == 1:
        built_in = entries[0] in catalogue.built_in_entries().values()
        cases = family_cases(entries[0].module(), sides[0], built_in, generator, thorough)
    else:
        generated, true = catalogue.has_pair(*entries), substituted(entries[0])
        module = (
            catalogue.pair_module(*entries) if generated else numerical_module(*map(NumericFamily, entries))
        )
        cases = pair_cases(module, (sides[0], sides[1]), true, domains, generator, thorough)
    for language in languages:
        with ledger.guard(f"{language}: file", ""):
            _check_language(ledger, listing, language, cases)


def _check_language(ledger: Ledger, listing: Listing, language: str, cases: Sequence[Case]) -> None:
    printer = PRINTERS[language](listing)
    own = {
        each.name: [case for case in cases if case.function == each.name] for each in printer.listing.public
    }
    requests = {}
    for function in printer.listing.public:
        ledger.require(f"{language}: {function.name}", "", bool(own[function.name]), "it has no reference")
        requests[function.name] = Request(
            np.array([case.arguments for case in own[function.name]]), function.shape
        )
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for name, text in printer.files().items():
            Path(folder, name).write_text(text, encoding="utf-8")
        results = RUNNERS[language](Path(folder), listing.name, requests)
    for name, values in results.items():
        for case, value in zip(own[name], values, strict=True):
            _compare(ledger, f"{language}: {name}", case, value)


def _compare(ledger: Ledger, label: str, case: Case, value: Array) -> None:
    if case.expected is None:
        ledger.require(label, case.where, bool(np.isnan(value).all()), "a number is given where none exists")
        return
    if not case.promised:
        label = f"{label}, beyond its domain"
        value = np.where(np.isnan(value), np.array(case.expected.value, object), value)
    ledger.compare(label, case.where, partial(np.asarray, value), case.expected, case.tolerance)
