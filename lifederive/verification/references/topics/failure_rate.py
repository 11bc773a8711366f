"""Predictive densities from their definition: the joint likelihood, maximised by a plain search."""

from collections.abc import Callable, Sequence
from functools import partial

from sympy import lambdify

from derivations.catalogue import FAMILIES
from derivations.family import x
from lifederive.verification.references.number import Mpf, mp
from lifederive.verification.references.topics import Reference, built_in

_FAMILY = FAMILIES["inverse_gaussian"]
_density = lambdify(
    (x, *_FAMILY.parameters),
    _FAMILY.pdf,
    [{"exp": mp.exp, "sqrt": mp.sqrt, "pi": mp.pi, "mpf": mp.mpf}, "mpmath"],
)

Sample = Sequence[tuple[Mpf, Mpf]]
"""Times with their weights."""


def _log_of_best(objective: Callable[[Mpf], Mpf], steps: int = 150) -> Mpf:
    """Golden-section search over the log of a positive argument."""
    shrink = (mp.sqrt(5) - 1) / 2
    low, high = mp.mpf(-400), mp.mpf(400)
    inner = low + shrink * (high - low)
    best = objective(mp.exp(inner))
    for _ in range(steps):
        probe = low + high - inner
        value = objective(mp.exp(probe))
        if value > best:
            inner, probe, best = probe, inner, value
        low, high = (probe, high) if probe < inner else (low, probe)
    return inner


def _log_likelihood(sample: Sample, mean: Mpf, shape: Mpf) -> Mpf:
    return mp.fsum(weight * mp.ln(_density(time, mean, shape)) for time, weight in sample)


def _maximum(sample: Sample, shape: Mpf, unknown: tuple[str, ...]) -> Mpf:
    # The shape only multiplies the terms in the mean, so one search in each is enough.
    mean = mp.one
    if "mean" in unknown:
        mean = mp.exp(_log_of_best(lambda trial: _log_likelihood(sample, trial, shape)))
    if "shape" in unknown:
        shape = mp.exp(_log_of_best(lambda trial: _log_likelihood(sample, mean, trial)))
    return _log_likelihood(sample, mean, shape)


def _log_ratio(unknown: tuple[str, ...], y: Mpf, step: Mpf, n: Mpf, shape: Mpf) -> Mpf:
    with mp.workdps(160):
        # Half the units at each of two times, whose estimates are a mean of 1 and this shape.
        sample = [(1 + sign / mp.sqrt(1 + shape), n / 2) for sign in (-1, 1)]
        start, end = (_maximum([*sample, (mp.exp(log), 1)], shape, unknown) + log for log in (y, y + step))
        return end - start


def _dispersion(time: Mpf, mean: Mpf) -> Mpf:
    with mp.workdps(160):
        return mp.exp(-_log_of_best(lambda ratio: _log_likelihood([(time, 1)], mean, ratio * mean)))


def _log_mode(shape: Mpf) -> Mpf:
    with mp.workdps(160):
        return _log_of_best(lambda time: time * _density(time, 1, shape), steps=200)


def _infinite_moments(n: Mpf, estimated_means: Mpf, power_at_zero: Mpf) -> list[Mpf]:
    """Measures each power of z between two huge values. The estimated shape is n shape / chi-squared."""

    def power(log: Callable[[Mpf], Mpf]) -> Mpf:
        return (log(mp.mpf(1e30)) - log(mp.mpf(1e28))) / mp.ln(100)

    def log_rate(mean: Mpf, shape: Mpf, time: Mpf) -> Mpf:
        family = built_in("inverse_gaussian")
        return family(mean, shape).log_hazard(family.at_x(time))

    rarity = -power(lambda z: mp.ln(mp.gammainc((n - estimated_means) / 2, 0, 1 / z)))
    width = -power(lambda z: mp.ln(_density(1, 1, z)))
    return [
        (rarity - estimated_means * width) / power(lambda z: log_rate(1, z, 1)),
        rarity / power(lambda z: log_rate(1, z, 2)),
        n * power_at_zero / power(lambda z: log_rate(1 / z, 1 / z, 1)),
    ]


_STEPS = (
    (0.3, 0.5, 10, 12.0),
    (2.0, 1e-9, 1000, 1e10),
    (-20.0, -3.0, 2, 1e-6),
    (1e-7, 3e-7, 46, 1e13),
    (-14.0, 30.0, 100_000, 1e-6),
    (60.0, 40.0, 15, 0.25),
    (-1e-4, -2.0, 3, 1e8),
    (-150.0, -80.0, 5, 4.0),
)

REFERENCES = {
    "log_ratio_both_unknown": Reference(partial(_log_ratio, ("mean", "shape")), _STEPS),
    "log_ratio_mean_known": Reference(partial(_log_ratio, ("shape",)), _STEPS),
    "log_ratio_shape_known": Reference(partial(_log_ratio, ("mean",)), _STEPS),
    "dispersion": Reference(
        _dispersion, ((152.7, 220.0), (1 + 1e-12, 1.0), (3e200, 1e190), (1e-210, 3e-200))
    ),
    "infinite_moments": Reference(_infinite_moments, ((10, 1, 1.5), (7, 0, 0.3), (2, 1, 40.0))),
    "log_mode": Reference(_log_mode, ((1.0,), (1e12,), (1e-12,), (0.25,))),
}
