"""A fit with its intervals and a check of it, as the commands print it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from lifederive.analyses.accelerated.fit import AltFit
from lifederive.core.results import Block, Missing, Result, Source, attempt, format_cell
from lifederive.core.types import Figure
from lifederive.inference import targets
from lifederive.inference.estimate import Estimate, estimates_blocks
from lifederive.inference.fit import Fit
from lifederive.inference.fitted import Quantity, at_stress

_USUAL_PROBABILITIES = (0.01, 0.1, 0.5, 0.9)


@dataclass(frozen=True, repr=False, eq=False)
class Report(Result):
    fit: Fit | AltFit
    method: str
    predict: Callable[[str], dict[str, Estimate | Missing]]
    """By method."""
    checks: Mapping[str, Result | Missing]
    """Further results, by JSON key."""
    use_stress: Sequence[float] | None = None

    def plot(self) -> Figure:
        return self.fit.plot(self.use_stress or None) if isinstance(self.fit, AltFit) else self.fit.plot()

    def source(self) -> Source:
        return self.fit.data

    def json_fields(self) -> dict[str, Any]:
        where = {"use_stress": self.use_stress} if self.use_stress else {}
        found = {
            "intervals": self.fit.intervals(self.method),
            **where,
            "predictions": self.predict(self.method),
        }
        return {**self.fit.json_fields(), **found, **self.checks}

    def _estimates(self, method: str) -> dict[str, Estimate | Missing]:
        where = f" at stress {', '.join(map(format_cell, self.use_stress))}" if self.use_stress else ""
        return self.fit.intervals(method) | {
            label + where: one for label, one in self.predict(method).items()
        }

    def blocks(self) -> list[Block]:
        blocks = self.fit.summary_blocks()
        if self.method == "wald":
            blocks += self.fit.leading_blocks(self._estimates)
        else:
            blocks += estimates_blocks(self._estimates(self.method), self.fit.confidence, self.method)
        for name, check in self.checks.items():
            words = name.replace("_", " ")
            blocks += [f"No {words}: {check.reason}."] if isinstance(check, Missing) else check.blocks()
        return blocks


def bias_check(fit: Fit | AltFit, wanted: bool) -> dict[str, Result | Missing]:
    return {"bias_correction": attempt(fit.bias_corrected)} if wanted else {}


def predictions(
    fit: Fit | AltFit,
    p: Sequence[float] | None,
    t: Sequence[float] | None,
    use_stress: Sequence[float] | None = None,
) -> Callable[[str], dict[str, Estimate | Missing]]:
    """Quantiles, the mean and reliabilities, by a method."""
    wanted: dict[str, Quantity] = {
        f"quantile {value:.12g}": partial(targets.quantile, p=value) for value in p or _USUAL_PROBABILITIES
    }
    wanted["mean"] = targets.mean
    wanted |= {f"reliability {value:.12g}": partial(targets.reliability, t=value) for value in t or ()}
    quantities = [one if use_stress is None else at_stress(one, use_stress) for one in wanted.values()]

    @cache
    def predict(method: str) -> dict[str, Estimate | Missing]:
        return dict(zip(wanted, fit.estimates(quantities, method, None), strict=True))

    # Bad arguments are refused before any slow check of the fit.
    predict("wald")
    return predict
