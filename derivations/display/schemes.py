"""The step that carries the theory of a pair over to censored, inspected and truncated units."""

from derivations.algebra.conditions import Existence
from derivations.display.context import PairContext
from derivations.display.sheet import Sheet, relations
from derivations.formulas import QUADRATURE

_WATCHED = {
    False: "failure times are seen from the very start, so a late entry or a first inspection lifts it",
    True: "failure times are seen however late, so censoring, a cutoff or a last inspection lifts it",
}


def schemes(context: PairContext) -> None:
    sheet, pair = context.sheet, context.pair
    with sheet.step("schemes", "Censoring, inspections and truncation", QUADRATURE):
        sheet.say(
            r"Let $G$ be the fitted cdf. A unit that fails at $x$ has the log-likelihood $\log g(x)$. One "
            r"known only to fail in $(x_1, x_2]$ has $\log(G(x_2) - G(x_1))$, with $x_2 = \infty$ if it "
            r"survives. If it is in the sample only because it fails in $(t_1, t_2]$, then "
            r"$\log(G(t_2) - G(t_1))$ is subtracted. Every definition above holds with this in place of "
            r"$\log g$, and likewise for $f$. "
            "Expectations are then over the outcomes of each kind of unit, weighted by its share."
        )
        sheet.say(
            "If the shares are fixed, as at the levels of an accelerated test, $B$ and $v$ are the weighted "
            "means of those within each kind. A test that stops when a fraction $p$ has failed has the means "
            r"of one stopped at the true quantile $x_p$. In its $B$ and $v$, a term that is $h(x)$ for a "
            r"failure and $h_S(x)$ for a survivor counts as $h(x_p) + (1 - p)\, h_S'(x_p) / f(x_p)$ for "
            "a survivor, since the stop is random."
        )
        for upper in (False, True):
            _lifted(sheet, pair.first_order & pair.second_order, upper)


def _lifted(sheet: Sheet, existence: Existence, upper: bool) -> None:
    own = Existence(tuple(each for each in existence.requirements if each.upper == upper))
    tail = "upper" if upper else "lower"
    if own.never:
        sheet.say(f"The {tail} tail makes an integral above diverge. That matters only if {_WATCHED[upper]}.")
    elif needs := relations(own):
        sheet.say(
            f"The need for {{}} comes from the {tail} tail. It applies only if {_WATCHED[upper]}.", needs
        )
