"""`generate`: derives and emits the built-in folder, or a user's."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from joblib import cpu_count

from codegen.folder import tree
from codegen.folder.jobs import Plan, catalogue_plan, model_plan
from derivations.catalogue import DEFAULTS, FAMILIES
from derivations.family import ModelError
from lifederive import _generated
from lifederive.authoring.definitions import usable
from lifederive.authoring.model_file import read_families
from lifederive.core import arguments
from lifederive.core.arguments import one_or_many
from lifederive.core.errors import InputError
from lifederive.core.parallel import one_thread_at_a_time
from lifederive.core.progress import progress_bar
from lifederive.core.results import Block, Result
from lifederive.data.origin import counted
from lifederive.models.catalogue import closest_name
from lifederive.models.folders import file_digest, refuse_newer_format


@dataclass(frozen=True, repr=False, eq=False)
class Generation(Result):
    """With `check`, `changed` and `orphans` are what would be written and removed."""

    folder: str
    families: tuple[str, ...]
    check: bool
    derived: tuple[str, ...]
    changed: tuple[str, ...]
    orphans: tuple[str, ...]

    @property
    def up_to_date(self) -> bool:
        """Whether the folder already held exactly what was derived."""
        return not (self.changed or self.orphans)

    def blocks(self) -> list[Block]:
        derived = f"Derived {counted(len(self.derived), 'module')}"
        if self.up_to_date:
            return [f"{derived}; {self.folder} is up to date."]
        if self.check:
            listed = [f"differs: {name}" for name in self.changed] + [
                f"orphan: {name}" for name in self.orphans
            ]
            return [
                f"{derived}; {self.folder} is out of date. Run the command without --check.",
                "; ".join(listed),
            ]
        return [
            f"{derived}; wrote {len(self.changed)} files and removed {len(self.orphans)} in {self.folder}."
        ]


@one_thread_at_a_time()
def generate(
    model: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    against: Sequence[str] | None = None,
    redo: Sequence[str] = (),
    check: bool = False,
    workers: int | None = None,
    progress: bool = False,
    pairs: bool = True,
) -> Generation:
    """Derives and emits the families in the file `model` into the folder `out`, or else the built-in ones.

    Only what a change has touched is derived again, and also the families in `redo` with the pairs
    among them. `against` narrows the built-in families that a model is paired with. Without `pairs` it has
    no pair modules, and each pair is solved numerically. `check` derives everything afresh and writes
    nothing. The folder stays as it was if anything fails.
    """
    if model is not None and out is None:
        raise InputError("a model file needs a folder to be generated into: add --out DIR")
    if model is None and against is not None:
        raise InputError("--against narrows the pairs of a model file: add --model FILE.py")
    if not pairs and (model is None or against is not None):
        raise InputError("--no-pairs needs --model FILE.py, and cannot go with --against")
    workers = min(cpu_count(), 8) if workers is None else arguments.whole("workers", workers)
    folder = _generated.FOLDER if out is None else Path(out)
    try:
        _check_folder(folder, None if model is None else Path(model))
        plan = catalogue_plan() if model is None else _plan_of(Path(model), folder, against, pairs)
        names = tuple(plan.header["families"])
        forced = [closest_name(name, [*names, *FAMILIES]) for name in _listed(redo)]
        made = {} if check else tree.reusable(plan, folder, forced)
        jobs = [job for job in plan.jobs if job.path not in made]
        with progress_bar("Deriving", len(jobs), progress) as advance:
            made |= tree.derive(jobs, workers, advance)
        files = tree.contents(plan, made)
        changed, orphans = tree.differences(folder, files)
        if not check:
            if taken := tree.foreign(folder, changed):
                raise InputError(
                    f"{folder / taken[0]} was not written by `lifederive generate`, which needs that name; "
                    "move it, or name another folder"
                )
            tree.write(folder, {name: files[name] for name in changed}, orphans)
    except ModelError as error:
        raise InputError(str(error)) from None
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.strerror}; nothing was changed") from None
    return Generation(
        str(folder), names, check, tuple(job.path for job in jobs), tuple(changed), tuple(orphans)
    )


def _listed(names: Sequence[str]) -> list[str]:
    return [name.strip() for item in one_or_many(names, any_order=True) for name in item.split(",")]


def _plan_of(model: Path, folder: Path, against: Sequence[str] | None, pairs: bool) -> Plan:
    paired = (
        [each.name for each in DEFAULTS]
        if against is None
        else [closest_name(name, FAMILIES) for name in _listed(against)]
    )
    # A faulty definition is named at once, before any long work starts.
    families = list(map(usable, read_families(model)))
    try:
        path = Path(os.path.relpath(model.resolve(), folder.resolve()))
    except ValueError:
        # On Windows, two drives have no relative path.
        path = model.resolve()
    return model_plan(
        families, paired if pairs else None, {"path": path.as_posix(), "digest": file_digest(model)}
    )


def _check_folder(folder: Path, model: Path | None) -> None:
    """Refuses a folder whose contents are not this command's to replace."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    ours = folder.resolve() == _generated.FOLDER
    if not folder.exists() or (ours and model is None):
        return
    if not tree.is_generated(folder) and any(not path.name.startswith(".") for path in folder.iterdir()):
        raise InputError(
            f"{folder} is not empty and was not written by `lifederive generate`; name a new folder"
        )
    manifest = tree.read_manifest(folder)
    refuse_newer_format(folder, manifest)
    source = manifest.get("source")
    if model is not None and (ours or (manifest and not source)):
        raise InputError(f"{folder} holds the built-in families; name another folder for yours")
    earlier = Path(os.path.normpath(folder.resolve() / source["path"])) if source else None
    if earlier is not None and (
        model is None or (earlier.is_file() and model.is_file() and not earlier.samefile(model))
    ):
        raise InputError(
            f"{folder} holds the families of {earlier}; name another folder, or keep all families in one file"
        )
