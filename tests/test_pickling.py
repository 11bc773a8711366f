"""Every public result can be copied, and can come back from another process."""

import copy
import json
import pickle
import runpy
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import pytest

import lifederive as ld
from lifederive import symbolic

RELEASE = Path(__file__).parent / "release"
CALLS = runpy.run_path(RELEASE / "describe_interface.py")

MAKE_OWN = """
import pickle, sys, lifederive as ld
ld.load_models(sys.argv[1])
name, data, coupons = sys.argv[2], ld.dataset("repair_times"), ld.dataset("coupon_fatigue")
fit = ld.fit(data, name)
values = ld.planning_values(fit.distribution, relation="arrhenius", slope=0.7, use_stress=50)
plan = ld.evaluate_plan(values, stress=(80, 120), n=(30, 20), censor_time=0.5)
results = [
    ld.family(name), fit.distribution, fit, ld.misspecify(fit.distribution, "weibull"),
    ld.compare(data, [name, "weibull"], replications=20), fit.distribution.hazard_shape(),
    ld.simulate_selection(fit.distribution, "weibull", 10, replications=20),
    ld.fit_alt(coupons, name, "inverse_power"), ld.damage_boundary(data, data, name),
    values, plan, plan.simulate(10), ld.plan_step_stress(values, n=50, censor_time=0.5, max_stress=120),
    ld.compare_alt(coupons, [name, "weibull"], relation="inverse_power", use_stress=1.5),
]
shown = [repr(result) for result in results]
sys.stdout.buffer.write(pickle.dumps([shown, [pickle.dumps(result) for result in results]]))
"""
READ = """
import pickle, sys
shown, stored = pickle.load(sys.stdin.buffer)
# The fit comes first, so that nothing else has opened its folder.
results = {index: pickle.loads(stored[index]) for index in (2, *range(len(stored)))}
assert [repr(results[index]) for index in range(len(shown))] == shown
results[2].quantile(0.1, method="profile"), results[3].kl, results[4].pair(sys.argv[1], "weibull")
"""


def shown(result):
    return repr(result), json.dumps(result.to_dict()) if hasattr(result, "to_dict") else None


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("pickling")):
        CALLS["write_inputs"]()
        parts = ("life_data", "accelerated", "small_sample", "engine")
        released = {name: result for part in parts for name, result in CALLS[f"{part}_results"]().items()}
        return released | {"check_step": symbolic.check_step(released["derive"], "mean", scale=2)}


def test_every_public_function_is_tried(results):
    public = {name for module in (ld, symbolic) for name in module.__all__ if name.islower()}
    assert public - set(results) == {"load_models", "normal_cdf", "p", "s", "x"}


def test_every_result_survives_pickling_and_copying(results):
    for name, result in results.items():
        # Showing a result first fills its caches.
        before = shown(result)
        for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result), copy.copy(result)):
            assert shown(twin) == before, name


def test_results_for_a_users_family_open_in_a_process_that_never_loaded_it():
    made = subprocess.run(
        [sys.executable, "-B", "-c", MAKE_OWN, RELEASE / "format_1" / "folder", "log_secant"],
        capture_output=True,
    )
    assert made.returncode == 0, made.stderr.decode()
    read = subprocess.run(
        [sys.executable, "-B", "-c", READ, "log_secant"], input=made.stdout, capture_output=True
    )
    assert read.returncode == 0, read.stderr.decode()
