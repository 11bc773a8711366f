"""Which modules a folder should hold, and what each depends on."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import sympy

import derivations
from codegen.modules.common import banner
from codegen.modules.family import family_source
from codegen.modules.pair import pair_source, pair_summary
from codegen.modules.topic import topic_source
from derivations.catalogue import DEFAULTS, FAMILIES, OPTIONAL
from derivations.families.derive import derive_family
from derivations.families.nesting import nesting
from derivations.families.reading import read
from derivations.families.standard import standardise
from derivations.family import FamilyDefinition, ModelError
from derivations.pairs.derive import derive_pair
from derivations.serial import from_plain, to_plain

_CODEGEN = Path(__file__).parents[1]
_DERIVATIONS = Path(derivations.__file__).parent
_RUNTIME = _CODEGEN / "runtime"
_CATALOGUE = "derivations/catalogue.py"
_PACKAGES = {
    "": "Derived lifetime models. They need only NumPy and SciPy, so this folder can be copied anywhere.",
    "families/": "One module for each family.",
    "pairs/": "One module for each ordered pair, named TRUE__FITTED.",
    "formulas/": "One module for the formulas of each analysis.",
}


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _python_files(folder: Path) -> list[Path]:
    return sorted(folder.rglob("*.py"), key=Path.as_posix)


@cache
def _engine_digest() -> str:
    """Of all the source that a module's text may depend on, but for what each job names for itself."""
    for_readers = (_DERIVATIONS / "display", _DERIVATIONS / "algebra" / "typeset")
    for_export = (_CODEGEN / "export", *(_CODEGEN / "targets").glob("[!_]*"))
    apart = {_DERIVATIONS / "catalogue.py", _DERIVATIONS / "topics", _RUNTIME, *for_readers, *for_export}
    apart.remove(_CODEGEN / "targets" / "numpy.py")
    sources = [
        _read(path)
        for path in (*_python_files(_DERIVATIONS), *_python_files(_CODEGEN))
        if not any(map(path.is_relative_to, apart))
    ]
    return digest(json.dumps([sympy.__version__.split(".")[:2], sources]))


@dataclass(frozen=True)
class Job:
    """The making of one module, in plain data that can go to another process."""

    path: str
    source: str
    families: tuple[tuple[str, str], ...]
    """Names and definitions: the module's own, and then any others that it may mention."""
    text: str = ""

    @property
    def inputs(self) -> str:
        """Changes whenever the module may."""
        return digest(json.dumps([_engine_digest(), self.source, self.families, self.text]))

    @property
    def subjects(self) -> set[str]:
        """The families that the module is about."""
        folder, _, name = self.path.removesuffix(".py").partition("/")
        return set(name.split("__")) if folder in ("families", "pairs") else set()

    def run(self) -> tuple[str, dict[str, Any]]:
        """The module's text, and facts about it for the manifest."""
        families = [_family(*item) for item in self.families]
        try:
            if self.path.startswith("formulas/"):
                topic = import_module(f"derivations.topics.{Path(self.path).stem}").derive()
                return topic_source(topic, self.source), {}
            if self.path.startswith("pairs/"):
                pair = derive_pair(*families)
                return pair_source(pair, self.source), pair_summary(pair)
            own, *smaller = families
            inside = {other.name: nesting(standardise(other), standardise(own)) for other in smaller}
            limits = {name: found.direction for name, found in inside.items() if found and found.direction}
            return family_source(derive_family(own), self.source, limits), {}
        except ModelError:
            raise
        except Exception as error:
            raise ModelError(
                f"the engine could not derive {self.path}: {type(error).__name__}: {error}"
            ) from error


@cache
def _family(name: str, definition: str) -> FamilyDefinition:
    return from_plain(name, json.loads(definition))


@dataclass(frozen=True)
class Plan:
    jobs: tuple[Job, ...]
    copies: Mapping[str, str]
    """Files that need no derivation."""
    header: Mapping[str, Any]
    """What the manifest says besides its files."""


