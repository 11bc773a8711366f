"""The formula for a degradation plan's MSE against simulation, in random settings where it is used."""

import numpy as np

from lifederive.analyses.degradation.expansion import formula_error
from lifederive.analyses.degradation.rates import RATE_FAMILIES
from lifederive.analyses.degradation.scenario import Plan, Scenario
from lifederive.analyses.degradation.simulation import SimulatedTests
from lifederive.simulation.replication import SimulationOptions

PROBABILITIES = (0.001, 0.01, 0.05, 0.1, 0.3, 0.5, 0.63, 0.9, 0.99)
PRECISION = 0.015


def setting(generator: np.random.Generator) -> tuple[Scenario, Plan]:
    scale, exponent, noise, n = np.exp(generator.uniform(*np.log([(0.03, 0.3, 0.02, 20), (2, 2, 1.5, 1000)])))
    true, fitted = (RATE_FAMILIES[name] for name in generator.choice(list(RATE_FAMILIES), 2))
    noise *= min(scale, 0.3) * np.sqrt(1 + 4**exponent)
    p = generator.choice(PROBABILITIES)
    return Scenario(true, fitted, 0.0, scale, 1.0, exponent, noise, 1.0, p), Plan(1, 2, int(n))


def main(settings: int = 800) -> None:
    generator, differences = np.random.default_rng(0), []
    for seed in range(settings):
        scenario, plan = setting(generator)
        if error := formula_error(scenario, plan):
            tests, options = SimulatedTests(scenario, plan), SimulationOptions(seed)
            tests.add(1000, options)
            while tests.mse()[1] > PRECISION * tests.mse()[0] and tests.replications < 50_000:
                tests.add(tests.replications // 2, options)
            differences.append(abs(error.mse / tests.mse()[0] - 1))
    median, most, worst = np.quantile(differences, (0.5, 0.95, 1))
    print(
        f"The formula is used in {len(differences)} of {settings} settings. It differs from simulation by "
        f"{median:.1%} at the median, {most:.1%} at the 95th percentile and {worst:.1%} at most"
    )


if __name__ == "__main__":
    main()
