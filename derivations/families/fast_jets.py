"""Second-order jets in the forms that make fits fast: summed over a sample, and for gamma-like tails."""

from collections.abc import Iterator, Sequence

import sympy as sp

from derivations.algebra import special as sf
from derivations.algebra.symbols import Internal, w
from derivations.algebra.terms import is_mellin, terms_of
from derivations.families.frame import LOCATION
from derivations.families.standard import Standard
from derivations.formulas import Formula

sample_sums = sp.Function("moment", real=True)
"""(rate, count): the sums of exp(rate y) y**power over a sample, for the first `count` powers."""


def summed_name(outcome: str) -> str:
    return f"log_{outcome}_summed_jet"


def plain_name(outcome: str) -> str:
    return f"log_{outcome}_plain_jet"


def summed_jet(standard: Standard, outcome: str, entries: Sequence[sp.Expr]) -> Iterator[Formula]:
    """If every entry is a sum of terms exp(rate w) w**power, a sample enters through their totals alone."""
    if not (standard.frame.has_scale and is_mellin(terms_of(entries[0]))):
        return
    expansions = [terms_of(entry) for entry in entries]
    if not all(map(is_mellin, expansions)):
        return
    statistics = list(dict.fromkeys(statistic for terms in expansions for statistic in terms))
    rates = list(dict.fromkeys(statistic.rate for statistic in statistics))
    sums = {rate: Internal(f"sums_{i}", real=True) for i, rate in enumerate(rates)}
    parts = [
        (sums[rate], sample_sums(rate, 1 + max(each.power for each in statistics if each.rate == rate)))
        for rate in rates
    ]
    totals = {
        each: Internal(f"total_{rates.index(each.rate)}_{each.power}", real=True) for each in statistics
    }
    for statistic, total in totals.items():
        # The sums are in y, which is w plus the location.
        shifted = terms_of((w - LOCATION) ** statistic.power)
        about = sp.Add(*(c * sf.item(sums[statistic.rate], each.power) for each, c in shifted.items()))
        parts.append((total, sp.exp(-statistic.rate * LOCATION) * about))
    result = tuple(sp.Add(*(c * totals[each] for each, c in terms.items())) for terms in expansions)
    summary = f"Log {outcome} and its working derivatives up to order 2, summed over a sample"
    yield Formula(summed_name(outcome), summary, (LOCATION, *standard.shapes), result, tuple(parts))


def with_order_derivatives(tail: sp.Expr) -> sp.Expr:
    """The incomplete gamma functions in a form whose derivatives in the order can be emitted."""
    return tail.replace(sf.log_gamma_lower, lambda a, z: sf.log_gamma_tail(a, z, 0, 0)).replace(
        sf.log_gamma_upper, lambda a, z: sf.log_gamma_tail(a, z, 1, 0)
    )
