"""How often each side of a 95% interval misses, by Wald's, the profile and the calibrated method.

    python benchmarks/coverage.py [SAMPLES]

All the samples of a cell are fitted at once, and a bound misses where the signed root at the truth is beyond
1.96. The samples nearest to that line are also put through the public call, which must agree.
"""

import math
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

import lifederive as ld
from lifederive.core.results import Missing, attempt
from lifederive.inference import targets
from lifederive.inference.fitted import Quantity, at_stress
from lifederive.inference.model import LifeModel
from lifederive.inference.problem import Problem
from lifederive.inference.samples import Samples
from lifederive.simulation.coverage import FittedSamples, misses_after_choice

Z = targets.critical_z(0.95)
TRUTHS = (
    ld.family("weibull")(scale=1, shape=2),
    ld.family("lognormal")(mu=0, sigma=0.7),
    ld.family("gamma")(scale=1, shape=2),
    ld.family("inverse_gaussian")(mean=1, shape=2),
)
DISPERSED = ld.family("inverse_gaussian")(mean=1, shape=0.1)
"""A censored test can hardly tell it from its limit."""
OWN_MODEL = """
from sympy import exp, symbols
from lifederive.symbolic import Family, x

scale, shape = symbols("scale shape", positive=True)
own = Family("exponentiated", parameters=(scale, shape), cdf=(1 - exp(-x / scale)) ** shape)
"""
SLOPE = -0.7  # Of the log scale in the stress, which is 0 in use.
COMPARED = 12  # Samples of each size and truth whose widths are measured.
CHECKED = 6  # Samples of each cell that go through the public call.


class Tests(NamedTuple):
    """A row of times for each sample."""

    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray | None = None
    stress: np.ndarray | None = None
    steps: list[tuple[float, float]] | None = None

    @property
    def accelerated(self) -> bool:
        return self.stress is not None or self.steps is not None

    def data(self, row: int) -> ld.LifeData:
        return ld.LifeData(lower=self.lower[row], upper=self.upper[row], entry=self.entry, stress=self.stress)

    def fit(self, row: int, family: str) -> Any:
        if self.accelerated:
            return ld.fit_alt(self.data(row), family, "log_linear", steps=self.steps)
        return ld.fit(self.data(row), family)

    @np.errstate(divide="ignore")
    def fit_all(self, family: str) -> tuple[LifeModel, FittedSamples]:
        """In the coordinates of the first sample's model."""
        model = self.fit(0, family).life_model
        problem, y = model.problem, lambda times: np.log(times / model.centring.unit)
        entry = None if self.entry is None else y(self.entry)[None]
        samples = Samples(y(self.lower), y(self.upper), entry=entry, design=problem.samples.design)
        return model, FittedSamples(Problem(problem.base, samples, problem.steps))


def stopped(lives: np.ndarray, at: Any, **more: Any) -> Tests:
    return Tests(np.minimum(lives, at), np.where(lives > at, np.inf, lives), **more)


def complete(true: ld.Distribution, count: int, seed: Any, n: int) -> Tests:
    return stopped(true.rvs((count, n), seed), np.inf)


def type_two(true: ld.Distribution, count: int, seed: Any) -> Tests:
    lives = np.sort(true.rvs((count, 30), seed))
    return stopped(lives, lives[:, 5:6])


def type_one(true: ld.Distribution, count: int, seed: Any) -> Tests:
    return stopped(true.rvs((count, 50), seed), true.ppf(0.2))


def withdrawn(true: ld.Distribution, count: int, seed: Any) -> Tests:
    return stopped(true.rvs((count, 20), seed), true.rvs((count, 20), seed))


def inspected(true: ld.Distribution, count: int, seed: Any) -> Tests:
    edges = np.r_[0, true.ppf([0.1, 0.2, 0.3, 0.4]), np.inf]
    cell = np.searchsorted(edges, true.rvs((count, 30), seed))
    return Tests(edges[cell - 1], edges[cell])


def entered_late(true: ld.Distribution, count: int, seed: Any) -> Tests:
    early = np.repeat([0, 0.1, 0.3, 0.5], 6)
    lives = true.rvs((count, len(early)), seed)
    while (unseen := lives < true.ppf(early)).any():
        lives[unseen] = true.rvs(int(unseen.sum()), seed)
    return stopped(lives, true.ppf((1 + early) / 2), entry=true.ppf(early))


def accelerated(true: ld.Distribution, count: int, seed: Any) -> Tests:
    stress = np.repeat([1.0, 2, 3], 8)
    return stopped(
        true.rvs((count, 24), seed) * np.exp(SLOPE * stress),
        true.ppf(0.5) * math.exp(2 * SLOPE),
        stress=stress,
    )


