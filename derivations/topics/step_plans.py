"""Scores in the second step of a step-stress test, for any family with a scale.

Under cumulative exposure a unit fails when w = log(change/scale1 + (t - change)/scale2) reaches its own
draw from the family at scale 1. The scores in the two log scales follow from the family's location score.
"""

import sympy as sp

from derivations.formulas import Formula, Topic

change, after = sp.symbols("change after", positive=True)
log_scale1, log_scale2, w, w_change = sp.symbols("log_scale1 log_scale2 w w_change", real=True)
location_score = sp.Symbol("location_score", real=True)


def log_exposure() -> sp.Expr:
    """w at the time `after` the change."""
    return sp.log(change / sp.exp(log_scale1) + after / sp.exp(log_scale2))


def _scores(log_jacobian: sp.Expr) -> tuple[sp.Expr, ...]:
    """Gradient of g(w) + `log_jacobian` in the log scales, where g'(w) = -location_score."""
    exposures = {
        change: sp.exp(w_change + log_scale1),
        after: (sp.exp(w) - sp.exp(w_change)) * sp.exp(log_scale2),
    }
    gradient = (
        -location_score * log_exposure().diff(log_scale) + log_jacobian.diff(log_scale)
        for log_scale in (log_scale1, log_scale2)
    )
    return tuple(
        sp.collect(sp.powsimp(sp.expand(term.subs(exposures))), sp.exp(w_change - w)) for term in gradient
    )


def failure_scores() -> tuple[sp.Expr, ...]:
    """A failure has the density of w times dw/dt."""
    return _scores(sp.log(log_exposure().diff(after)))


def survivor_scores() -> tuple[sp.Expr, ...]:
    """A unit that outlasts the test has the survival probability of w."""
    return _scores(sp.S.Zero)


def derive() -> Topic:
    units = {
        "failure_scores": ("a failure", failure_scores()),
        "survivor_scores": ("a unit still running", survivor_scores()),
    }
    formulas = (
        Formula(
            name,
            f"Scores in the two log scales of {unit} at log exposure `w`.",
            (w, w_change, location_score),
            scores,
            guarded=False,
            basis="defined: the steps add up by cumulative exposure",
        )
        for name, (unit, scores) in units.items()
    )
    return Topic("Scores in the second step of a step-stress test.", tuple(formulas))
