"""Holds the emitted code against independent high-precision references."""

import os
from collections.abc import Sequence

from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.loading import load_models
from lifederive.models.catalogue import Definition
from lifederive.models.distribution import family
from lifederive.verification.findings import Verification, worst_by_quantity


def verify(
    names: str | Definition | Sequence[str | Definition] = (),
    *,
    models: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = (),
    thorough: bool = False,
    seed: int = 0,
    workers: int = 1,
    progress: bool = False,
    to: str | Sequence[str] = (),
) -> Verification:
    """Checks emitted code against mpmath, and reports the worst error of each quantity.

    One family is checked with all its pairs, several with the pairs among them; a topic's name checks its
    formulas. With no `names`, the families in the folders `models` are checked, or else everything.
    With `to`, some of "c", "r" and "jax", the code that `export` writes is checked in place of NumPy's.
    """
    from lifederive.verification.checks.run import check_all, select, select_exported

    names = [
        family(each).name if isinstance(each, Definition) else each for each in arguments.one_or_many(names)
    ]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"names must be the names of families or topics, not {names!r}")
    seed, workers = arguments.seed(seed), arguments.whole("workers", workers)
    loaded = [
        name for folder in arguments.one_or_many(models, any_order=True) for name in load_models(folder)
    ]
    given = arguments.one_or_many(to, any_order=True)
    languages = tuple(dict.fromkeys(arguments.choice("to", each, ("c", "r", "jax")) for each in given))
    if languages:
        subjects = select_exported(names or loaded, not names, languages)
    else:
        subjects = select(names or loaded, every_pair=not names)
    findings = check_all(subjects, bool(thorough), seed, workers, progress, languages)
    # A pair may have nothing to export.
    checked = {finding.subject for finding in findings}
    failed = tuple(finding for finding in findings if finding.failures)
    return Verification(
        passed=not failed,
        checks=sum(finding.checks for finding in findings),
        failures=sum(finding.failures for finding in failed),
        thorough=bool(thorough),
        seed=seed,
        subjects=tuple(subject.name for subject in subjects if not languages or subject.name in checked),
        worst=worst_by_quantity(findings),
        failed=failed,
    )