def stepped(true: ld.Distribution, count: int, seed: Any) -> Tests:
    exposure, (change, stop) = true.rvs((count, 25), seed), true.ppf([0.4, 0.8])

    def age(used: Any) -> Any:
        return np.minimum(used, change) * math.exp(SLOPE) + np.maximum(used - change, 0) * math.exp(2 * SLOPE)

    return stopped(age(exposure), age(stop), steps=[(0, 1), (float(age(change)), 2)])


SCHEMES: dict[str, Callable[[ld.Distribution, int, Any], Tests]] = {
    "6 complete": partial(complete, n=6),
    "14 complete": partial(complete, n=14),
    "Type II, 6 of 30": type_two,
    "Type I, 10 of 50": type_one,
    "withdrawn, 10 of 20": withdrawn,
    "inspected, 12 of 30": inspected,
    "late entry, 12 of 24": entered_late,
    "accelerated, 12 of 24": accelerated,
    "step stress, 20 of 25": stepped,
}


def quantities(true: ld.Distribution, tests: Tests) -> Iterator[tuple[Quantity, float]]:
    """Each with its true value. The 0.01 quantile comes first."""
    of_life = [
        *((partial(targets.quantile, p=p), true.ppf(p)) for p in (0.01, 1e-4, 0.5, 0.99)),
        (partial(targets.reliability, t=float(true.ppf(0.1))), 0.9),
        (targets.mean, true.mean()),
    ]
    yield from ((at_stress(one, 0) if tests.accelerated else one, value) for one, value in of_life)
    parameters = {"slope": SLOPE} if tests.accelerated else true.params
    yield from ((partial(targets.parameter, name=name), value) for name, value in parameters.items())


def linked(target: targets.Target, value: float) -> float:
    return brentq(lambda point: target.scale.natural(point) - value, -50, 50, xtol=1e-13)


def misses(estimate: Any, truth: float) -> tuple[bool, bool]:
    lower, upper = attempt(lambda: estimate.lower), attempt(lambda: estimate.upper)
    return not isinstance(lower, Missing) and lower > truth, not isinstance(upper, Missing) and upper < truth


def sides(roots: np.ndarray) -> list[float]:
    return [100 * np.mean(roots > Z), 100 * np.mean(roots < -Z)]


class Cell(NamedTuple):
    rates: np.ndarray
    """Quantities x (Wald, profile, calibrated) x (lower too high, upper too low), in percent."""
    fell_back: float
    disagreements: int


def cell(true: ld.Distribution, tests: Tests, most_quantities: int | None = None) -> Cell:
    model, fitted = tests.fit_all(true.family)
    wanted = list(quantities(true, tests))[:most_quantities]
    roots = [fitted.roots(target := quantity(model), linked(target, value)) for quantity, value in wanted]
    first, (quantity, truth) = roots[0].calibrated, wanted[0]
    # Closer to the line than this, the tolerances of the two searches decide.
    nearest = np.argsort(np.where((gap := abs(abs(first) - Z)) > 0.02, gap, np.inf))[:CHECKED]
    public = [
        misses(tests.fit(row, true.family).estimate(quantity, "calibrated", None), truth) for row in nearest
    ]
    disagreements = sum(
        own != (first[row] > Z, first[row] < -Z) for row, own in zip(nearest, public, strict=True)
    )
    rates = np.array([[sides(root) for root in each[:3]] for each in roots])
    return Cell(rates, 100 * roots[0].fell_back.mean(), disagreements)


def after_choice(true: ld.Distribution, tests: Tests, most_quantities: int | None = None) -> Cell:
    """The Wald and profile intervals are those of the selected family."""
    names = sorted((one.family for one in TRUTHS), key=lambda name: name != true.family)
    models, fitted = zip(*map(tests.fit_all, names), strict=True)
    selected = np.argmax([np.where(one.fits.status == 0, one.fits.loglik, -np.inf) for one in fitted], axis=0)
    rates, found = [], []
    wanted = list(quantities(true, tests))[:6][:most_quantities]
    for index, (quantity, value) in enumerate(wanted):
        own = [
            (one, target := quantity(model), linked(target, value))
            for model, one in zip(models, fitted, strict=True)
        ]
        found.append(misses_after_choice(own, 0.95))
        naive = np.full((2, len(selected)), np.nan)
        for number, (one, target, truth) in enumerate(own if index == 0 else ()):
            naive = np.where(selected == number, one.roots(target, truth, selected == number)[:2], naive)
        rates.append([*map(sides, naive), [100 * side.mean() for side in found[-1]]])

    def public(row: int) -> Any:
        if tests.accelerated:
            return ld.compare_alt(tests.data(row), names, relation="log_linear", replications=0).quantile(
                0.01, 0
            )
        return ld.compare(tests.data(row), names, replications=0).quantile(0.01)

    high, low = found[0]
    rows = [
        *np.flatnonzero(high)[:1],
        *np.flatnonzero(low)[:1],
        *np.flatnonzero((selected > 0) & ~high & ~low)[:1],
    ]
    disagreements = sum(misses(public(row), wanted[0][1]) != (high[row], low[row]) for row in rows)
    return Cell(np.array(rates), math.nan, disagreements)


