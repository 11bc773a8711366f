"""Fits and simulations of censored data, beside R's survreg, SciPy and the released commit.

Run as `python benchmarks/censored.py [FILE]`. The default data are 38 units that leave at scattered times,
of which 11 fail. Every time is CPU time, and the rivals take turns.
"""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy import stats

import lifederive as ld

RELEASE = "11fb738"
Timer = Callable[[], float]

# Each server answers a line with the CPU seconds that one call or one replication took.
SURVREG = """
library(survival)
units <- read.csv(commandArgs(TRUE)[1])
requests <- file("stdin", "r")
while (length(calls <- readLines(requests, 1))) {
  start <- proc.time()
  for (i in seq_len(as.integer(calls)))
    sqrt(diag(vcov(survreg(Surv(time, status) ~ 1, units, weights = count, dist = "weibull"))))
  cat(sum((proc.time() - start)[1:2]) / as.integer(calls), "\n")
  flush(stdout())
}
"""
SIMULATION = """
import sys, time
import lifederive as ld
data = ld.read_data(sys.argv[1])
true = ld.fit(data, "weibull").distribution
for line in sys.stdin:
    rival, replications = line.split()
    start = time.process_time()
    ld.simulate_selection(true, rival, censoring=data, replications=int(replications))
    print((time.process_time() - start) / int(replications), flush=True)
"""


def scattered_withdrawals() -> ld.LifeData:
    generator = np.random.default_rng(3)
    life, leaves = 27_700 * generator.weibull(3.2, 38), generator.uniform(6_500, 29_000, 38)
    return ld.LifeData(np.minimum(life, leaves).round(-1), life < leaves)


def write_units(data: ld.LifeData, path: Path) -> Path:
    table = np.column_stack([data.lower, data.exact, data.count])
    np.savetxt(path, table, "%.17g", ",", header="time,status,count", comments="")
    return path


@contextmanager
def server(command: list[str], folder: Path) -> Iterator[Callable[[str], float]]:
    environment = os.environ | {"PYTHONPATH": str(folder)}
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=folder, env=environment
    ) as process:

        def ask(request: str) -> float:
            assert process.stdin and process.stdout
            print(request, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield ask


def timer(job: Callable[[], object], calls: int = 1) -> Timer:
    def seconds() -> float:
        start = time.process_time()
        for _ in range(calls):
            job()
        return (time.process_time() - start) / calls

    return seconds


def time_both(title: str, ours: Timer, theirs: Timer, target: float, turns: int) -> None:
    own, other = np.median([(ours(), theirs()) for _ in range(turns + 1)][1:], axis=0)
    figures = f"{1e6 * own:9.1f} {1e6 * other:9.1f} {other / own:6.1f} {target:6g}"
    print(f"{title:58}{figures}{'' if other / own >= target else '  missed'}", flush=True)


def against_survreg(data: ld.LifeData, folder: Path) -> None:
    title = "A Weibull fit with standard errors; survreg"
    if not shutil.which("Rscript") or data.truncated.any() or not (data.exact | data.right_censored).all():
        print(f"{title}: needs R with its survival package, and right-censored data")
        return
    (folder / "fit.R").write_text(SURVREG)
    ours = timer(lambda: ld.fit(ld.LifeData(data.lower, data.exact, data.count), "weibull").stderr, 100)
    with server(["Rscript", "fit.R", str(write_units(data, folder / "fit.csv"))], folder) as ask:
        time_both(title, ours, lambda: ask("100"), 3, turns=5)


def against_scipy() -> None:
    times = 10 * np.random.default_rng(0).weibull(2, 100)
    ours = timer(lambda: ld.fit(times, "weibull").stderr)
    time_both(
        "The same, 100 complete; SciPy", ours, timer(lambda: stats.weibull_min.fit(times, floc=0)), 12, 200
    )


def against_release(path: Path, folder: Path) -> None:
    checkout = Path(__file__).parents[1]
    archive = subprocess.run(["git", "archive", RELEASE], cwd=checkout, capture_output=True)
    if archive.returncode:
        print(f"Replications: need a checkout that has commit {RELEASE}")
        return
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / RELEASE, filter="data")
    command = [sys.executable, "-c", SIMULATION, str(path)]
    with server(command, checkout) as now, server(command, folder / RELEASE) as then:
        for rival, count, target in (("lognormal", 4000, 3.5), ("gamma", 800, 12)):
            ours, theirs = (lambda ask=ask, line=f"{rival} {count}": ask(line) for ask in (now, then))
            time_both(f"A replication of Weibull against {rival}; {RELEASE}", ours, theirs, target, turns=3)


def main(file: str | None = None) -> None:
    data = scattered_withdrawals() if file is None else ld.read_data(file)
    print(data.reading)
    print(f"{'Microseconds':58}{'ours':>9} {'peer':>9} {'ratio':>6} {'target':>6}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        against_survreg(data, folder)
        against_scipy()
        against_release(
            write_units(data, folder / "units.csv") if file is None else Path(file).resolve(), folder
        )


if __name__ == "__main__":
    main(*sys.argv[1:2])
