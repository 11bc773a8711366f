"""Runs the audit of the five papers."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from lifederive.audit.checks import DIFFERS, UNCHECKED, VERDICTS, Check, ComparedValue
from lifederive.core import arguments
from lifederive.core.arguments import one_or_many
from lifederive.core.errors import DoesNotExist, InputError, NumericalError
from lifederive.core.progress import progress_bar
from lifederive.core.results import Block, Result, Table

PAPERS = ("kim_bae", "yang_lee", "cheng", "degradation", "small_samples")

_FAIRNESS = (
    "The claims were read from machine-extracted text. A difference may come from the extraction, "
    "the typesetting or our reading, and not from the authors."
)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ClaimCheck(Check):
    """The check of one claim of a paper."""

    paper: str
    where: str
    what: str
    note: str

    def json_fields(self) -> dict[str, Any]:
        return {"paper": self.paper, "where": self.where, "what": self.what} | super().json_fields()

    def sentence(self) -> str:
        return f"{self.where}, {self.what}. {super().sentence()}"

    def _paragraph(self) -> str:
        """With the entry that shows the verdict best, in place of the table."""
        shown = [entry for entry in self.entries if entry.agrees != (self.verdict == DIFFERS)]
        example = max(shown, key=_distance).sentence() if shown else ""
        return " ".join(filter(None, [self.sentence(), example, self.note]))

    def blocks(self) -> list[Block]:
        return [f"{self.sentence()} {self.note}".strip(), *self._evidence()]


def _distance(entry: ComparedValue) -> float:
    """Between the two values: in standard errors, or else relative to the larger."""
    try:
        printed, ours = float(entry.printed.lstrip("<>")), float(entry.ours)
    except ValueError:
        return 0
    return abs(printed - ours) / (entry.stderr or max(abs(printed), abs(ours)) or 1)


@dataclass(frozen=True, repr=False, eq=False)
class Audit(Result):
    """What `audit_papers` found."""

    sources: dict[str, str]
    counts: dict[str, int]
    """Of each verdict."""
    findings: tuple[ClaimCheck, ...]
    _in_full: bool

    def blocks(self) -> list[Block]:
        if self._in_full:
            return [*(block for finding in self.findings for block in finding.blocks()), *self._caution()]
        blocks: list[Block] = []
        totals = []
        for paper, source in self.sources.items():
            own = [finding for finding in self.findings if finding.paper == paper]
            blocks += [f"{paper.upper()}. {source}", *(finding._paragraph() for finding in own)]
            totals.append((paper, *_counts(own).values()))
        return [*blocks, Table("Claims", ("paper", *VERDICTS), totals), *self._caution()]

    def _caution(self) -> list[str]:
        return [_FAIRNESS] if self.counts[DIFFERS] else []


def _counts(findings: Sequence[ClaimCheck]) -> dict[str, int]:
    counts = Counter(finding.verdict for finding in findings)
    return {verdict: counts[verdict] for verdict in VERDICTS}


def _listed(name: str, value: Any) -> list[str]:
    items = one_or_many(value)
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"{name} must be a string or a list of strings, not {value!r}")
    return list(items)


def _place(where: str) -> str:
    return "".join(where.lower().split()).strip("()")


def _at(claims: list[tuple[str, Any]], places: list[str]) -> list[tuple[str, Any]]:
    known = {_place(claim.where): claim.where for _, claim in claims}
    for place in places:
        if _place(place) not in known:
            listing = textwrap.shorten("; ".join(known.values()), 900)
            raise InputError(f"no claim is audited at {place!r}; the places are {listing}")
    return [(paper, claim) for paper, claim in claims if _place(claim.where) in map(_place, places)]


def _finding(paper: str, claim: Any) -> ClaimCheck:
    try:
        check = claim.check()
    except (DoesNotExist, NumericalError) as error:
        check = Check(UNCHECKED, f"our own value could not be given: {error}")
    return ClaimCheck(**vars(check), paper=paper, where=claim.where, what=claim.what, note=claim.note)


def audit_papers(
    papers: str | Sequence[str] = (), *, where: str | Sequence[str] = (), progress: bool = False
) -> Audit:
    """Holds what the papers print against what lifederive computes: all five papers, or those named.

    `where` keeps only the claims at some places, such as "(19)" or "Table 8", and shows all their entries.
    """
    names = [arguments.choice("paper", name, PAPERS) for name in _listed("papers", papers)] or PAPERS
    places = _listed("where", where)
    modules = {name: import_module(f"lifederive.audit.papers.{name}") for name in names}
    claims = [(name, claim) for name, module in modules.items() for claim in module.CLAIMS]
    claims = _at(claims, places) if places else claims
    findings = []
    with progress_bar("Auditing", len(claims), progress) as advance:
        for paper, claim in claims:
            findings.append(_finding(paper, claim))
            advance(1)
    sources = {paper: modules[paper].SOURCE for paper, _ in claims}
    return Audit(sources, _counts(findings), tuple(findings), bool(places))
