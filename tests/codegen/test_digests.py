"""A module is derived again whenever the source that it depends on changes."""

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
SCRIPT = """
from pathlib import Path
from codegen.folder import jobs

assert Path(jobs.__file__).is_relative_to(Path.cwd())

def inputs():
    jobs._engine_digest.cache_clear()
    return {job.path: job.inputs for job in jobs.catalogue_plan().jobs}

for name in NAMES:
    before = inputs()
    Path(name).parent.mkdir(exist_ok=True)
    with open(name, "a") as file:
        file.write("# changed")
    changed = [path for path, digest in inputs().items() if digest != before[path]]
    print("all" if len(changed) == len(before) else changed)
"""
CHANGES = {
    "derivations/algebra/stable.py": "all",
    "derivations/algebra/deeper/new.py": "all",
    "codegen/modules/topic.py": "all",
    "codegen/targets/numpy.py": "all",
    "codegen/targets/c.py": "[]",
    "derivations/topics/fatigue.py": "['formulas/fatigue.py']",
    "codegen/runtime/numbers/wide.py": "[]",
    "derivations/display/layout.py": "[]",
}


def test_the_digests_follow_files_in_subfolders(tmp_path):
    for folder in ("derivations", "codegen"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    command = [sys.executable, "-c", f"NAMES = {list(CHANGES)}{SCRIPT}"]
    outcome = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert outcome.stdout.splitlines() == list(CHANGES.values()), outcome.stderr
