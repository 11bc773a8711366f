"""Default `compare` on twelve kinds of life data: its time, and whether its answers hold.

Run as `python benchmarks/comparing.py [NAME...]`. Each comparison, with its printed screen, runs in a fresh
process, beside SciPy's fits of the same four families to 100 complete times. Then the units and the further
time that it asks for against each rival are tried in a separate simulation, which should give a PCS of 0.9.
"""

import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import stats

import lifederive as ld
from lifederive.analyses.selection.comparison import Comparison
from lifederive.analyses.selection.running_on import run_on
from lifederive.core.types import Array
from lifederive.data.observing.from_data import own_scheme

Generator = np.random.Generator
FRESH = """
import pickle, sys, time
data = pickle.load(sys.stdin.buffer)
import lifederive as ld
start = time.process_time()
result = ld.compare(data)
repr(result)
pickle.dump((time.process_time() - start, result), sys.stdout.buffer)
"""
REPLICATIONS, MOST_FAILURES = 2_000, 2_000


def complete(shape: float, n: int, generator: Generator) -> ld.LifeData:
    return ld.LifeData(generator.gamma(shape, 10, n))


def withdrawn(scale: float, shape: float, n: int, ages: Array, generator: Generator) -> ld.LifeData:
    life, leaves = scale * generator.weibull(shape, n), generator.choice(ages, n)
    rows, count = np.unique([np.minimum(life, leaves), life < leaves], axis=1, return_counts=True)
    return ld.LifeData(*rows, count)


def grouped(lower: Array, upper: Array) -> ld.LifeData:
    (lower, upper), count = np.unique([lower, upper], axis=1, return_counts=True)
    return ld.LifeData(lower=lower, upper=upper, count=count)


def inspected_yearly(generator: Generator) -> ld.LifeData:
    found, years = np.ceil(24 * generator.weibull(1.35, 300)), np.repeat([1, 2, 3], 100)
    return grouped(np.where(found > years, years, found - 1), np.where(found > years, np.inf, found))


def inspected_once(generator: Generator) -> ld.LifeData:
    life, age = 47 * generator.weibull(2.2, 432), generator.choice(np.arange(6.0, 47, 4), 432)
    return grouped(np.where(life > age, age, 0), np.where(life > age, np.inf, age))


def entering_late(scale: float, shape: float, entry: Array, stay: Array, generator: Generator) -> ld.LifeData:
    life = scale * ((entry / scale) ** shape + generator.exponential(size=len(entry))) ** (1 / shape)
    return ld.LifeData(np.minimum(life, entry + stay).round(1) + 0.1, life < entry + stay, entry=entry)


def residents(generator: Generator) -> ld.LifeData:
    entry, stay = generator.normal(905, 70, 458).round(), generator.uniform(40, 170, 458).round()
    return entering_late(1040, 8.8, entry, stay, generator)


def fleet(generator: Generator) -> ld.LifeData:
    entry = np.maximum(generator.uniform(-20, 45, 1650), 0).round(1)
    return entering_late(81, 3.5, entry, generator.uniform(5, 48, 1650).round(1), generator)


def field_returns(generator: Generator) -> ld.LifeData:
    ages = np.arange(100.0, 2100, 100)
    return ld.LifeData([*generator.uniform(300, 2000, 8), *ages], [1] * 8 + [0] * 20, [1] * 8 + [10**6] * 20)


def distinct_intervals(generator: Generator) -> ld.LifeData:
    life, gap = 10 * generator.weibull(2, 200_000), generator.uniform(0.5, 3, 200_000)
    found = life + gap * generator.random(len(life))
    return ld.LifeData(lower=np.maximum(found - gap, 0), upper=found)


KINDS: dict[str, Callable[[Generator], ld.LifeData]] = {
    "complete-23": partial(complete, 4, 23),
    "complete-63": partial(complete, 25, 63),
    "complete-101": partial(complete, 12, 101),
    "wear-out": partial(withdrawn, 27_700, 3.2, 38, np.linspace(6_500, 29_000, 60)),
    "level-hazard": partial(withdrawn, 26_000, 1.05, 70, np.linspace(500, 11_500, 27)),
    "few-failures": partial(withdrawn, 8_000, 2, 1703, 50 + 100 * np.floor(np.geomspace(1, 21, 200) - 1)),
    "inspected-yearly": inspected_yearly,
    "inspected-once": inspected_once,
    "late-entry": residents,
    "fleet": fleet,
    "field-returns": field_returns,
    "distinct-intervals": distinct_intervals,
}


def scipy_seconds() -> float:
    times, start = np.random.default_rng(0).gamma(4, 10, (10, 100)), time.process_time()
    for sample in times:
        for peer in (stats.weibull_min, stats.lognorm, stats.gamma, stats.invgauss):
            peer.fit(sample, floc=0)
    return (time.process_time() - start) / len(times)


def lowest_pcs(result: Comparison, rival: str, n: int, censoring: object) -> float:
    names = result.selected, rival
    runs = (
        ld.simulate_selection(
            result.fits[true].curve, other, n, censoring=censoring, replications=REPLICATIONS, seed=1
        )
        for true, other in (names, names[::-1])
    )
    return min(run.pcs for run in runs)


def checks(result: Comparison) -> Iterator[str]:
    data = result.data
    for name, rival in result.rivals.items():
        more, longer = rival.peek("more_units"), rival.peek("more_time")
        if isinstance(more, int) and more and data.failures * (1 + more / data.n) < MOST_FAILURES:
            pcs = lowest_pcs(result, name, round(data.n) + more, data)
            yield f"{name}: {more:,} more units ({rival.sources['more_units']}) give {pcs:.3f}"
        if isinstance(longer, float) and longer:
            scheme = ld.Scheme.of_kinds(run_on(own_scheme(data, as_planned=False).kinds, longer), "run on")
            pcs = lowest_pcs(result, name, round(data.n), scheme)
            yield f"{name}: a further time of {longer:g} ({rival.sources['more_time']}) gives {pcs:.3f}"


def main(names: list[str]) -> None:
    peer = scipy_seconds()
    print(f"{'':20}    units  failed  replications  seconds  target  in SciPy fits")
    for name in names or KINDS:
        data = KINDS[name](np.random.default_rng(1))
        ran = subprocess.run([sys.executable, "-c", FRESH], input=pickle.dumps(data), stdout=subprocess.PIPE)
        seconds, result = pickle.loads(ran.stdout)
        target = 10 if len(data) > 100_000 else 3
        sizes = f"{data.n:9.0f}{data.failures:8.0f}{result.replications:14}"
        print(
            f"{name:20}{sizes}{seconds:9.2f}{target:8}{seconds / peer:15.0f}{'  missed' * (seconds > target)}"
        )
        for line in checks(result):
            print(f"    {line}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