def show(name: str, true: ld.Distribution, found: Cell) -> None:
    first = " | ".join(f"{high:4.1f}, {low:4.1f}" for high, low in found.rates[0])
    span = f"{found.rates[:, 2].min():.1f} to {found.rates[:, 2].max():.1f}"
    back = "" if math.isnan(found.fell_back) else f"{found.fell_back:.1f}"
    print(f"{name:22} | {true.family:16} | {first} | {span} | {back:4} | {found.disagreements}", flush=True)


def main(count: int) -> None:
    start = time.process_time()
    print(
        f"Percent of {count} samples. The 0.01 quantile, lower too high and upper too low: Wald | profile |"
    )
    print(
        "calibrated. Then the calibrated range over all quantities | fell back | public calls that disagree"
    )
    with tempfile.TemporaryDirectory() as folder:
        from lifederive.symbolic import generate

        (model := Path(folder, "own.py")).write_text(OWN_MODEL)
        generate(model, Path(folder, "models"), against=[], workers=1)
        ld.load_models(Path(folder, "models"))
        for number, (name, draw) in enumerate(SCHEMES.items()):
            for index, true in enumerate((*TRUTHS, ld.family("exponentiated")(scale=1, shape=3))):
                show(name, true, cell(true, draw(true, count, np.random.default_rng([number, index]))))
    print("After choosing among the four default families")
    chosen = {f"{n} complete": partial(complete, n=n) for n in (10, 20, 50, 200)}
    chosen |= {name: SCHEMES[name] for name in ("Type I, 10 of 50", "accelerated, 12 of 24")}
    for number, (name, draw) in enumerate(chosen.items(), len(SCHEMES)):
        for index, true in enumerate(TRUTHS):
            show(name, true, after_choice(true, draw(true, count, np.random.default_rng([number, index]))))
    print("Near a limit")
    for number, name in enumerate(("Type II, 6 of 30", "Type I, 10 of 50")):
        show(name, DISPERSED, cell(DISPERSED, SCHEMES[name](DISPERSED, count, np.random.default_rng(number))))
    show_widths()
    print(f"{time.process_time() - start:.0f} CPU seconds")
    time_one_interval()


def width_ratio(comparison: Any) -> float:
    """Of the comparison's interval for the 0.01 quantile to that of the selected family."""
    allowing = comparison.quantile(0.01)
    own = comparison.fits[comparison.selected].quantile(0.01, method="calibrated")
    return (allowing.upper - allowing.lower) / (own.upper - own.lower)


def standing(comparison: Any) -> str:
    rivals = comparison.rivals.values()
    if all(rival.ruled_out for rival in rivals):
        return "all ruled out"
    return "all p below 0.05" if all(rival.p_value < 0.05 for rival in rivals) else "open"


def show_widths() -> None:
    print("Width over the selected family's, for 200 to 2,000 complete units: samples, median, greatest")
    nested = ld.family("exponential")(scale=1), ld.family("weibull")(scale=1, shape=1.15)
    for label, truths, names in (
        ("default families", TRUTHS, None),
        ("exponential, weibull, gamma", nested, ("exponential", "weibull", "gamma")),
    ):
        ratios, generator = defaultdict(list), np.random.default_rng(0)
        for true, n, _ in product(truths, (200, 600, 2000), range(COMPARED)):
            comparison = ld.compare(true.rvs(n, generator), names, replications=0)
            ratios[standing(comparison)].append(width_ratio(comparison))
        for state, found in sorted(ratios.items()):
            print(f"{label:28} | {state:16} | {len(found):3} | {np.median(found):.2f} | {max(found):.2f}")


def time_one_interval() -> None:
    lives, ages = TRUTHS[0].rvs((2, 100), seed=0)
    print("Milliseconds for 100 units, half withdrawn: a quantile, the mean, a reliability, a parameter")
    for name in ld.families():
        if len(parameters := ld.family(name).parameters) != 2 or name == "exponentiated":
            continue
        fit, seconds = stopped(lives[None], ages).fit(0, name), []
        quantile, parameter = partial(fit.quantile, 0.01), partial(fit.interval, parameters[1])
        # The first call fills caches.
        for ask in (quantile, quantile, fit.mean, partial(fit.reliability, 0.3), parameter):
            start = time.process_time()
            attempt(partial(ask, method="calibrated"))
            seconds.append(time.process_time() - start)
        print(f"{name:18}", ", ".join(f"{1e3 * each:.0f}" for each in seconds[1:]))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 4000)
