"""What the pairs of an accelerated comparison amount to, in words and in a table."""

import math
from collections.abc import Sequence

from lifederive.analyses.accelerated.evidence import NOT_ASKED, AltPair, closest
from lifederive.core.results import Block, Missing, Table, attempt, with_stderr
from lifederive.models.misspecification import ROUGH


def _has(pair: AltPair, name: str) -> bool:
    return not isinstance(pair.peek(name), Missing)


def outlook(pairs: Sequence[AltPair], n: float, target: float, in_logs: bool) -> str:
    if (found := closest(pairs)) is None:
        return ""
    own, rival = found
    simulated = all(_has(pair, "simulated") for pair in found)
    chances = [(pair.simulated if simulated else pair).selection_pcs for pair in found]
    text = (
        f"By {'simulation' if simulated else 'large-sample theory'}, a test like this one picks "
        f"{own.true} over {rival.true} {chances[0]:.0%} of the time if it is true, and {rival.true} "
        f"{chances[1]:.0%} of the time if that is."
    )
    if (needed := max(own.sample_size, rival.sample_size)) > n:
        text += f" Both reach {100 * target:g}% at about {needed:,} units in the same shares, by theory."
    if _has(rival, "bias"):
        error = (
            f"{math.exp(min(rival.bias, 700)):.3g} times the true one"
            if in_logs
            else f"off by {rival.bias:.3g}"
        )
        text += f" If {rival.true} is true, the {own.true} quantile at the use stress tends to be {error}."
    return text


def pair_tables(pairs: Sequence[AltPair], target: float, in_logs: bool, with_errors: bool) -> list[Block]:
    simulated = any(_has(pair, "simulated") for pair in pairs)
    absent = [kl for pair in pairs if isinstance(kl := pair.peek("kl"), Missing)]
    if len(absent) == len(pairs) and not simulated:
        return [f"There is no probability of correct selection: {each.reason}." for each in absent[:1]]

    def row(pair: AltPair) -> dict[str, object]:
        repeated = attempt(lambda: pair.simulated)
        asked = repeated != Missing(NOT_ASKED)
        cells = {"true": pair.true, "fitted": pair.fitted, "PCS": pair.peek("selection_pcs")}
        cells |= {"simulated": with_stderr(repeated, "selection_pcs") if asked else None} if simulated else {}
        cells[f"units for {100 * target:g}%"] = pair.peek("sample_size")
        if with_errors:
            cells["bias"] = pair.peek("bias")
            cells |= {"simulated bias": with_stderr(repeated, "bias") if asked else None} if simulated else {}
            cells["coverage"] = pair.peek("coverage")
        return cells

    rows = list(map(row, pairs))
    title = "How often AIC selects the true one of two families"
    if with_errors:
        title += f"; and the fitted one's {'log ' * in_logs}quantile at the use stress"
    blocks: list[Block] = [Table(title, list(rows[0]), [list(each.values()) for each in rows])]
    error = max((pair.grouping_error for pair in pairs if _has(pair, "grouping_error")), default=0)
    if error > ROUGH:
        blocks.append(
            f"Times or stresses were grouped. The relative error from that is about {error:.1g} or less."
        )
    return blocks
