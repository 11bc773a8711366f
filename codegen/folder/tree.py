"""Brings a folder of generated modules up to date, or says how it differs."""

import json
import signal
import threading
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

from codegen.folder.jobs import Job, Plan, digest
from codegen.modules.common import BANNER_START

FORMAT = 2
MANIFEST = "manifest.json"
_OWN_FOLDERS = ("families", "pairs", "formulas", "runtime")

Made = dict[str, tuple[str, dict[str, Any]]]
"""Path -> text, and its entry in the manifest."""


def _text(path: Path) -> str | None:
    try:
        return path.read_text(encoding="utf-8")
    except (OSError, UnicodeError):
        return None


def read_manifest(folder: Path) -> dict[str, Any]:
    """Empty if it is absent or damaged: everything is then derived again."""
    with suppress(ValueError):
        manifest = json.loads(_text(folder / MANIFEST) or "")
        if isinstance(manifest, dict) and isinstance(manifest.get("files"), dict):
            return manifest
    return {}


def is_generated(folder: Path) -> bool:
    return any(_has_banner(folder / name / "__init__.py") for name in _OWN_FOLDERS)


def reusable(plan: Plan, folder: Path, redo: Collection[str] = ()) -> Made:
    """The modules that nothing has touched. Those about families in `redo` alone count as touched."""
    entries, made = read_manifest(folder).get("files", {}), {}
    for job in plan.jobs:
        entry, text = entries.get(job.path), _text(folder / job.path)
        if not isinstance(entry, dict) or text is None or (job.subjects and job.subjects <= set(redo)):
            continue
        if (entry.get("inputs"), entry.get("digest")) == (job.inputs, digest(text)):
            made[job.path] = text, entry
    return made


def _make(job: Job) -> tuple[str, tuple[str, dict[str, Any]]]:
    text, facts = job.run()
    return job.path, (text, {"inputs": job.inputs, "digest": digest(text), **facts})


def derive(jobs: Sequence[Job], workers: int, advance: Callable[[int], None]) -> Made:
    made = {}
    # Never threads, which would share mpmath's precision. Workers inherit what is ignored as they start.
    run = Parallel(workers if len(jobs) > 6 else 1, "loky", return_as="generator", batch_size=1)
    with _handled((signal.SIGINT,), signal.SIG_IGN):
        modules = run(delayed(_make)(job) for job in jobs)
    for path, module in modules:
        made[path] = module
        advance(1)
    return made


def contents(plan: Plan, made: Made) -> dict[str, str]:
    """Every file of the folder, with the manifest last."""
    files = {path: text for path, (text, _) in made.items()} | dict(plan.copies)
    entries = {
        path: made[path][1] if path in made else {"digest": digest(files[path])} for path in sorted(files)
    }
    manifest = {"format": FORMAT, **plan.header, "files": entries}
    return dict(sorted(files.items())) | {MANIFEST: _one_entry_a_line(manifest)}


def _one_entry_a_line(manifest: Mapping[str, Any]) -> str:
    def section(value: Any) -> str:
        if not isinstance(value, dict):
            return json.dumps(value)
        return (
            "{\n"
            + ",\n".join(f"    {json.dumps(key)}: {json.dumps(item)}" for key, item in value.items())
            + "\n  }"
        )

    return "{\n" + ",\n".join(f'  "{key}": {section(value)}' for key, value in manifest.items()) + "\n}\n"


def _has_banner(path: Path) -> bool:
    return (_text(path) or "").startswith(BANNER_START)


def differences(folder: Path, files: Mapping[str, str]) -> tuple[list[str], list[str]]:
    """The files to write, and the orphans.

    An orphan is in the manifest and has our banner. A user may have copied a module, and another distribution
    may share the folder's name.
    """
    listed = read_manifest(folder).get("files", {})
    orphans = [
        name
        for path in sorted(folder.rglob("*.py"))
        if (name := path.relative_to(folder).as_posix()) not in files and name in listed and _has_banner(path)
    ]
    return [name for name, text in files.items() if _text(folder / name) != text], orphans


def foreign(folder: Path, names: Collection[str]) -> list[str]:
    """Those of the `names` that are taken by a module of someone else's."""
    listed = read_manifest(folder).get("files", {})
    present = [name for name in names if name != MANIFEST and (folder / name).is_file()]
    return [name for name in present if name not in listed and not _has_banner(folder / name)]


@contextmanager
def _handled(numbers: Sequence[int], handler: Any) -> Iterator[None]:
    own = numbers if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, handler) for number in own}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Holds back Ctrl-C and termination until the block ends."""
    received: list[int] = []
    try:
        with _handled((signal.SIGINT, signal.SIGTERM), lambda number, frame: received.append(number)):
            yield
    finally:
        for caught in received[:1]:
            signal.raise_signal(caught)


def write(folder: Path, files: Mapping[str, str], orphans: Sequence[str]) -> None:
    """All or nothing: new texts are written beside the old, and only then renamed into place."""
    made_folders: list[Path] = []
    moved: list[tuple[Path, Path]] = []
    unique = uuid.uuid4().hex

    def beside(name: str, ending: str) -> Path:
        return folder / f"{name}.{unique}.{ending}"

    def move(source: Path, target: Path) -> None:
        source.replace(target)
        moved.append((target, source))

    with _uninterrupted():
        try:
            for name, text in files.items():
                for parent in reversed((folder / name).parents):
                    if not parent.exists():
                        parent.mkdir()
                        made_folders.append(parent)
                beside(name, "new").write_text(text, encoding="utf-8", newline="\n")
            for name in (*orphans, *files):
                if (folder / name).is_file():
                    move(folder / name, beside(name, "old"))
                if name in files:
                    move(beside(name, "new"), folder / name)
        except BaseException:
            for source, target in reversed(moved):
                source.replace(target)
            for name in files:
                with suppress(OSError):
                    beside(name, "new").unlink()
            for parent in reversed(made_folders):
                parent.rmdir()
            raise
        for name in (*orphans, *files):
            beside(name, "old").unlink(missing_ok=True)
            # Python would trust cached bytecode of the same size and second.
            for cached in (folder / name).parent.glob(f"__pycache__/{Path(name).stem}.*.pyc"):
                cached.unlink()
