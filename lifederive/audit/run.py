"""Runs the audit of the five papers."""

import textwrap
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from lifederive.audit.checks import UNCHECKED, Check
from lifederive.core import arguments
from lifederive.core.arguments import one_or_many
from lifederive.core.errors import DoesNotExist, InputError, NumericalError
from lifederive.core.parallel import one_thread_at_a_time
from lifederive.core.progress import progress_bar

if TYPE_CHECKING:
    from lifederive.audit.claims import Claim
    from lifederive.audit.findings import Audit, ClaimCheck

PAPERS = ("kim_bae", "yang_lee", "cheng", "degradation", "small_samples")


def _listed(name: str, value: Any) -> list[str]:
    items = one_or_many(value)
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"{name} must be a string or a list of strings, not {value!r}")
    return list(items)


def _place(where: str) -> str:
    return "".join(where.lower().split()).strip("()")


def _places(claim: "Claim") -> set[str]:
    return set(map(_place, (claim.where, *claim.also)))


def _at(claims: list[tuple[str, "Claim"]], places: list[str]) -> list[tuple[str, "Claim"]]:
    known = set().union(*(_places(claim) for _, claim in claims))
    for place in places:
        if _place(place) not in known:
            listing = textwrap.shorten("; ".join(dict.fromkeys(claim.where for _, claim in claims)), 1200)
            raise InputError(f"no claim is audited at {place!r}; the places are {listing}")
    return [(paper, claim) for paper, claim in claims if not _places(claim).isdisjoint(map(_place, places))]


@one_thread_at_a_time()
def _finding(paper: str, module: ModuleType, claim: "Claim") -> "ClaimCheck":
    from lifederive.audit.findings import ClaimCheck

    try:
        check = claim.check()
    except (DoesNotExist, NumericalError) as error:
        check = Check(UNCHECKED, f"our own value could not be given: {error}")
    return ClaimCheck.of(paper, claim, check, module.NOTATION)


def audit_papers(
    papers: str | Sequence[str] = (), *, where: str | Sequence[str] = (), progress: bool = False
) -> "Audit":
    """Holds what the papers print against what lifederive computes: all five papers, or those named.

    `where` keeps only the claims at some places, such as "(19)" or "Table 8", and shows all their entries.
    """
    names = [arguments.choice("paper", name, PAPERS) for name in _listed("papers", papers)] or PAPERS
    places = _listed("where", where)
    modules = {name: import_module(f"lifederive.audit.papers.{name}") for name in names}
    # Claims need SymPy, which `import lifederive` must not load.
    from lifederive.audit.claims import with_unclaimed
    from lifederive.audit.findings import Audit

    claims = [
        (name, claim) for name, module in modules.items() for claim in with_unclaimed(name, module.CLAIMS)
    ]
    claims = _at(claims, places) if places else claims
    findings = []
    with progress_bar("Auditing", len(claims), progress) as advance:
        for paper, claim in claims:
            findings.append(_finding(paper, modules[paper], claim))
            advance(1)
    sources = {paper: modules[paper].SOURCE for paper, _ in claims}
    return Audit.of(sources, findings, in_full=bool(places))
