"""Opens a folder of generated modules, after checking it against its manifest."""

import hashlib
import json
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from lifederive import _generated
from lifederive._generated import runtime
from lifederive.core.errors import InputError
from lifederive.models import format_1

FORMAT = 2
"""The newest folder format that this version reads."""


@dataclass(frozen=True)
class Folder:
    path: Path
    built_in: bool
    families: tuple[str, ...]
    pairs: frozenset[str]
    digest: str
    manifest: dict[str, Any] = field(compare=False, repr=False)
    texts: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)
    """For a folder that is only in memory, the source of each module. It travels with a pickle."""

    @property
    def format(self) -> int:
        return self.manifest.get("format", 1)

    def package(self) -> str:
        """The private name under which this folder's modules are imported."""
        if self.built_in:
            return _generated.__name__
        name = f"_lifederive_models_{self.digest}"
        if name not in sys.modules:
            package = ModuleType(name)
            package.__path__ = [] if self.texts else [str(self.path)]
            # Families from different folders must share one runtime, or their numbers could not be mixed.
            modules = format_1.runtime_modules() if self.format == 1 else {"runtime": runtime}
            sys.modules.update({f"{name}.{key}": module for key, module in modules.items()})
            sys.modules[name] = package
        return name

    def module(self, name: str) -> ModuleType:
        """By a name such as "families.weibull"."""
        whole = f"{self.package()}.{name}"
        if self.texts and whole not in sys.modules:
            module = ModuleType(whole)
            module.__package__ = whole.rpartition(".")[0]
            exec(compile(self.texts[name], f"<{name}>", "exec"), vars(module))
            sys.modules[whole] = module
        return import_module(whole)


@dataclass(frozen=True)
class Entry:
    """A generated family."""

    name: str
    folder: Folder

    def module(self) -> ModuleType:
        return self.folder.module(f"families.{self.name}")


def read_folder(path: Path, built_in: bool = False) -> Folder:
    if not path.is_dir():
        raise InputError(f"{path} is not a folder; name one written by `lifederive generate --model`")
    try:
        text = (path / "manifest.json").read_bytes()
        manifest = json.loads(text)
        refuse_newer_format(path, manifest)
        families = tuple(manifest["families"])
        pairs = frozenset(Path(name).stem for name in manifest["files"] if name.startswith("pairs/"))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path} has no readable manifest.json; write it with `lifederive generate --model`"
        ) from None
    resolved = path.resolve()
    digest = hashlib.sha256(os.fsencode(resolved) + text).hexdigest()[:16]
    return Folder(resolved, built_in, families, pairs, digest, manifest)


def in_memory(name: str, definition: dict[str, Any], text: str) -> Entry:
    """A family whose module has this `text`, and is in no file."""
    manifest = {"format": FORMAT, "families": {name: definition}, "files": {}}
    digest = hashlib.sha256(json.dumps([manifest, text]).encode()).hexdigest()[:16]
    texts = {f"families.{name}": text}
    return Entry(name, Folder(Path("this session"), False, (name,), frozenset(), digest, manifest, texts))


def refuse_newer_format(path: Path, manifest: dict[str, Any]) -> None:
    if manifest.get("format", FORMAT) not in range(1, FORMAT + 1):
        raise InputError(f"{path} has format {manifest['format']}, which needs a newer version of lifederive")


def file_digest(path: Path) -> str:
    # Version control may change line ends, which changes no model.
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]


def refuse_stale(folder: Folder) -> None:
    source = folder.manifest.get("source")
    model = Path(os.path.normpath(folder.path / source["path"])) if source else Path("FILE.py")
    again = f"run `lifederive generate --model {model} --out {folder.path}` again"
    # A folder may be moved away from its model file; it is stale only if that file is there and differs.
    if source and model.is_file() and file_digest(model) != source["digest"]:
        raise InputError(f"{folder.path} is stale: {model.name} has changed since it was generated; {again}")
    for name in folder.manifest["files"]:
        if not (folder.path / name).is_file():
            raise InputError(f"{folder.path} is incomplete: {name} is missing; {again}")
