"""`export`: a family or a pair as C, R or JAX."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from codegen.export.domain import Domain
from codegen.export.family import family_listing
from codegen.export.pair import pair_listing
from codegen.folder import tree
from codegen.targets.c import CPrinter
from codegen.targets.jax import JaxPrinter
from codegen.targets.listing import BANNER, Listing
from codegen.targets.printer import Printer
from codegen.targets.r import RPrinter
from derivations.families.derive import derive_family
from derivations.family import ModelError
from derivations.pairs.derive import derive_pair
from lifederive.authoring.composing import identifier, source_of, substituted
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.parallel import one_thread_at_a_time
from lifederive.core.results import Block, Result
from lifederive.models import catalogue
from lifederive.models.composed.entries import AnyEntry

PRINTERS: dict[str, type[Printer]] = {"c": CPrinter, "r": RPrinter, "jax": JaxPrinter}
# A file of such a name would be found in place of one that it needs.
_HIDES = {"c": ("math",), "jax": ("jax", "collections", "functools", "inspect", "math", "typing")}


class Lowered(NamedTuple):
    listing: Listing
    domains: Mapping[str, Domain]
    """Of a pair's functions."""


@dataclass(frozen=True, repr=False, eq=False)
class Export(Result):
    name: str
    language: str
    files: tuple[str, ...]
    functions: tuple[str, ...]
    left_out: dict[str, str]
    """Function -> the reason."""
    domains: dict[str, str]
    """Function of a pair -> where it is sure to give a number."""

    def blocks(self) -> list[Block]:
        return [
            f"Wrote {' and '.join(self.files)}, with {', '.join(self.functions)}.",
            self._calls(),
            *(f"Domain of {name}: {domain}." for name, domain in self.domains.items()),
            *(f"Left out {name}: {reason}." for name, reason in self.left_out.items()),
        ]

    def _calls(self) -> str:
        if self.language == "jax":
            return f"Import them from the module {self.name}."
        return f"They are called {self.name}_{self.functions[0]} and so on."


@one_thread_at_a_time()
def lowered(true: AnyEntry, fitted: AnyEntry | None = None) -> Lowered:
    """A family, or `fitted` on data from `true`, ready for any printer."""
    name = "__".join(identifier(each.name) for each in (true, fitted) if each)
    try:
        if fitted is None:
            definition, fixed = source_of(true)
            return Lowered(family_listing(derive_family(definition), name, true.name, fixed), {})
        own, other = substituted(true), substituted(fitted)
        if own.support != other.support:
            raise catalogue.unpaired(own.name, other.name)
        return Lowered(*pair_listing(derive_pair(own, other), name))
    except ModelError as error:
        raise InputError(str(error)) from None


def export(true: str, fitted: str | None = None, *, to: str, out: str | os.PathLike[str]) -> Export:
    """Writes all its files into the folder `out`, or none. It replaces only files that it wrote itself."""
    language, folder = arguments.choice("--to", to, PRINTERS), Path(out)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    listing, domains = lowered(*(catalogue.find(name) for name in (true, fitted) if name is not None))
    if listing.name in _HIDES.get(language, ()):
        raise InputError(f"a file named {listing.name} would hide one that it needs; rename the family")
    printer = PRINTERS[language](listing)
    functions, left_out = tuple(each.name for each in printer.listing.public), dict(printer.listing.left_out)
    if not functions:
        reasons = "; ".join(
            f"{', '.join(name for name in left_out if left_out[name] == reason)}: {reason}"
            for reason in dict.fromkeys(left_out.values())
        )
        raise InputError(f"nothing of {listing.name} can be exported ({reasons})")
    files = printer.files()
    try:
        for name in files:
            _refuse_foreign(folder / name)
        tree.write(folder, files, [])
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.strerror}; nothing was changed") from None
    paths = tuple(str(folder / name) for name in files)
    stated = {name: str(domain) for name, domain in domains.items() if name in functions}
    return Export(listing.name, language, paths, functions, left_out, stated)


def _refuse_foreign(path: Path) -> None:
    if not os.path.lexists(path):
        return
    if path.is_file() and not path.is_symlink():
        with path.open("rb") as file:
            if BANNER.encode() in file.readline(200):
                return
    raise InputError(f"{path} was not written by `lifederive export`; move it, or name another folder")
