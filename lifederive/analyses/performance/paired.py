"""The paper's comparison of two kinds of virtual sample: a two-sided paired t-test over experiments."""

import numpy as np

from lifederive.core.results import Block, Maybe, Missing, Result, Table, both, result_class
from lifederive.core.types import Array, Rows


@result_class
class PairedAccuracy(Result):
    """Weibull against bootstrap virtual samples, as additions of `virtual` times to the same real ones.

    An experiment's accuracy is the share of its samples on which the paper's rule rejects. The means and
    variances are over experiments. `t_statistic` is positive if the Weibull's is higher.
    """

    virtual: int
    weibull_mean: float
    weibull_variance: float
    bootstrap_mean: float
    bootstrap_variance: float
    t_statistic: Maybe[float]
    p_value: Maybe[float]


def accuracies(rejecting: Rows, replications: int, experiments: int) -> Array:
    """Of each experiment, from the numbers of the samples that reject. Experiments take samples in turn."""
    sizes = replications // experiments + (np.arange(experiments) < replications % experiments)
    return np.bincount(rejecting % experiments, minlength=experiments) / sizes


def paired_accuracy(virtual: int, weibull: Array, bootstrap: Array) -> PairedAccuracy:
    from scipy.stats import ttest_rel

    test: tuple[float, float] | Missing = Missing("the two differ by the same amount in every experiment")
    if np.ptp(weibull - bootstrap) > 1e-12:
        statistic, p_value = ttest_rel(weibull, bootstrap)
        test = float(statistic), float(p_value)
    weibull_mean, bootstrap_mean = np.mean([weibull, bootstrap], axis=1).tolist()
    weibull_variance, bootstrap_variance = np.var([weibull, bootstrap], axis=1, ddof=1).tolist()
    return PairedAccuracy(
        virtual, weibull_mean, weibull_variance, bootstrap_mean, bootstrap_variance, *both(test)
    )


def paired_blocks(tests: tuple[PairedAccuracy, ...], experiments: int) -> list[Block]:
    columns = ("virtual", "weibull: mean", "variance", "bootstrap: mean", "variance", "t", "p-value")
    rows = [
        [f"{cell:.4g}" if isinstance(cell, float) else cell for cell in test.json_fields().values()]
        for test in tests
    ]
    return [
        f"The samples are split into {experiments} experiments. The accuracy of one is how often the paper's "
        "rule rejects in it, and no answer counts as not rejecting. A small p-value shows only that one kind "
        "of virtual sample rejects more often, which it may also do when the product does not conform.",
        Table("Accuracy, and the paired t-test", columns, rows),
    ]
