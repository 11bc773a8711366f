"""Finds generated modules by family name, in our folder and in users' folders."""

import difflib
import os
from collections.abc import Collection
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

from lifederive import _generated
from lifederive.core.arguments import normalise
from lifederive.core.errors import InputError
from lifederive.models.composed import names
from lifederive.models.composed.entries import AnyEntry, composed, with_values
from lifederive.models.folders import Entry, Folder, read_folder, refuse_stale

_user_entries: dict[str, Entry] = {}


@cache
def built_in_entries() -> dict[str, Entry]:
    ours = read_folder(_generated.FOLDER, built_in=True)
    return {name: Entry(name, ours) for name in ours.families}


def _entries() -> dict[str, Entry]:
    return built_in_entries() | _user_entries


def families() -> tuple[str, ...]:
    """Names of the built-in families, and of those that `load_models` added."""
    return tuple(_entries())


def spelling_key(name: str) -> str:
    """The same for `Inverse-Gaussian` and `inverse_gaussian`, `log-normal` and `lognormal`."""
    return normalise(name).replace("_", "").replace("generalised", "generalized").replace("\u00e9", "e")


def closest_name(name: str, known: Collection[str], advice: str = "") -> str:
    """The one of `known` that `name` spells."""
    for candidate in known:
        if isinstance(name, str) and spelling_key(candidate) == spelling_key(name):
            return candidate
    close = difflib.get_close_matches(normalise(str(name)), known, n=1)
    hint = f"did you mean {close[0]}? The" if close else "the"
    raise InputError(f"unknown family {name!r}; {hint} families are {', '.join(known)}{advice}")


def find(name: str) -> AnyEntry:
    """A generated family, or one that the name composes of those."""
    if not names.is_composed(name):
        return find_generated(name)
    entry = _resolved(names.parse(name))
    if not entry.module().KERNEL.parameters:
        raise InputError(f"{entry.name} fixes every parameter, so it is one distribution and not a family")
    return entry


def _resolved(name: names.Name) -> AnyEntry:
    parts = [_resolved(part) for part in name.parts]
    return with_values(composed(name.word, parts) if parts else find_generated(name.word), name.values)


def find_generated(name: str) -> Entry:
    entries = _entries()
    if isinstance(name, str) and name in entries:
        return entries[name]
    advice = f". Compose them as {names.EXAMPLES}, or load your own with load_models(DIR) or --models DIR"
    return entries[closest_name(name, entries, advice)]


def load_models(folder: str | os.PathLike[str]) -> tuple[str, ...]:
    """Makes the families in a folder written by `generate --model` work by name, and returns their names."""
    opened = read_folder(Path(folder))
    refuse_stale(opened)
    taken = {spelling_key(name): entry for name, entry in _entries().items()}
    for name in opened.families:
        other = taken.get(spelling_key(name))
        if other is not None and other.folder.path != opened.path:
            raise InputError(f"the family {name} in {folder} clashes with the one in {other.folder.path}")
    for name in [name for name, entry in _user_entries.items() if entry.folder.path == opened.path]:
        del _user_entries[name]
    _user_entries.update({name: Entry(name, opened) for name in opened.families})
    return opened.families


def has_pair(true: AnyEntry, fitted: AnyEntry) -> bool:
    """Whether the theory of `fitted` on `true` was generated."""
    return pair_folder(true, fitted) is not None


def pair_folder(true: AnyEntry, fitted: AnyEntry) -> Folder | None:
    if not (isinstance(true, Entry) and isinstance(fitted, Entry)):
        return None
    if true.folder != fitted.folder and not (true.folder.built_in or fitted.folder.built_in):
        return None
    folder = fitted.folder if true.folder.built_in else true.folder
    return folder if f"{true.name}__{fitted.name}" in folder.pairs else None


def pair_module(true: AnyEntry, fitted: AnyEntry) -> ModuleType:
    folder = pair_folder(true, fitted)
    if folder is not None:
        return import_module(f"{folder.package()}.pairs.{true.name}__{fitted.name}")
    if true.module().KERNEL.support.positive != fitted.module().KERNEL.support.positive:
        raise unpaired(true.name, fitted.name)
    raise InputError(
        f"{true.name} and {fitted.name} were not generated as a pair; run `lifederive generate --model` "
        "without --against, on one file that holds your families"
    )


def unpaired(first: str, second: str) -> InputError:
    return InputError(
        f"{first} and {second} are not paired: one is for positive times, one for the real line"
    )
