"""Finds generated modules by family name, in our folder and in users' folders."""

import difflib
import os
from collections.abc import Collection
from functools import cache, singledispatch
from pathlib import Path
from types import ModuleType
from typing import Protocol, runtime_checkable

from lifederive import _generated
from lifederive.core.arguments import normalise
from lifederive.core.errors import InputError
from lifederive.models.composed import names
from lifederive.models.composed.entries import AnyEntry, composed, with_values
from lifederive.models.folders import Entry, Folder, read_folder, refuse_stale

_user_entries: dict[str, Entry] = {}


@runtime_checkable
class Definition(Protocol):
    """A `lifederive.symbolic.Family`, for the modules that do without SymPy."""

    name: str

    @property
    def definition(self) -> tuple[str, object]: ...


@cache
def built_in_entries() -> dict[str, Entry]:
    ours = read_folder(_generated.FOLDER, built_in=True)
    return {name: Entry(name, ours) for name in ours.families}


def _entries() -> dict[str, Entry]:
    if not _user_entries:
        return built_in_entries()
    theirs = set(map(spelling_key, _user_entries))
    ours = {name: entry for name, entry in built_in_entries().items() if spelling_key(name) not in theirs}
    return ours | _user_entries


def _is_optional(entry: Entry) -> bool:
    """Such a family is in no default list, and gives way to a user's of the same name."""
    return entry.folder.built_in and entry.name in entry.folder.manifest.get("optional", ())


def families() -> tuple[str, ...]:
    """Names of the built-in families, and of those that were loaded or defined since."""
    return tuple(_entries())


def default_families() -> tuple[str, ...]:
    """Those from which an analysis chooses, unless it is told which."""
    return tuple(name for name, entry in _entries().items() if not _is_optional(entry))


@cache
def reserved_names() -> frozenset[str]:
    """Those that always stand for a built-in family."""
    return frozenset(name for name, entry in built_in_entries().items() if not _is_optional(entry))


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


@singledispatch
def find(name: str | Definition) -> AnyEntry:
    """A generated family, or one that the name composes of those. `authoring` adds definitions."""
    if not isinstance(name, str):
        return find_generated(name)  # type: ignore[arg-type]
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


def register_folder(folder: str | os.PathLike[str]) -> tuple[str, ...]:
    """Registers a user's families as they are stored, and returns their names."""
    opened = read_folder(Path(folder))
    refuse_stale(opened)
    for name in opened.families:
        other = _namesake(name)
        if other and other.folder.path != opened.path and not (_is_optional(other) or other.folder.texts):
            raise InputError(f"the family {name} in {folder} clashes with the one in {other.folder.path}")
    for name in [name for name, entry in _user_entries.items() if entry.folder.path == opened.path]:
        del _user_entries[name]
    for name in opened.families:
        register(Entry(name, opened))
    return opened.families


def _namesake(name: str) -> Entry | None:
    return next((entry for own, entry in _entries().items() if spelling_key(own) == spelling_key(name)), None)


def register(entry: Entry) -> None:
    """Its name now stands for it. What was made with a family that had the name keeps that family."""
    if other := _namesake(entry.name):
        _user_entries.pop(other.name, None)
    _user_entries[entry.name] = entry


def as_meant_by(folder: Folder, name: str) -> Entry:
    """A folder's modules mention only its own families and built-in ones."""
    return Entry(name, folder) if name in folder.families else built_in_entries()[name]


def has_pair(true: AnyEntry, fitted: AnyEntry) -> bool:
    """Whether the theory of `fitted` on `true` was generated."""
    return pair_folder(true, fitted) is not None


def pair_folder(true: AnyEntry, fitted: AnyEntry) -> Folder | None:
    if not (isinstance(true, Entry) and isinstance(fitted, Entry)):
        return None
    if true.folder != fitted.folder and not (true.folder.built_in or fitted.folder.built_in):
        return None
    folder = fitted.folder if true.folder.built_in else true.folder
    meant = all(each.folder == folder or each.name not in folder.families for each in (true, fitted))
    return folder if meant and f"{true.name}__{fitted.name}" in folder.pairs else None


def pair_module(true: AnyEntry, fitted: AnyEntry) -> ModuleType:
    folder = pair_folder(true, fitted)
    if folder is not None:
        return folder.module(f"pairs.{true.name}__{fitted.name}")
    if true.module().KERNEL.support.positive != fitted.module().KERNEL.support.positive:
        raise unpaired(true.name, fitted.name)
    raise InputError(
        f"{true.name} and {fitted.name} were not generated as a pair; run `lifederive generate --model` "
        "without --against or --no-pairs, on one file that holds your families"
    )


def unpaired(first: str, second: str) -> InputError:
    return InputError(
        f"{first} and {second} are not paired: one is for positive times, one for the real line"
    )
