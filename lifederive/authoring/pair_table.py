"""The route and conditions of every generated pair, as the manifests record them."""

from dataclasses import dataclass
from typing import Any

from lifederive.core.results import Result
from lifederive.models import catalogue

_HEADINGS = {
    "true": "True",
    "fitted": "Fitted",
    "minimiser_route": "Minimiser, A, B, C",
    "kl_route": "kl, variance",
    "first_order": "Minimiser, kl and A need",
    "second_order": "B, C and the variance need",
}


@dataclass(frozen=True, repr=False, eq=False)
class PairTable(Result):
    pairs: list[dict[str, Any]]

    def __repr__(self) -> str:
        """In Markdown, which is how the manual holds it."""
        rows = [list(_HEADINGS.values()), ["---"] * len(_HEADINGS)]
        rows += [[pair[key].replace("*", " ") for key in _HEADINGS] for pair in self.pairs]
        return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def pair_table() -> PairTable:
    entries = [catalogue.find(name) for name in catalogue.families()]
    pairs = []
    for true in entries:
        for fitted in entries:
            if true != fitted and (folder := catalogue.pair_folder(true, fitted)):
                facts = folder.manifest["files"][f"pairs/{true.name}__{fitted.name}.py"]
                pairs.append(
                    {"true": true.name, "fitted": fitted.name}
                    | {key: facts[key] for key in list(_HEADINGS)[2:]}
                )
    return PairTable(pairs)
