"""Simulated selection against a SciPy loop that does the same job: time per replication, and memory.

Run as `python benchmarks/simulation.py`, or name families to time only the pairs among them.
"""

import itertools
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats

import lifederive as ld

N = 100

# Each family at a coefficient of variation near 0.25: our parameters, SciPy's family, and its parameters.
FAMILIES = {
    "weibull": ({"scale": 10, "shape": 5}, stats.weibull_min, (5, 0, 10)),
    "inverse_gaussian": ({"mean": 10, "shape": 160}, stats.invgauss, (10 / 160, 0, 160)),
    "lognormal": ({"mu": np.log(10), "sigma": 0.25}, stats.lognorm, (0.25, 0, 10)),
    "gamma": ({"scale": 0.625, "shape": 16}, stats.gamma, (16, 0, 0.625)),
    "loglogistic": ({"scale": 10, "shape": 7}, stats.fisk, (7, 0, 10)),
    "frechet": ({"scale": 10, "shape": 6}, stats.invweibull, (6, 0, 10)),
    "birnbaum_saunders": ({"scale": 10, "shape": 0.25}, stats.fatiguelife, (0.25, 0, 10)),
    "normal": ({"mu": 10, "sigma": 2.5}, stats.norm, (10, 2.5)),
    "extreme_value": ({"location": 10, "scale": 2}, stats.gumbel_l, (10, 2)),
}
ON_THE_REAL_LINE = {"normal", "extreme_value"}


def scipy_loop(true: str, rival: str, replications: int) -> float:
    generator = np.random.default_rng(1)
    _, source, parameters = FAMILIES[true]
    fixed = {} if true in ON_THE_REAL_LINE else {"floc": 0}
    peers, correct = (source, FAMILIES[rival][1]), 0
    for _ in range(replications):
        x = source.rvs(*parameters, size=N, random_state=generator)
        ours, theirs = (peer.logpdf(x, *peer.fit(x, **fixed)).sum() for peer in peers)
        correct += ours > theirs
    return correct / replications


def our_simulation(true: str, rival: str, replications: int) -> float:
    distribution = ld.family(true)(**FAMILIES[true][0])
    return ld.simulate_selection(distribution, rival, n=N, replications=replications).pcs


def seconds_each(simulate: Callable[[int], float], replications: int) -> float:
    start = time.process_time()
    simulate(replications)
    return (time.process_time() - start) / replications


def time_both(true: str, rival: str) -> np.ndarray:
    """Median seconds per replication, SciPy's and ours, over five alternate runs of a fifth of a second."""
    runners = partial(scipy_loop, true, rival), partial(our_simulation, true, rival)
    for run in runners:
        run(2)
    counts = [
        max(5, int(0.2 / seconds_each(run, trial))) for run, trial in zip(runners, (5, 5000), strict=True)
    ]
    return np.median([list(map(seconds_each, runners, counts)) for _ in range(5)], axis=0)


def time_pairs(names: list[str]) -> None:
    print(f"Microseconds per replication at n = {N}")
    print(f"{'true':18} {'rival':18} {'SciPy':>8} {'ours':>7} {'ratio':>6} {'target':>6}")
    for true, rival in itertools.permutations(names, 2):
        if (true in ON_THE_REAL_LINE) != (rival in ON_THE_REAL_LINE):
            continue
        theirs, ours = time_both(true, rival)
        target = 500 if {true, rival} == {"weibull", "inverse_gaussian"} else 100
        figures = f"{1e6 * theirs:8.0f} {1e6 * ours:7.2f} {theirs / ours:6.0f} {target:6}"
        print(f"{true:18} {rival:18} {figures}{'' if theirs / ours >= target else '  missed'}", flush=True)


def measure_memory() -> None:
    print("\nPeak memory of Weibull against inverse Gaussian")
    for replications in (300_000, 1_200_000):
        tracemalloc.start()
        our_simulation("weibull", "inverse_gaussian", replications)
        print(f"{replications:>9,} replications: {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)  # SciPy's optimiser strays out of range
    time_pairs(sys.argv[1:] or list(FAMILIES))
    if not sys.argv[1:]:
        measure_memory()
