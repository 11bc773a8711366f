"""Weibull fits beside scipy.stats, lifelines and surpyval: small, very large and accelerated."""

import time
import tracemalloc
import warnings
from collections.abc import Callable

import lifelines
import numpy as np
import pandas as pd
import surpyval
from scipy import stats

import lifederive as ld
from lifederive.inference.problem import Problem
from lifederive.inference.samples import Samples
from lifederive.inference.search import fit_samples

Job = Callable[[], object]


def seconds(job: Job, budget: float = 1.0) -> float:
    """The best of as many runs as the budget allows."""
    times: list[float] = []
    while sum(times) < budget:
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def time_both(title: str, ours: Job, peers: dict[str, Job], target: float) -> None:
    own = seconds(ours)
    print(f"{title}\n  {'lifederive':12} {own * 1e3:10.3f} ms")
    ratios = []
    for name, job in peers.items():
        taken = seconds(job)
        ratios.append(taken / own)
        print(f"  {name:12} {taken * 1e3:10.3f} ms  {ratios[-1]:7.1f} times as long")
    print(f"  against the fastest: {min(ratios):.1f} (target {target})")


def censored_sample(rows: int) -> tuple[np.ndarray, np.ndarray]:
    """30% are withdrawn, each at a time of its own, so that no ties can be merged."""
    generator = np.random.default_rng(0)
    life, watched = 10 * generator.weibull(2, rows), 10 * (7 / 3) ** 0.5 * generator.weibull(2, rows)
    return np.minimum(life, watched), life <= watched


def small() -> None:
    times = 10 * np.random.default_rng(0).weibull(2, 100)
    peers: dict[str, Job] = {
        "scipy.stats": lambda: stats.weibull_min.fit(times, floc=0),
        "lifelines": lambda: lifelines.WeibullFitter().fit(times),
        "surpyval": lambda: surpyval.Weibull.fit(times),
    }
    time_both("Weibull with standard errors, n = 100", lambda: ld.fit(times, "weibull").stderr, peers, 8)


def large() -> None:
    times, failed = censored_sample(1_000_000)
    peers: dict[str, Job] = {
        "scipy.stats": lambda: stats.weibull_min.fit(
            stats.CensoredData.right_censored(times, ~failed), floc=0
        ),
        "lifelines": lambda: lifelines.WeibullFitter().fit(times, failed),
        "surpyval": lambda: surpyval.Weibull.fit(times, c=(~failed).astype(int)),
    }
    time_both(
        "A million rows, 30% censored", lambda: ld.fit(ld.LifeData(times, failed), "weibull"), peers, 10
    )
    tracemalloc.start()
    ld.fit(ld.LifeData(times, failed), "weibull")
    print(f"  peak memory, data and fit: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB (limit 500)")
    tracemalloc.stop()


def growth() -> None:
    print("Time against rows")
    for rows in (250_000, 500_000, 1_000_000, 2_000_000):
        sample = censored_sample(rows)
        taken = seconds(lambda sample=sample: ld.fit(ld.LifeData(*sample), "weibull"))
        print(f"  {rows:12,} {taken / rows * 1e9:10.0f} ns a row")


def accelerated() -> None:
    celsius = np.repeat([60.0, 80.0, 100.0], 100)
    x = 11605 / (celsius + 273.15)
    life = np.exp(-13 + 0.63 * x) * np.random.default_rng(0).weibull(1.5, len(x))
    times, failed = np.minimum(life, 5000), life <= 5000
    table = pd.DataFrame({"time": times, "failed": failed, "x": x})
    time_both(
        "Accelerated Weibull, 300 units, censored",
        lambda: ld.fit_alt(ld.LifeData(times, failed, stress=celsius), "weibull", "arrhenius"),
        {"lifelines": lambda: lifelines.WeibullAFTFitter().fit(table, "time", "failed")},
        5,
    )


def batches() -> None:
    print("Replications of n = 100 in one batch")
    y = np.log(np.random.default_rng(0).weibull(2, (2000, 100)))
    for name in ("weibull", "loglogistic", "birnbaum_saunders", "generalized_birnbaum_saunders"):
        taken = seconds(lambda name=name: fit_samples(Problem(ld.family(name).kernel, Samples(y, y))))
        print(f"  {name:30} {taken / len(y) * 1e6:6.1f} us each")


if __name__ == "__main__":
    # The peers warn about their own intermediate steps.
    warnings.simplefilter("ignore")
    for benchmark in (small, accelerated, batches, growth, large):
        benchmark()
