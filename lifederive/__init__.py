"""Derive, verify and compare lifetime models. The names exported here are the public interface."""

from lifederive.analyses.accelerated.comparison import compare_alt
from lifederive.analyses.accelerated.fit import fit_alt
from lifederive.analyses.damage.boundary import damage_boundary
from lifederive.analyses.degradation.design import plan_degradation
from lifederive.analyses.degradation.fit import fit_degradation
from lifederive.analyses.estimators.estimation import estimate
from lifederive.analyses.estimators.study import estimator_study
from lifederive.analyses.failure_rate.estimates import failure_rate, failure_rate_estimates, reliability
from lifederive.analyses.failure_rate.study import failure_rate_study
from lifederive.analyses.performance.index import conforming_rate, performance_index
from lifederive.analyses.performance.index_test import performance_test
from lifederive.analyses.performance.power_study import performance_study
from lifederive.analyses.performance.shape import max_p_value_shape, weibull_shape
from lifederive.analyses.performance.virtual import virtual_samples
from lifederive.analyses.planning.evaluation import evaluate_plan
from lifederive.analyses.planning.optimal import plan_alt, plan_step_stress
from lifederive.analyses.planning.values import planning_values
from lifederive.analyses.selection.comparison import compare
from lifederive.analyses.selection.sample_size import simulate_sample_size
from lifederive.analyses.selection.simulation import simulate_selection
from lifederive.audit.run import audit_papers
from lifederive.core.errors import AssumptionWarning, DoesNotExist, InputError, NumericalError
from lifederive.core.version import __version__ as __version__
from lifederive.data.datasets import dataset
from lifederive.data.life_data import LifeData
from lifederive.data.observing.scheme import Scheme
from lifederive.data.reading import read_data
from lifederive.inference.fit import fit
from lifederive.loading import load_models
from lifederive.models.catalogue import families
from lifederive.models.distribution import Distribution, family
from lifederive.models.misspecification import misspecify
from lifederive.verification.verify import verify

__all__ = [
    "AssumptionWarning",
    "Distribution",
    "DoesNotExist",
    "InputError",
    "LifeData",
    "NumericalError",
    "Scheme",
    "audit_papers",
    "compare",
    "compare_alt",
    "conforming_rate",
    "damage_boundary",
    "dataset",
    "estimate",
    "estimator_study",
    "evaluate_plan",
    "failure_rate",
    "failure_rate_estimates",
    "failure_rate_study",
    "families",
    "family",
    "fit",
    "fit_alt",
    "fit_degradation",
    "load_models",
    "max_p_value_shape",
    "misspecify",
    "performance_index",
    "performance_study",
    "performance_test",
    "plan_alt",
    "plan_degradation",
    "plan_step_stress",
    "planning_values",
    "read_data",
    "reliability",
    "simulate_sample_size",
    "simulate_selection",
    "verify",
    "virtual_samples",
    "weibull_shape",
]
