"""The theory of the 12 default pairs under the scheme of some data, against simulating them."""

import time
from itertools import permutations

import numpy as np

import lifederive as ld
from lifederive.analyses.selection.comparison import DEFAULT_FAMILIES
from lifederive.data.observing.from_data import own_scheme
from lifederive.models.misspecification import ROUGH, Misspecification

UNITS, REPLICATIONS = 1000, 1000


def data_sets() -> dict[str, ld.LifeData]:
    generator = np.random.default_rng(0)
    life, leaves = 10 * generator.weibull(3, UNITS), generator.uniform(2, 20, UNITS)
    seen, cell = np.minimum(life, leaves), np.minimum(life // 3 * 3, 12)
    return {
        "random censoring": ld.LifeData(seen, life < leaves),
        "with late entry": ld.LifeData(seen, life < leaves, entry=seen * generator.uniform(0, 0.8, UNITS)),
        "four inspections": ld.LifeData(lower=cell, upper=np.where(cell < 12, cell + 3, np.inf)),
    }


def main() -> None:
    for label, data in data_sets().items():
        truths = {name: ld.fit(data, name).distribution for name in DEFAULT_FAMILIES}
        began = time.process_time()
        scheme = own_scheme(data)
        for true, fitted in permutations(DEFAULT_FAMILIES, 2):
            wrong = Misspecification(truths[true], ld.family(fitted), scheme, ROUGH)
            for name in ("pseudo_true", "kl", "log_ratio_variance", "cox_variance", "C"):
                wrong.peek(name)
        theory = time.process_time() - began
        for name, true in truths.items():
            rivals = [other for other in DEFAULT_FAMILIES if other != name]
            ld.simulate_selection(true, rivals, replications=REPLICATIONS, censoring=data)
        simulation = time.process_time() - began - theory
        print(f"{label:18} {1e3 * theory:4.0f} ms, {simulation / theory:4.1f} x the speed of simulation")


if __name__ == "__main__":
    main()
