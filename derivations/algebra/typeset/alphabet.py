"""Which letter stands for a parameter, and how any name is spelled."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence

import sympy as sp

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon "
    "phi chi psi omega"
)
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = {
    name: unicodedata.lookup(
        f"greek {'small' if name.islower() else 'capital'} letter {name.lower().replace('lambda', 'lamda')}"
    )
    for name in f"{_LOWER} {_UPPER}".split()
}
"""The letters for which LaTeX has a command."""

_USUAL = {"scale": "theta", "shape": "kappa", "rate": "lambda", "mean": "mu", "location": "mu", "power": "m"}
_SPARE = "theta tau rho xi delta omega alpha beta eta a b"


def in_ascii(text: str) -> str:
    """Each other character by the last word of its name: "alpha" for the Greek letter, "e" for an e acute."""

    def spelled(character: str) -> str:
        plain = unicodedata.normalize("NFKD", character)[0]
        if plain.isascii():
            return plain
        name = unicodedata.name(plain, "letter")
        last = re.sub(r"[^a-z0-9]", "", name.split()[-1].lower().replace("lamda", "lambda"))
        return last.capitalize() if "CAPITAL" in name else last

    return "".join(map(spelled, text))


def as_letter(text: str) -> str | None:
    """The form sigma_0 for any spelling of it; None for what is not one letter with an optional subscript."""
    match = re.fullmatch(r"\\?([A-Za-z]+)(?:_?(\d{1,2})|_([A-Za-z\d]{1,3}))?", in_ascii(text))
    if not match or not (len(match[1]) == 1 or match[1] in GREEK):
        return None
    return "_".join(filter(None, match.groups()))


def letters(
    parameters: Sequence[sp.Symbol], declared: Mapping[sp.Symbol, str], taken: Collection[str] = ()
) -> dict[sp.Symbol, str]:
    """A different letter for each: its declared one, its name, the usual one for that name, or a spare."""
    chosen: dict[sp.Symbol, str] = {}
    own = {each: as_letter(each.name) for each in parameters}
    usual = {each: _USUAL.get(each.name) for each in parameters}
    spares = [*_SPARE.split(), *(f"a_{number + 1}" for number in range(len(taken) + len(parameters)))]
    for wishes in (declared, own, usual, *(dict.fromkeys(parameters, spare) for spare in spares)):
        for each in parameters:
            if each not in chosen and (wish := wishes.get(each)) and wish not in (*taken, *chosen.values()):
                chosen[each] = wish
    return {each: chosen[each] for each in parameters}
