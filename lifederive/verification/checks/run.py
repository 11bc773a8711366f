"""Decides what the names given to `verify` cover, and checks each subject in a worker."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from lifederive.authoring.definitions import definition_of
from lifederive.core.arguments import normalise
from lifederive.core.errors import InputError
from lifederive.core.parallel import in_parallel, one_thread_at_a_time
from lifederive.core.progress import progress_bar
from lifederive.models import catalogue
from lifederive.models.composed.entries import Composed, stored_parts
from lifederive.models.distribution import NumericFamily
from lifederive.models.folders import Folder, file_digest
from lifederive.verification.checks.exported.check import check_exported
from lifederive.verification.checks.exported.runners import require_tools
from lifederive.verification.checks.family import check_family, reference_family
from lifederive.verification.checks.ledger import Ledger
from lifederive.verification.checks.pair import Side, check_pair, numerical_module
from lifederive.verification.checks.topic import check_topic, topic_names
from lifederive.verification.findings import Finding
from lifederive.verification.references.expressions import DIGITS
from lifederive.verification.references.number import mp


@dataclass(frozen=True)
class Subject:
    """A topic, a family, or a true and a fitted family."""

    name: str
    entries: tuple[catalogue.AnyEntry, ...] = ()


def select(names: Sequence[str], every_pair: bool) -> list[Subject]:
    """The named topics and families, with the pairs among them, or `every_pair` that one of them is in.

    A pair that has no module is checked only if both its families are named.
    """
    known, topics = catalogue.families(), topic_names()
    chosen_topics = [topic for topic in topics if not names or topic in map(normalise, names)]
    entries = list({entry.name: entry for entry in _families(names or known, topics)}.values())
    for entry in entries:
        if isinstance(entry, Composed):
            # One that has no reference is refused before any work.
            reference_family(definition_of(entry))
    chosen = {entry.name for entry in entries}
    covers = any if every_pair or len(entries) == 1 else all
    pairs = [
        Subject(f"{true.name} -> {fitted.name}", (true, fitted))
        for true, fitted in product(map(catalogue.find_generated, known), repeat=2)
        if covers((true.name in chosen, fitted.name in chosen))
        and (catalogue.has_pair(true, fitted) or (covers is all and _are_alike(true, fitted)))
    ]
    return [*map(Subject, chosen_topics), *(Subject(entry.name, (entry,)) for entry in entries), *pairs]


def _are_alike(first: catalogue.AnyEntry, second: catalogue.AnyEntry) -> bool:
    return first.module().KERNEL.support.positive == second.module().KERNEL.support.positive


def _families(names: Sequence[str], topics: Sequence[str]) -> list[catalogue.AnyEntry]:
    entries = []
    for name in names:
        try:
            entries.append(catalogue.find(name))
        except InputError as error:
            if normalise(name) not in topics:
                raise InputError(f"{error}. The topics are {', '.join(topics)}") from None
    return entries


def select_exported(names: Sequence[str], every_pair: bool, languages: Sequence[str]) -> list[Subject]:
    """The families and pairs of `select`, once it is known that these languages can be run."""
    subjects = select(names, every_pair)
    if names and (topics := [subject.name for subject in subjects if not subject.entries]):
        raise InputError(f"only families and pairs are exported, and {topics[0]} is a topic")
    require_tools(languages)
    # A pair needs no module to be exported, so all those among the named families are checked.
    named = [] if every_pair else [each.entries[0] for each in subjects if len(each.entries) == 1]
    pairs = [
        Subject(f"{true.name} -> {fitted.name}", (true, fitted))
        for true, fitted in product(named, repeat=2)
        if true != fitted and _are_alike(true, fitted)
    ]
    return [each for each in dict.fromkeys([*subjects, *pairs]) if each.entries]


def check_all(
    subjects: Sequence[Subject],
    thorough: bool,
    seed: int,
    workers: int,
    progress: bool,
    languages: Sequence[str] = (),
) -> list[Finding]:
    found: dict[int, list[Finding]] = {}
    with progress_bar("Verifying", len(subjects), progress) as advance:
        check, processes = partial(_check, thorough, seed, languages), min(workers, len(subjects))
        for index, findings in in_parallel(check, enumerate(subjects), processes, ordered=False):
            found[index] = findings
            advance(1)
    return [finding for index in sorted(found) for finding in found[index]]


def _check(
    thorough: bool, seed: int, languages: Sequence[str], numbered: tuple[int, Subject]
) -> tuple[int, list[Finding]]:
    index, subject = numbered
    ledger = Ledger(subject.name)
    # A subject's points do not depend on what else is checked, so a failure can be repeated alone.
    generator = np.random.default_rng([seed, zlib.crc32(subject.name.encode())])
    with one_thread_at_a_time(), ledger.guard("module", ""), mp.workdps(DIGITS):
        sides = [_side(entry) for entry in subject.entries]
        if languages:
            check_exported(ledger, subject.entries, sides, languages, generator, thorough)
        elif len(sides) == 2:
            true, fitted = (side.family for side in sides)
            generated = catalogue.has_pair(*subject.entries)
            module = catalogue.pair_module(*subject.entries) if generated else numerical_module(true, fitted)
            check_pair(ledger, module, sides[0], sides[1], generator, thorough)
        elif sides:
            for part in stored_parts(subject.entries[0]):
                _check_runtime_copy(ledger, part.folder)
            check_family(ledger, subject.entries[0].module(), sides[0].definition, generator, thorough)
        else:
            check_topic(ledger, subject.name, thorough)
    return index, ledger.findings


def _check_runtime_copy(ledger: Ledger, folder: Folder) -> None:
    """The checks run on lifederive's runtime. The folder's copy, which it uses alone, must be as written."""
    files = {name: facts for name, facts in folder.manifest["files"].items() if name.startswith("runtime/")}
    altered = [name for name, facts in files.items() if file_digest(folder.path / name) != facts["digest"]]
    ledger.require("runtime", "", not altered, f"{', '.join(altered)} has been altered; run generate again")


def _side(entry: catalogue.AnyEntry) -> Side:
    for part in stored_parts(entry):
        if not part.folder.built_in:
            # A worker process starts without the user's families.
            catalogue.register(part)
    return Side(entry.module().KERNEL, reference_family(definition_of(entry)), NumericFamily(entry))
