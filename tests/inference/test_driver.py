"""What observed and simulated fits share: the accuracy guard, the diagnosis and the ranking."""

import pickle

import mpmath as mp
import numpy as np
import pytest

import lifederive as ld
from lifederive.core import linalg
from lifederive.inference.degenerate import Cause, diagnose
from lifederive.inference.model import LifeModel
from lifederive.inference.optimiser import Status
from lifederive.inference.problem import Problem
from lifederive.inference.ridge import follow_ridge
from lifederive.inference.samples import Samples
from lifederive.inference.search import fit_samples
from lifederive.simulation.refitting import refit

GAMMA = ld.family("gamma")


@mp.workdps(50)
def gamma_maximum(y):
    """The greatest log-likelihood of log times."""
    y = [mp.mpf(value) for value in y]
    gap = mp.log(mp.fsum(map(mp.exp, y)) / len(y)) - mp.fsum(y) / len(y)
    shape = mp.exp(mp.findroot(lambda u: mp.log((u - mp.digamma(mp.exp(u))) / gap), -mp.log(2 * gap)))
    return float(len(y) * (shape * (mp.log(shape) - gap - 1) - mp.loggamma(shape)))


def logs(*spreads):
    return np.log(10) + np.array(spreads)[:, None] * np.random.default_rng(0).normal(size=(len(spreads), 20))


def test_every_narrow_replication_is_right_or_has_failed():
    y = logs(0.3, 1e-5, 1e-3, 1e-6, 1e-8, 1e-5, 1e-6)
    fits = refit(GAMMA, Samples(y, y), GAMMA.kernel.support)
    assert fits.status.tolist() == [Status.INTERIOR] * 4 + [Status.FAILED] + [Status.INTERIOR] * 2
    assert np.isnan(fits.loglik[4])
    assert fits.loglik[fits.usable] == pytest.approx([gamma_maximum(row) for row in y[fits.usable]], abs=1e-7)


def test_replications_that_are_all_too_narrow_are_refused():
    y = logs(1e-8, 1e-9)
    with pytest.raises(ld.NumericalError, match="relative spread"):
        refit(GAMMA, Samples(y, y), GAMMA.kernel.support)


def test_one_diagnosis_names_the_cause_for_each_replication():
    inf = np.inf
    cases = {
        Cause.NONE: ([0, 1, 2], [0, 1, 2]),
        Cause.NOT_FINITE: ([0, 1, inf], [0, 1, inf]),
        Cause.NO_FAILURES: ([0, 1, 2], [inf, inf, inf]),
        Cause.NO_SURVIVORS: ([-inf, -inf, -inf], [0, 1, 2]),
        Cause.ONE_TIME: ([1, 1, 0], [1, 1, inf]),
        Cause.FEW_TIMES: ([0, 0, 1], [0, 0, 1]),
        Cause.FEW_INSPECTIONS: ([-inf, 0, 1], [0, 1, inf]),
    }
    lower, upper = np.array(list(cases.values()), float).swapaxes(0, 1)
    problem = Problem(ld.family("generalized_birnbaum_saunders").kernel, Samples(lower, upper))
    with np.errstate(all="ignore"):
        assert diagnose(problem).tolist() == list(cases)


def test_failures_at_one_level_give_a_fit_only_between_levels_with_survivors():
    design = np.column_stack([np.ones(6), [-1, -1, 0, 0, 1, 1]])
    lower = np.array([[2, 2, 0, 1, 2, 2], [2, 2, 2, 2, 0, 1.0]])
    samples = Samples(lower, np.where(lower == 2, np.inf, lower), design=design)
    problem = Problem(ld.family("weibull").kernel, samples)
    assert fit_samples(problem).status.tolist() == [Status.INTERIOR, Status.NO_MAXIMUM]


@pytest.mark.parametrize("routine", [linalg.eigh, linalg.pinv, linalg.rank])
@pytest.mark.parametrize("entry", [-np.inf, np.nan])
def test_a_matrix_that_is_not_finite_is_refused(routine, entry):
    matrix = np.diag([entry, 1, 1])
    with pytest.raises(ld.NumericalError):
        routine(matrix)
    assert linalg.inverse_root(matrix) is None


def test_a_ridge_with_an_infinite_hessian_is_given_up(monkeypatch):
    y = logs(0.3)
    problem = Problem(ld.family("weibull").kernel, Samples(y, y))
    reached = fit_samples(problem)._replace(status=np.array([Status.FAILED], np.int8))
    monkeypatch.setattr("lifederive.inference.ridge._OFFSETS", np.array([0, 0.5]))
    monkeypatch.setattr(Problem, "starts", problem.starts)
    monkeypatch.setattr(problem.starts, "units", np.full((1, 2), 1e200))
    with np.errstate(all="ignore"):
        assert follow_ridge(problem, reached) is reached


def test_the_inverse_does_not_depend_on_the_units():
    units = np.array([1e-100, 1e100])
    root = linalg.inverse_root(np.array([[2, 1], [1, 1]]) * units * units[:, None]) * units[:, None]
    assert root @ root.T == pytest.approx(np.array([[1, -1], [-1, 2]]))
    assert linalg.inverse_root(np.array([[1, 1], [1, 1 + 1e-14]])) is None


def test_fits_are_unpickled_without_fitting_again(monkeypatch):
    hours = ld.LifeData([38, 71, 90, 103, 106, 111, 114, 122, 130, 130], status=[1] * 8 + [0] * 2)
    fits = [
        (ld.fit(hours, "gamma"), ()),
        (ld.fit(ld.LifeData([1, 4, 30, 50], [1, 1, 1, 0], count=[1, 1, 1, 6]), "inverse_gaussian"), ()),
        (ld.fit_alt(ld.dataset("coupon_fatigue"), "weibull", "inverse_power"), (1.5,)),
        (ld.fit_alt(hours, "weibull", "arrhenius", steps=[(0, 80), (100, 120)]), (50,)),
    ]
    monkeypatch.delattr(LifeModel, "search")
    for fit, stress in fits:
        copy = pickle.loads(pickle.dumps(fit))
        assert copy.to_dict() == fit.to_dict()
        assert copy.quantile(0.1, *stress).to_dict() == fit.quantile(0.1, *stress).to_dict()


@pytest.mark.parametrize("names", [["weibull", "lognormal"], ["lognormal", "weibull"]])
def test_of_fits_that_tie_the_first_named_is_selected(names):
    # Either family matches the fractions in three intervals exactly.
    cells = {"lower": [0, 1, 2], "upper": [1, 2, np.inf], "count": [3, 4, 5]}
    assert ld.compare(ld.LifeData(**cells), names, replications=0).selected == names[0]
    test = ld.LifeData(
        lower=[0, 1, 2, 0, 1], upper=[1, 2, np.inf, 1, np.inf], count=[3, 4, 5, 6, 2], stress=[1, 1, 1, 2, 2]
    )
    assert ld.compare_alt(test, names, relation="log_linear").selected == names[0]
