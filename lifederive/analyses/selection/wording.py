"""Figures as the summary and the first screen of a comparison write them."""

from lifederive.core.results import plain_number


def p_in_words(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def units_in_words(count: float) -> str:
    """Fractional weights need no more than a few digits."""
    return f"{count:,.0f}" if count % 1 == 0 or count >= 1000 else f"{count:.4g}"


def percent(probability: float) -> str:
    """Never 0% or 100%, which no figure here can promise."""
    if probability >= 0.995:
        return "over 99%"
    return "under 1%" if probability < 0.005 else f"{probability:.0%}"


def error_in_words(bias: float, true_value: float, positive: bool) -> str:
    """On the real line a true value may be 0, so the error is not taken relative to it."""
    side = "high" if bias > 0 else "low"
    if not positive:
        return f"{plain_number(abs(bias), 2)} too {side}"
    ratio = 1 + bias / true_value
    if not 0.1 < ratio < 3:
        return f"{plain_number(max(ratio, 1 / ratio), 2)} times too {side}" if ratio > 0 else "far too low"
    return "within 1%" if abs(ratio - 1) < 0.01 else f"{abs(ratio - 1):.0%} too {side}"
