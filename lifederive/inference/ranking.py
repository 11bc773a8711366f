"""The rule that selects a family: the highest log-likelihood less a penalty for each parameter."""

import math
from collections.abc import Mapping
from typing import TypeVar

from scipy.special import chdtrc

from lifederive.core.results import Missing
from lifederive.inference.fitted import Fitted
from lifederive.models.distribution import NumericFamily

F = TypeVar("F", bound=Fitted)

CRITERIA = {"aic": "AIC", "bic": "BIC", "likelihood": "likelihood"}
TIE = 1e-7  # Log-likelihoods closer than this are equal as far as the optimiser can tell.


def penalty(criterion: str, family: NumericFamily, n: float) -> float:
    """What is taken off the log-likelihood of a sample of `n`."""
    return len(family.parameters) * {"aic": 1.0, "bic": math.log(n) / 2, "likelihood": 0.0}[criterion]


def score(fit: Fitted, criterion: str) -> float:
    """The lowest is best. It leaves out the slopes of an accelerated fit, which every family has."""
    return 2 * (penalty(criterion, fit.numeric_family, fit.n) - fit.loglik)


def trailing_p_value(fit: Fitted, leader: Fitted) -> float:
    """A cautious large-sample bound on the chance that `fit` trails `leader` this far if its family is true.

    A mixture of the true law with the leader's family holds both. It gains at least as much as the leader,
    and has one parameter more. No variance enters, so one extreme unit cannot weaken the test.
    """
    return float(chdtrc(leader.life_model.problem.size + 1, 2 * max(leader.loglik - fit.loglik, 0)))


def rank(fits: Mapping[str, F], criterion: str) -> tuple[dict[str, F], str | Missing]:
    """The fits from the best score to the worst, and the best that is not a limit.

    Of fits that tie, that is the one with the fewest parameters, and then the first named.
    """
    scores = {name: score(fit, criterion) for name, fit in fits.items()}
    attained = [name for name in fits if fits[name].boundary is None]
    tied = [name for name in attained if all(scores[name] <= scores[other] + 2 * TIE for other in attained)]
    nothing = Missing("every family's best fit lies at a limit of its parameters")
    selected = min(tied, key=lambda name: len(fits[name].params)) if tied else nothing
    return {name: fits[name] for name in sorted(fits, key=lambda name: scores[name])}, selected