def _stored(families: Sequence[FamilyDefinition]) -> tuple[tuple[str, str], ...]:
    return tuple((family.name, json.dumps(to_plain(family))) for family in families)


def _alike(first: FamilyDefinition, second: FamilyDefinition) -> bool:
    """Whether both are for positive times, or neither is."""
    return read(first).ends.positive == read(second).ends.positive


def _family_job(family: FamilyDefinition, source: str, others: Sequence[FamilyDefinition]) -> Job:
    size = len(family.parameters)
    # Only of a limit with one parameter fewer does the direction tell that the best fit is a member of it.
    smaller = [other for other in others if len(other.parameters) == size - 1 and _alike(other, family)]
    return Job(f"families/{family.name}.py", source, _stored([family, *smaller]))


def _pair_jobs(pairs: Sequence[tuple[FamilyDefinition, FamilyDefinition]], source: str) -> Iterator[Job]:
    for true, fitted in pairs:
        if _alike(true, fitted):
            yield Job(f"pairs/{true.name}__{fitted.name}.py", source, _stored([true, fitted]))


def _topic_jobs() -> Iterator[Job]:
    for path in sorted((_DERIVATIONS / "topics").glob("[!_]*.py")):
        text = _read(path)
        used = [family for name, family in FAMILIES.items() if re.search(rf"""["']{name}["']""", text)]
        yield Job(f"formulas/{path.name}", f"derivations/topics/{path.name}", _stored(used), text)


def _copies(with_formulas: bool) -> dict[str, str]:
    copies = {
        f"{folder}__init__.py": f'{banner("codegen/folder/jobs.py")}\n"""{about}"""\n'
        for folder, about in _PACKAGES.items()
        if with_formulas or folder != "formulas/"
    }
    for path in _python_files(_RUNTIME):
        name = path.relative_to(_CODEGEN).as_posix()
        copies[name] = f"{banner(f'codegen/{name}')}\n{_read(path)}"
    return copies


def _has_module(true: str, fitted: str) -> bool:
    both_ways = ((true, fitted), (fitted, true))
    return true == fitted or all(other in OPTIONAL.get(own, (other,)) for own, other in both_ways)


def catalogue_plan() -> Plan:
    families = list(FAMILIES.values())
    pairs = [
        (true, fitted) for true in families for fitted in families if _has_module(true.name, fitted.name)
    ]
    jobs = (
        *(_family_job(family, _CATALOGUE, DEFAULTS) for family in families),
        *_pair_jobs(pairs, _CATALOGUE),
        *_topic_jobs(),
    )
    header = {"optional": list(OPTIONAL), "families": {each.name: to_plain(each) for each in families}}
    return Plan(jobs, _copies(with_formulas=True), header)


def session_job(family: FamilyDefinition) -> Job:
    """For a family that is defined in no file."""
    return _family_job(family, "its definition", DEFAULTS)


def model_plan(
    own: Sequence[FamilyDefinition], against: Sequence[str] | None, source: Mapping[str, str]
) -> Plan:
    """A user's families, paired among themselves and both ways with the built-in ones in `against`.

    If that is None, there are no pairs at all.
    """
    named = set(against or ()) - {family.name for family in own}
    rivals = [
        each for each in FAMILIES.values() if each.name in named and any(_alike(each, mine) for mine in own)
    ]
    name = re.sub(r"[^\w.-]", "_", Path(source["path"]).name, flags=re.ASCII)
    pairs = [(true, fitted) for true in own for fitted in (*own, *rivals) if against is not None]
    jobs = (
        *(_family_job(family, name, [*DEFAULTS, *own]) for family in own),
        *(_family_job(family, _CATALOGUE, DEFAULTS) for family in rivals),
        *_pair_jobs([*pairs, *((true, fitted) for true in rivals for fitted in own)], name),
    )
    header = {"source": dict(source), "families": {family.name: to_plain(family) for family in own}}
    return Plan(jobs, _copies(with_formulas=False), header)
