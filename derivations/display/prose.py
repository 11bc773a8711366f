"""Sentences with mathematics in them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from derivations.algebra.typeset.alphabet import GREEK
from derivations.algebra.typeset.boxes import ATOM, MINUS, SUM, Box, script_text

_SIGNS = GREEK | {
    "nabla": "∇",
    "partial": "∂",
    "int": "∫",
    "sum": "Σ",
    "infty": "∞",
    "top": "ᵀ",
    "approx": "≈",
    "le": "≤",
    "ge": "≥",
    "to": "→",
    ",": " ",
}
_SILENT = ("left", "right", "bigl", "bigr", "!")
_EPONYMS = {"frechet": "Fréchet", "birnbaum saunders": "Birnbaum\N{EN DASH}Saunders"} | {
    name.lower(): name
    for name in (
        "Burr",
        "Gaussian",
        "Gompertz",
        "Gumbel",
        "Lindley",
        "Lomax",
        "Pareto",
        "Rayleigh",
        "Weibull",
    )
}


@dataclass(frozen=True)
class Citation:
    """Of an equation."""

    label: str
    number: int


@dataclass(frozen=True)
class Name:
    """What a user types, such as a parameter's name."""

    text: str


Piece = str | Box | Citation | Name
Paragraph = tuple[Piece, ...]
"""A string in it is plain text in every format."""


def notation(tex: str) -> Box:
    r"""Mathematics that is no SymPy expression, in LaTeX with scripts and named signs, but no \frac."""

    def command(match: re.Match[str]) -> str:
        return "" if match[1] in _SILENT else _SIGNS.get(match[1], match[1])

    def script(match: re.Match[str]) -> str:
        inside = match[2] or match[3]
        if inside in ("*", "ᵀ"):
            return inside
        if inside.startswith("(") and inside.endswith(")"):
            return match[1] + inside
        return script_text(
            Box("", inside, 0, ATOM if inside.isalnum() or len(inside) == 1 else SUM), match[1]
        )

    text = re.sub(r"\\(?:operatorname|mathrm|text)\{([^{}]*)\}", r"\1", tex)
    text = re.sub(r"\\([A-Za-z]+|[,!])", command, text).replace("-", MINUS)
    text = re.sub(r"([_^])(?:\{([^{}]+)\}|(.))", script, text)
    text = " ".join(re.sub(r"[{}]", "", text).split())
    return Box(tex, text, 0.55 * len(text))


def paragraph(template: str, pieces: Iterable[Piece | Paragraph]) -> Paragraph:
    """`template` has `notation` between dollar signs, and {} for each piece."""

    def parts() -> Iterator[Piece]:
        remaining = iter(pieces)
        for part in filter(None, re.split(r"(\$[^$]+\$|\{\})", template)):
            if part == "{}":
                piece = next(remaining)
                yield from piece if isinstance(piece, tuple) else (piece,)
            else:
                yield notation(part[1:-1]) if part[0] == "$" else part

    return tuple(parts())


def listed(items: Sequence[Piece | Paragraph]) -> Paragraph:
    """With commas, and "and" before the last."""
    return paragraph(" and ".join(filter(None, [", ".join(["{}"] * (len(items) - 1)), "{}"])), items)


def cited(citations: Sequence[Citation]) -> Paragraph:
    """As a range, if there are more than two in a row."""
    ordered = sorted(set(citations), key=lambda citation: citation.number)
    if len(ordered) > 2 and ordered[-1].number - ordered[0].number == len(ordered) - 1:
        return paragraph("{} to {}", (ordered[0], ordered[-1]))
    return listed(ordered)


def family_title(name: str) -> str:
    """As in a sentence: inverse Gaussian for inverse_gaussian."""
    words = name.replace("_", " ")
    return re.sub(rf"\b({'|'.join(_EPONYMS)})\b", lambda match: _EPONYMS[match[1]], words)
