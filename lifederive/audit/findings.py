"""What an audit reports: a finding for each claim, and their counts."""

import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lifederive.audit.causes import CAUSES, ERROR, HEADINGS
from lifederive.audit.checks import DIFFERS, HOLDS, UNCHECKED, VERDICTS, Check, ComparedValue
from lifederive.audit.claims import Claim, Identity
from lifederive.audit.side_by_side import SideBySide
from lifederive.core.results import Block, Result, Table

_FAIRNESS = (
    "The claims were read from machine-extracted text. Verdicts are computed; causes are model-labelled. "
    "Only an error that the text itself confirms should be put down to the authors."
)
_UNEXPLAINED = "Differences with no known cause"
_GROUPS = {
    **HEADINGS,
    DIFFERS: _UNEXPLAINED,
    UNCHECKED: "Claims that cannot be checked",
    HOLDS: "Claims that hold",
}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ClaimCheck(Check):
    """The check of one claim of a paper. The four fields from `cause` on are None unless it differs."""

    paper: str
    where: str
    what: str
    note: str
    cause: str | None
    explanation: str | None
    confirmed_by: str | None
    """For an error, the place in the paper that shows it to be one."""
    changed_conclusion: str | None
    _claim: Claim
    _notation: Mapping[str, str]

    @classmethod
    def of(cls, paper: str, claim: Claim, check: Check, notation: Mapping[str, str]) -> "ClaimCheck":
        cause = claim.cause if check.verdict == DIFFERS else None
        return cls(
            **vars(check),
            paper=paper,
            where=claim.where,
            what=claim.what,
            note=claim.note,
            cause=cause.kind if cause else None,
            explanation=cause.explanation if cause else None,
            confirmed_by=cause.confirmed_by if cause else None,
            changed_conclusion=cause.changed_conclusion if cause else None,
            _claim=claim,
            _notation=notation,
        )

    @property
    def formulas(self) -> SideBySide | None:
        """The printed formula beside ours, which Jupyter typesets. None if the claim is not a formula."""
        claim = self._claim
        if not isinstance(claim, Identity) or self.printed is None:
            return None
        amended = claim.as_amended().sides()[0] if self.amendment else None
        return SideBySide(*claim.sides(), amended, self._notation)

    def json_fields(self) -> dict[str, Any]:
        return {"paper": self.paper, "where": self.where, "what": self.what} | super().json_fields()

    def sentence(self) -> str:
        return f"{self.where}, {self.what}. {super().sentence()}"

    def _remarks(self, named: bool) -> list[str]:
        cause = f"Cause: {'possibly the ' * (self.cause == 'extraction')}{self.cause}."
        confirmation = f"Confirmed by {self.confirmed_by}." if self.confirmed_by else ""
        return [self.note, cause * (named and self.cause is not None), confirmation, self.explanation or ""]

    def paragraph(self) -> str:
        """With the entry that shows the verdict best, in place of the table."""
        shown = [entry for entry in self.entries if entry.agrees != (self.verdict == DIFFERS)]
        example = max(shown, key=_distance).sentence() if shown else ""
        return " ".join(filter(None, [self.sentence(), example, *self._remarks(named=False)]))

    def blocks(self) -> list[Block]:
        printed = (
            [] if self.holds or not self.printed else [f"The printed formula is {_shortened(self.printed)}"]
        )
        return [
            " ".join(filter(None, [self.sentence(), *self._remarks(named=True)])),
            *printed,
            *self._evidence(),
        ]


def _shortened(formula: str) -> str:
    return textwrap.shorten(formula, 400, placeholder=" ...")


def _distance(entry: ComparedValue) -> float:
    """Between the two values: in standard errors, or else relative to the larger."""
    try:
        printed, ours = float(entry.printed.lstrip("<>")), float(entry.ours)
    except ValueError:
        return 0
    return abs(printed - ours) / (entry.stderr or max(abs(printed), abs(ours)) or 1)


def _group(finding: ClaimCheck) -> str:
    return finding.cause or finding.verdict


@dataclass(frozen=True, repr=False, eq=False)
class Audit(Result):
    """What `audit_papers` found."""

    sources: dict[str, str]
    counts: dict[str, int]
    """Of each verdict."""
    causes: dict[str, int]
    """The claims that differ, by cause. Only those under "error" are the authors'."""
    findings: tuple[ClaimCheck, ...]
    _in_full: bool

    @classmethod
    def of(cls, sources: dict[str, str], findings: Sequence[ClaimCheck], in_full: bool) -> "Audit":
        counts = {verdict: sum(each.verdict == verdict for each in findings) for verdict in VERDICTS}
        causes = {cause: sum(each.cause == cause for each in findings) for cause in CAUSES}
        return cls(sources, counts, causes, tuple(findings), in_full)

    def blocks(self) -> list[Block]:
        caution = [_FAIRNESS] if self.counts[DIFFERS] else []
        if self._in_full:
            return [*(block for finding in self.findings for block in finding.blocks()), *caution]
        return [
            *(block for paper in self.sources for block in self._of_paper(paper)),
            *self._summary(),
            *caution,
        ]

    def _of_paper(self, paper: str) -> list[Block]:
        blocks: list[Block] = [f"{paper.upper()}. {self.sources[paper]}"]
        for group, heading in _GROUPS.items():
            own = [each.paragraph() for each in self.findings if (each.paper, _group(each)) == (paper, group)]
            blocks += [f"== {heading} ({len(own)}) ==", *own] if own else []
        return blocks

    def _summary(self) -> list[Block]:
        tally = Counter((finding.paper, _group(finding)) for finding in self.findings)
        unexplained = [DIFFERS] if self.counts[DIFFERS] > sum(self.causes.values()) else []
        groups = (HOLDS, *CAUSES, *unexplained, UNCHECKED)
        rows = [(paper, *(tally[paper, group] for group in groups)) for paper in self.sources]
        changes = [
            f"{each.paper}, {each.where}: {each.changed_conclusion}"
            for each in self.findings
            if each.changed_conclusion
        ]
        return [
            f"Of {len(self.findings)} claims, the text itself confirms an error in {self.causes[ERROR]}, "
            f"which changes a conclusion in {len(changes)}. One slip can show in several claims.",
            *changes,
            Table("Claims", ("paper", *groups), rows),
        ]
