"""Why a printed claim differs from ours. A verdict is computed; its cause is a judgement on the text.

A difference is an `error` only if another place in the paper contradicts it, and no misreading explains it:
it is printed twice, is carried into other figures, or adds or replaces a whole term. One lost or altered mark
that is printed once is put down to the `extraction`, since the text alone cannot show otherwise.
"""

from dataclasses import dataclass

ERROR, EXTRACTION, CONVENTION, APPROXIMATION = CAUSES = ("error", "extraction", "convention", "approximation")

HEADINGS = {
    ERROR: "Errors that the text itself confirms",
    EXTRACTION: "Possibly the extraction",
    CONVENTION: "Conventions, or choices that the text leaves open",
    APPROXIMATION: "Approximations, rounding and chance",
}


@dataclass(frozen=True)
class Cause:
    kind: str
    explanation: str
    confirmed_by: str | None = None
    changed_conclusion: str | None = None

    def __post_init__(self) -> None:
        if (self.kind == ERROR) != bool(self.confirmed_by) or (
            self.changed_conclusion and self.kind != ERROR
        ):
            raise ValueError(
                "an error, and only an error, names the place that confirms it or changes a conclusion"
            )


def error(confirmed_by: str, explanation: str, changed_conclusion: str | None = None) -> Cause:
    return Cause(ERROR, explanation, confirmed_by, changed_conclusion)


def extraction(explanation: str) -> Cause:
    return Cause(EXTRACTION, explanation)


def convention(explanation: str) -> Cause:
    return Cause(CONVENTION, explanation)


def approximation(explanation: str) -> Cause:
    return Cause(APPROXIMATION, explanation)
